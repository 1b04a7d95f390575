// Package procfs is /proc and /sys: the parts of them that runtimes and tools
// read. Only a few settings can be written.
package procfs

import (
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/synthetic"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// An entry is a name in a folder, with the way to make its node.
type entry struct {
	name string
	kind uint8 // a DT_ value
	make func(at site) *vfs.Node
}

// A site is where a node is made. Its inode number follows from its path.
type site struct {
	tree  synthetic.Tree
	inode uint64
}

// child returns the site of an entry. It hashes as FNV-1a does.
func (s site) child(name string) site {
	const prime = 1099511628211
	for _, c := range []byte("/" + name) {
		s.inode = (s.inode ^ uint64(c)) * prime
	}
	s.inode >>= 33 // A 32-bit program fails on a larger number, and some take it for a signed one.
	return s
}

// firstNumbered is the position of the entry named 0. Named entries come before.
const firstNumbered = 256

// numbered are the entries of a folder that come and go: processes, threads or
// descriptors.
type numbered struct {
	kind uint8
	list func() []int
	// find returns the way to make a node, or nil if there is no such entry.
	find func(number int) func(site) *vfs.Node
}

// folderOf returns a folder with fixed entries, and numbered ones if there are any.
func folderOf(at site, fixed []entry, more *numbered) *vfs.Node {
	lookup := func(_ vfs.Caller, name string) *vfs.Node {
		for i := range fixed {
			if fixed[i].name == name {
				return fixed[i].make(at.child(name))
			}
		}
		if number, err := strconv.Atoi(name); err == nil && more != nil && strconv.Itoa(number) == name {
			if build := more.find(number); build != nil {
				return build(at.child(name))
			}
		}
		return nil
	}
	list := func(vfs.Caller) (entries []vfs.Entry) {
		add := func(name string, kind uint8, position int) {
			entries = append(entries, vfs.Entry{Name: name, Type: kind, Inode: at.child(name).inode, Next: int64(position)})
		}
		for i, e := range fixed {
			add(e.name, e.kind, i+1)
		}
		if more != nil {
			for _, number := range more.list() {
				add(strconv.Itoa(number), more.kind, firstNumbered+number)
			}
		}
		return entries
	}
	return at.tree.Folder(at.inode, lookup, list)
}

func folder(name string, entries ...entry) entry {
	return entry{name, unix.DT_DIR, func(at site) *vfs.Node { return folderOf(at, entries, nil) }}
}

func file(name string, contents func(vfs.Caller) ([]byte, error)) entry {
	return entry{name, unix.DT_REG, func(at site) *vfs.Node { return at.tree.File(at.inode, contents) }}
}

// text is a file that is the same for every reader, and cannot fail.
func text(name string, contents func() string) entry {
	return file(name, func(vfs.Caller) ([]byte, error) { return []byte(contents()), nil })
}

// setting is a file of one line that can be written too.
func setting(name string, get func() string, set func(by *process.Thread, value string) error) entry {
	return entry{name, unix.DT_REG, func(at site) *vfs.Node {
		return at.tree.Setting(at.inode,
			func(vfs.Caller) ([]byte, error) { return []byte(get() + "\n"), nil },
			func(c vfs.Caller, value string) error { return set(threadOf(c), value) })
	}}
}

// number is a file that holds a number that never changes.
func number(name string, value int) entry {
	return text(name, func() string { return strconv.Itoa(value) + "\n" })
}

// lazy is folder, with entries that are made only when somebody looks.
func lazy(name string, entries func() []entry) entry {
	return entry{name, unix.DT_DIR, func(at site) *vfs.Node { return folderOf(at, entries(), nil) }}
}

// constant is a file of one line that never changes.
func constant(name, line string) entry { return text(name, func() string { return line + "\n" }) }

func link(name string, target func(vfs.Caller) (vfs.Link, error)) entry {
	return entry{name, unix.DT_LNK, func(at site) *vfs.Node { return at.tree.Link(at.inode, target) }}
}

// threadOf returns the thread that a caller is.
func threadOf(c vfs.Caller) *process.Thread { return c.(*process.Thread) }

// Root returns the folder to mount at /proc.
func Root() *vfs.Node {
	return folderOf(site{synthetic.Tree{Device: vfs.NewDevice()}, 1}, systemEntries(), &numbered{
		kind: unix.DT_DIR,
		list: func() (ids []int) {
			if !process.First().IsInit() {
				ids = append(ids, int(process.InitID))
			}
			for _, p := range process.All() {
				ids = append(ids, int(p.ID))
			}
			return ids
		},
		find: func(id int) func(site) *vfs.Node {
			if p := process.Find(process.ID(id)); p != nil {
				return subject{process: p}.folder
			}
			if t := process.FindThread(process.ID(id)); t != nil {
				return subject{t.Process, t}.folder
			}
			return nil
		},
	})
}
