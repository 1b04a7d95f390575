package calls

import (
	"errors"
	"path"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func sysExecve(t *process.Thread, a *Args) (int, error) {
	return 0, execute(t, unix.AT_FDCWD, a[0], a[1], a[2], 0)
}

func sysExecveat(t *process.Thread, a *Args) (int, error) {
	return 0, execute(t, a[0].Int(), a[1], a[2], a[3], a[4].Int())
}

func execute(t *process.Thread, dirfd int, name, argv, envp Arg, flags int) (err error) {
	if flags&^(unix.AT_EMPTY_PATH|unix.AT_SYMLINK_NOFOLLOW) != 0 {
		return unix.EINVAL
	}
	var r process.ExecRequest
	if r.Name, err = t.Memory.ReadString(name.Address(), vfs.MaxPath); err != nil {
		return err
	}
	if err = findProgram(t, &r, dirfd, flags); err != nil {
		return err
	}
	room := int(memory.ArgumentRoom(t.Limit(unix.RLIMIT_STACK)))
	if r.Args, err = fetchStrings(t, argv, &room); err != nil {
		return err
	}
	if r.Env, err = fetchStrings(t, envp, &room); err != nil {
		return err
	}
	if err = t.Exec(r); err != nil {
		return errnoOf(err, unix.ENOEXEC)
	}
	return nil
}

// findProgram resolves r.Name, and makes of it a path that needs no dirfd.
func findProgram(t *process.Thread, r *process.ExecRequest, dirfd, flags int) (err error) {
	name, from := r.Name, t.FS.Cwd
	if dirfd != unix.AT_FDCWD && !path.IsAbs(name) {
		dir, err := t.Files.GetAny(dirfd)
		if err != nil {
			return err
		}
		from, r.Name, r.NameVanishes = dir.Location, "/dev/fd/"+strconv.Itoa(dirfd), t.Files.ClosesOnExec(dirfd)
		if name != "" {
			r.Name += "/" + name
		}
	}
	if name == "" && flags&unix.AT_EMPTY_PATH != 0 {
		r.File = from
		return nil
	}
	r.File, err = vfs.Resolve(t, from, name, walkFor(flags))
	return err
}

// fetchStrings reads an array of strings, whose size it takes from room.
func fetchStrings(t *process.Thread, array Arg, room *int) (texts []string, err error) {
	for at := array; array.Address() != null; at += words(t, 1) {
		element, err := fetch[abi.Address](t, at)
		if err != nil || element == null {
			return texts, err
		}
		text, err := t.Memory.ReadString(element, memory.MaxArgumentLength)
		if *room -= len(text) + 1 + int(words(t, 1)); *room < 0 || errors.Is(err, unix.ENAMETOOLONG) {
			return nil, unix.E2BIG
		}
		if err != nil {
			return nil, err
		}
		texts = append(texts, text)
	}
	return nil, nil
}
