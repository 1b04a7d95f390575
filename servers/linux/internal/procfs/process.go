package procfs

import (
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/synthetic"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A subject is what one folder describes: a process, or one thread of it.
type subject struct {
	process *process.Process
	only    *process.Thread
}

// thread returns the thread that speaks for s. It may have ended.
func (s subject) thread() *process.Thread {
	if s.only != nil {
		return s.only
	}
	return s.process.Representative()
}

func (s subject) id() process.ID {
	if s.only != nil {
		return s.only.ID
	}
	return s.process.ID
}

func (s subject) folder(at site) *vfs.Node {
	identity := s.thread().Identity
	at.tree.UID, at.tree.GID = identity.User.Effective, identity.Group.Effective
	entries := []entry{
		s.private("auxv", (*memory.Space).Auxv),
		constant("cgroup", "0::/"),
		s.public("cmdline", s.commandLine),
		setting("comm", func() string { return s.thread().Name }, s.rename),
		s.link("cwd", func(t *process.Thread) vfs.Location { return t.FS.Cwd }),
		s.private("environ", (*memory.Space).Environment),
		s.link("exe", func(t *process.Thread) vfs.Location { return t.Process.Program.Location }),
		{"fd", unix.DT_DIR, s.descriptors(unix.DT_LNK, s.descriptorLink)},
		{"fdinfo", unix.DT_DIR, s.descriptors(unix.DT_REG, s.descriptorInfo)},
		s.public("limits", s.limits),
		s.private("maps", func(space *memory.Space) []byte { return space.AppendMaps(nil) }),
		{"mem", unix.DT_REG, s.memoryFile},
		mountFile("mountinfo", mountInfo),
		mountFile("mounts", mountTable),
		lazy("net", network),
		setting("oom_score_adj", func() string { return strconv.Itoa(s.process.OOMAdjustment) }, s.adjustOOM),
		s.public("personality", func() []byte { return fmt.Appendf(nil, "%08x\n", s.thread().Personality) }),
		s.link("root", func(t *process.Thread) vfs.Location { return t.FS.Root }),
		s.private("smaps", detailedMaps),
		s.private("smaps_rollup", summedMaps),
		file("stat", s.stat),
		s.public("statm", s.statm),
		s.public("status", s.status),
	}
	if s.only != nil {
		return folderOf(at, append(entries, s.public("children", s.children)), nil)
	}
	n := folderOf(at, append(entries, entry{"task", unix.DT_DIR, s.tasks}), nil)
	n.Ops = processFolder{n.Ops, s.process}
	return n
}

// processFolder is /proc/PID, which can stand for its process as a pidfd does.
type processFolder struct {
	vfs.NodeOps
	process *process.Process
}

// ProcessOf returns the process whose folder a file is, or nil.
func ProcessOf(f *vfs.File) *process.Process {
	folder, _ := f.Node.Ops.(processFolder)
	return folder.process
}

// public is a file that anyone may read, until the process has been reaped.
func (s subject) public(name string, contents func() []byte) entry {
	return file(name, func(vfs.Caller) ([]byte, error) {
		if s.process.Reaped() {
			return nil, unix.ESRCH
		}
		return contents(), nil
	})
}

// private is a file about memory, which gives away addresses or secrets.
func (s subject) private(name string, contents func(*memory.Space) []byte) entry {
	return file(name, func(c vfs.Caller) ([]byte, error) {
		if s.thread().Memory == nil {
			return nil, nil
		}
		t, err := s.inspect(c)
		if err != nil {
			return nil, err
		}
		return contents(t.Memory), nil
	})
}

// inspect returns the living thread of s, if the caller may look into it.
func (s subject) inspect(c vfs.Caller) (*process.Thread, error) {
	switch t := s.thread(); {
	case t.Memory == nil:
		return nil, unix.ENOENT
	case !threadOf(c).MayInspect(t):
		return nil, unix.EACCES
	default:
		return t, nil
	}
}

func (s subject) link(name string, target func(*process.Thread) vfs.Location) entry {
	return link(name, func(c vfs.Caller) (vfs.Link, error) {
		t, err := s.inspect(c)
		if err != nil {
			return vfs.Link{}, err
		}
		return synthetic.LinkTo(c, target(t)), nil
	})
}

// rename is a write to comm, which only a thread of the same process may do.
func (s subject) rename(by *process.Thread, name string) error {
	if by.Process != s.process {
		return unix.EINVAL
	}
	name, _, _ = strings.Cut(name, "\x00")
	s.thread().SetName(name)
	return nil
}

func (s subject) adjustOOM(by *process.Thread, text string) error {
	const bound = 1000
	switch value, err := strconv.Atoi(strings.Trim(text, " \n\x00")); {
	case err != nil || value < -bound || value > bound:
		return unix.EINVAL
	case value < min(s.process.OOMAdjustment, 0) && !by.Identity.Can(unix.CAP_SYS_RESOURCE):
		return unix.EACCES
	default:
		s.process.OOMAdjustment = value
		return nil
	}
}

func (s subject) commandLine() []byte {
	if space := s.thread().Memory; space != nil {
		return space.Arguments()
	}
	return nil
}

// children lists all children under the leader: they belong to no one thread here.
func (s subject) children() (list []byte) {
	if s.only == s.process.Leader {
		for child := range s.process.Children() {
			list = fmt.Appendf(list, "%d ", child.ID)
		}
	}
	return list
}

func (s subject) tasks(at site) *vfs.Node {
	return folderOf(at, nil, &numbered{
		kind: unix.DT_DIR,
		list: func() (ids []int) {
			for _, t := range s.process.Threads() {
				ids = append(ids, int(t.ID))
			}
			return ids
		},
		find: func(id int) func(site) *vfs.Node {
			if t := process.FindThread(process.ID(id)); t != nil && t.Process == s.process {
				return subject{s.process, t}.folder
			}
			return nil
		},
	})
}

// descriptors makes a folder with a node for each open descriptor.
func (s subject) descriptors(kind uint8, node func(at site, fd int) *vfs.Node) func(site) *vfs.Node {
	open := &numbered{
		kind: kind,
		list: func() (fds []int) {
			if table := s.thread().Files; table != nil {
				for fd := range table.All() {
					fds = append(fds, fd)
				}
			}
			return fds
		},
		find: func(fd int) func(site) *vfs.Node {
			table := s.thread().Files
			if table == nil {
				return nil
			}
			if _, err := table.GetAny(fd); err != nil {
				return nil
			}
			return func(at site) *vfs.Node { return node(at, fd) }
		},
	}
	return func(at site) *vfs.Node { return folderOf(at, nil, open) }
}

func (s subject) openFile(c vfs.Caller, fd int) (*vfs.File, error) {
	t, err := s.inspect(c)
	if err != nil {
		return nil, err
	}
	f, err := t.Files.GetAny(fd)
	if err != nil {
		return nil, unix.ENOENT
	}
	return f, nil
}

func (s subject) descriptorLink(at site, fd int) *vfs.Node {
	return at.tree.Link(at.inode, func(c vfs.Caller) (vfs.Link, error) {
		f, err := s.openFile(c, fd)
		if err != nil {
			return vfs.Link{}, err
		}
		return synthetic.LinkTo(c, f.Location), nil
	})
}

func (s subject) descriptorInfo(at site, fd int) *vfs.Node {
	return at.tree.File(at.inode, func(c vfs.Caller) ([]byte, error) {
		f, err := s.openFile(c, fd)
		if err != nil {
			return nil, err
		}
		flags := f.Flags
		if s.thread().Files.ClosesOnExec(fd) {
			flags |= unix.O_CLOEXEC
		}
		info := fmt.Appendf(nil, "pos:\t%d\nflags:\t0%o\nino:\t%d\n", f.Offset, flags, f.Node.Inode)
		if p := process.ProcessOf(f); p != nil && p.Reaped() {
			info = append(info, "Pid:\t-1\n"...)
		} else if p != nil {
			info = fmt.Appendf(info, "Pid:\t%d\n", p.ID)
		}
		return info, nil
	})
}
