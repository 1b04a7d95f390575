package runner

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/report"
)

// The paths in this file come from the guest. They are looked up on the host only
// to word a message for the user; the guest has ended, and learns nothing.

// guestsOwn lists the folders whose contents describe the guest, and cannot be the host's.
var guestsOwn = []string{"/proc", "/sys", "/dev"}

// systemFolders lists where a --root stands in for the host on purpose.
var systemFolders = []string{"/bin", "/etc", "/lib", "/lib32", "/lib64", "/opt", "/run", "/sbin", "/usr", "/var"}

// isWithin reports whether a clean path is folder, or lies beneath it.
func isWithin(path, folder string) bool {
	return path == folder || strings.HasPrefix(path, strings.TrimSuffix(folder, "/")+"/")
}

func isWithinAny(path string, folders []string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return isWithin(path, folder) })
}

// unsharedCause explains a file that a process did not find, if the host has it.
// For one that it meant to write, the host need only have the folder.
func (p *plan) unsharedCause(f *policy.Failure, path string, write bool) (report.Cause, bool) {
	path = filepath.Clean(path)
	wanted := path
	if write {
		wanted = filepath.Dir(path)
	}
	onHost, err := filepath.EvalSymlinks(wanted)
	if err != nil || !filepath.IsAbs(path) || isWithinAny(path, guestsOwn) || isWithinAny(onHost, guestsOwn) ||
		p.Root != "" && isWithinAny(path, systemFolders) || p.guestHas(wanted) || !isPlain(onHost) {
		return report.Cause{}, false
	}
	// A link that the guest sees already leads to the true path. Any other is shared as it is spelled.
	share := wanted
	if p.leadsOutOfView(wanted) {
		share = onHost
	}
	advice := "to share it, run with "
	if !write && p.evidenceOfPath(path) != report.Strong {
		if isEmptyFolder(onHost) {
			return report.Cause{}, false
		}
		share, advice = p.installationOf(share), "if that is why it failed, run with "
	}
	flag, access, verb, which := "--rodir", uint32(unix.R_OK), "looked for", "which"
	if write {
		flag, access, verb, which = "--rwdir", unix.W_OK, "tried to write", "whose folder"
	}
	if unix.Access(onHost, access) != nil {
		return report.Cause{}, false
	}
	what := fmt.Sprintf("%s %s %s, %s the host has and the guest was not given", f.Program, verb, path, which)
	if p.isScript && p.shownAlone && isWithin(p.config.Program, share) {
		what = p.config.Program + " is a script, and the guest sees no files near it: " + what
	}
	return report.Cause{
		Evidence: p.evidenceOfPath(path), What: what,
		Advice: []string{advice + printable.Command([]string{flag, share})},
		Remedy: report.Remedy{Flags: []string{flag, share}},
	}, true
}

// repositoryCause explains a git that ran below the top of its repository. It
// leaves no clue, since it stops looking at the edge of the share.
func (p *plan) repositoryCause(f *policy.Failure) (report.Cause, bool) {
	if filepath.Base(f.Program) != "git" || p.Root != "" || p.config.Dir != p.view.Dir() {
		return report.Cause{}, false
	}
	top := p.config.Dir
	for !isTooWide(top) && !isPlain(filepath.Join(top, ".git")) {
		top = filepath.Dir(top)
	}
	if isTooWide(top) || p.guestHas(filepath.Join(top, ".git")) {
		return report.Cause{}, false
	}
	flags := []string{"--rodir", top}
	return report.Cause{
		Evidence: report.Likely, Moment: f.Moment,
		What:   fmt.Sprintf("%s ran in the repository %s, of which the guest was given only the current folder", f.Program, top),
		Advice: []string{"to share it, run with " + printable.Command(flags)}, Remedy: report.Remedy{Flags: flags},
	}, true
}

// installationOf returns the folder of the software that a file belongs to, since
// a program that misses one of its own files will miss the next too. If it knows
// of none, it returns the file.
func (p *plan) installationOf(file string) string {
	for folder := filepath.Dir(file); !isTooWide(folder); folder = filepath.Dir(folder) {
		parent := filepath.Dir(folder)
		if p.shownAlone && isWithin(p.config.Program, folder) || parent == "/opt" || parent == "/var/lib" {
			return folder
		}
	}
	return file
}

// isPlain reports whether a path of the host's is a folder or a regular file, which a share can be.
func isPlain(path string) bool {
	info, err := os.Stat(path)
	return err == nil && (info.IsDir() || info.Mode().IsRegular())
}

func isEmptyFolder(path string) bool {
	f, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return false
	}
	defer f.Close()
	_, err = f.Readdirnames(1)
	return err != nil
}

// guestHas reports whether there is anything at a path of the guest's, as far as the host knows.
func (p *plan) guestHas(path string) bool {
	_, err := p.statInGuest(path)
	if isWithin(path, "/etc") && errors.Is(err, fs.ErrPermission) {
		return false // It is not public.
	}
	return !errors.Is(err, fs.ErrNotExist) || slices.Contains([]string{"/", "/tmp", "/var", "/var/tmp"}, path)
}

// leadsOutOfView reports whether path passes a symbolic link in a folder that the guest sees.
func (p *plan) leadsOutOfView(path string) bool {
	for ; path != "/"; path = filepath.Dir(path) {
		if _, err := os.Readlink(path); err == nil {
			if _, err := p.statInGuest(filepath.Dir(path)); !errors.Is(err, fs.ErrNotExist) {
				return true
			}
		}
	}
	return false
}

// readOnlyCause explains a write to a read-only place, if the host would have let it succeed.
func (p *plan) readOnlyCause(f *policy.Failure, path string) (report.Cause, bool) {
	path = filepath.Clean(path)
	// Python and fontconfig try to keep caches, and do as well without.
	if !filepath.IsAbs(path) || isWithinAny(path, guestsOwn) || strings.Contains(path, "/__pycache__") || strings.Contains(path, "/fontconfig") {
		return report.Cause{}, false
	}
	cause := report.Cause{
		Evidence: p.evidenceOfPath(path),
		What:     fmt.Sprintf("%s tried to write %s, which is read-only in the guest", f.Program, path),
	}
	host, guest := p.shareToWrite(path)
	switch {
	case host == "":
		cause.Advice = []string{"write in /tmp, or put a folder of the host's there with --rwdir HOST:GUEST"}
		return cause, true
	case unix.Access(host, unix.W_OK) != nil:
		return report.Cause{}, false
	case guest != "":
		host += ":" + guest
	}
	cause.Remedy.Flags = []string{"--rwdir", host}
	cause.Advice = []string{"to let it write there, run with " + printable.Command(cause.Remedy.Flags)}
	return cause, true
}

// shareToWrite returns the HOST and GUEST of an --rwdir that makes a path writable:
// the innermost folder that the user has shared, or else the one that holds the
// file. host is empty if the host has no such folder.
func (p *plan) shareToWrite(path string) (host, guest string) {
	var innermost string
	if p.Root == "" && p.current != "" && p.view.Dir() != "/" && isWithin(path, p.view.Dir()) {
		host, innermost = ".", p.view.Dir()
	}
	for _, folder := range p.Folders {
		at, err := filepath.Abs(cmp.Or(folder.Guest, folder.Host))
		if info, statErr := os.Stat(folder.Host); err == nil && statErr == nil && info.IsDir() && isWithin(path, at) && len(at) >= len(innermost) {
			host, guest, innermost = folder.Host, folder.Guest, at
		}
	}
	if host != "" || p.Root != "" {
		return host, guest
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() && path != "/" { // as with mkdir -p
		return path, ""
	}
	if parent := filepath.Dir(path); parent != "/" && isPlain(parent) {
		return parent, ""
	}
	return "", ""
}

// evidenceOfPath trusts most a file that the user named.
func (p *plan) evidenceOfPath(path string) report.Evidence {
	for _, arg := range p.Args[1:] {
		if filepath.Clean(p.inGuest(arg)) == path {
			return report.Strong
		}
	}
	return report.Likely
}
