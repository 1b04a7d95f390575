package calls

import (
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

// noteClue keeps a failed call if it might have succeeded on the host. Should the
// process fail later, the host can then name the cause.
func noteClue(t *process.Thread, call *Call, a *Args, errno unix.Errno) {
	switch errno {
	case unix.ENOENT, unix.EROFS, unix.EACCES:
		notePathClue(t, call, a, errno)
	case unix.ENOMEM, unix.EAGAIN:
		if startsTask(call) {
			t.Memory.NoteClue(policy.NoMemory, call.Name)
		}
	case unix.ENOSPC:
		if strings.HasPrefix(call.Args, "fd ") && isInMemory(t, a[0]) {
			t.Memory.NoteClue(policy.NoMemory, call.Name)
		}
	default:
	}
}

func startsTask(call *Call) bool {
	switch call.Name {
	case "clone", "clone3", "fork", "vfork", "execve", "execveat":
		return true
	}
	return false
}

// isInMemory reports whether a descriptor is a file whose contents take the guest's memory.
func isInMemory(t *process.Thread, fd Arg) bool {
	at, err := locationOf(t, fd)
	return err == nil && at.Mount != nil && at.Mount.Magic == unix.TMPFS_MAGIC && at.Node.Data != nil
}

// notePathClue notes the last path among a call's arguments, which the call's
// entry describes. Of two paths, the last is the one that is to be made.
func notePathClue(t *process.Thread, call *Call, a *Args, errno unix.Errno) {
	pathIndex, dirfd := -1, workingFolder
	index, previous := 0, ""
	for kind := range strings.FieldsSeq(call.Args) {
		if kind == "path" {
			if pathIndex, dirfd = index, workingFolder; previous == "fd" {
				dirfd = a[index-1]
			}
		}
		index, previous = index+1, kind
	}
	if pathIndex < 0 {
		return
	}
	p, err := fetchPath(t, dirfd, a[pathIndex])
	if err != nil || p.text == "" {
		return
	}
	if p.text[0] != '/' {
		p.text = strings.TrimSuffix(p.from.Path(), "/") + "/" + p.text
	}
	// Elsewhere the host would refuse too; in /etc it keeps back what is not public.
	if errno == unix.EACCES && !strings.HasPrefix(p.text, "/etc/") {
		return
	}
	kind := policy.MissingFile
	if errno == unix.EROFS {
		kind = policy.ReadOnly
	} else if writesPath(call, a, pathIndex) {
		kind = policy.MissingForWrite
	}
	t.Memory.NoteClue(kind, p.text)
}

// writesPath reports whether a call creates or changes what its path names.
func writesPath(call *Call, a *Args, pathIndex int) bool {
	switch call.Name {
	case "open", "openat":
		flags := a[pathIndex+1].Int()
		return flags&(unix.O_WRONLY|unix.O_RDWR|unix.O_CREAT) != 0
	case "creat", "mkdir", "mkdirat", "mknod", "mknodat", "symlink", "symlinkat", "truncate":
		return true
	}
	return false
}
