package vfs

import (
	"errors"

	"golang.org/x/sys/unix"
)

const (
	// tmpFile is the bit that O_TMPFILE has beside O_DIRECTORY.
	tmpFile = unix.O_TMPFILE &^ unix.O_DIRECTORY
	// pathFlags are the only flags that count beside O_PATH.
	pathFlags = unix.O_PATH | unix.O_DIRECTORY | unix.O_NOFOLLOW
	// keptFlags are the flags that an open file remembers.
	keptFlags = unix.O_ACCMODE | unix.O_APPEND | unix.O_NONBLOCK | unix.O_SYNC | unix.O_ASYNC |
		unix.O_DIRECT | unix.O_NOATIME | pathFlags | tmpFile
)

// How is the arguments of open, as in openat2.
type How struct {
	Flags   int
	Mode    uint32
	Resolve WalkFlags
}

// Open opens path, which if relative starts at from. The caller holds the one
// reference to the file.
func Open(c Caller, from Location, path string, how How) (*File, error) {
	flags := how.Flags
	if flags&unix.O_PATH != 0 {
		flags &= pathFlags
	}
	switch {
	case flags&tmpFile != 0 && (flags&(unix.O_DIRECTORY|unix.O_CREAT) != unix.O_DIRECTORY || flags&unix.O_ACCMODE == unix.O_RDONLY),
		flags&unix.O_CREAT != 0 && flags&unix.O_DIRECTORY != 0:
		return nil, unix.EINVAL
	case OpenBudget.Left() < fileCost: // Find out before anything is created.
		return nil, unix.ENFILE
	}
	// The host can change a name between the walk and the opening.
	for tries := 1; ; tries++ {
		w := newWalk(c, from, how.Resolve)
		f, raced, err := w.open(from, path, flags, how.Mode)
		if !raced || tries == maxRaces {
			return f, err
		}
	}
}

// maxRaces is how often an open starts again because a name has changed under it.
const maxRaces = 16

// open is one attempt at Open. raced says that another may end differently.
func (w *walk) open(from Location, path string, flags int, mode uint32) (f *File, raced bool, err error) {
	spec := Spec{Mode: unix.S_IFREG | mode&Permissions, Opening: true, Flags: flags}
	var at Location
	var created bool
	if flags&unix.O_CREAT != 0 {
		at, created, err = w.findOrCreate(from, path, &spec)
	} else {
		at, err = w.resolve(from, path, flags&unix.O_NOFOLLOW == 0)
	}
	switch {
	case err != nil:
	case flags&unix.O_DIRECTORY != 0 && !at.Node.IsDir():
		err = unix.ENOTDIR
	case flags&tmpFile != 0:
		at, err = create(w.caller, at, "", &spec)
		created = true
	case !created && flags&unix.O_PATH == 0:
		err = mayOpen(w.cred, at, flags)
	}
	if err != nil {
		return nil, errors.Is(err, unix.EEXIST) && flags&unix.O_EXCL == 0, err
	}
	if created {
		flags &^= unix.O_TRUNC
	}
	var wanted claim
	if at.Node.IsRegular() && (flags&unix.O_TRUNC != 0 || accessWrites(flags)) {
		wanted = beingWritten
	}
	f, err = openClaiming(w.caller, at, flags, wanted, !w.jumped)
	if err != nil && created && at.Node.opens == 0 {
		at.Node.rest()
	}
	return f, !created && (errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESTALE)), err
}

// A claim keeps a regular file from being written and run at the same time. The
// two kinds have opposite signs, so that a node needs only their sum.
type claim int32

const (
	beingWritten claim = 1
	beingRun     claim = -1
)

// OpenProgram opens the file at, which the caller must be allowed to execute,
// for reading. While it is open, it cannot be opened for writing.
func OpenProgram(c Caller, at Location) (*File, error) {
	if at.Node.IsLink() {
		return nil, unix.ELOOP
	}
	if !at.Node.IsRegular() || at.Check(c.Credentials(), MayExecute) != nil {
		return nil, unix.EACCES
	}
	return openClaiming(c, at, unix.O_RDONLY, beingRun, at.Node.opens == 0)
}

// OpenNode opens a node without checking permissions.
func OpenNode(c Caller, at Location, flags int) (*File, error) {
	return openClaiming(c, at, flags, 0, false)
}

// openClaiming is OpenNode, or ETXTBSY where there is a claim of the other kind.
// For byName, see File.ByName.
func openClaiming(c Caller, at Location, flags int, wanted claim, byName bool) (*File, error) {
	if at.Node.claims*wanted < 0 {
		return nil, unix.ETXTBSY
	}
	f, err := NewFile(at, flags, pathOnly{})
	if err != nil || flags&unix.O_PATH != 0 {
		return f, err
	}
	f.Flags, f.ByName, f.claim = f.Flags|largeFile, byName, wanted
	at.Node.claims += wanted
	var ops FileOps
	if err = f.breakLeases(); err == nil {
		ops, err = at.Node.Ops.Open(c, f)
	}
	if err == nil {
		f.Ops = ops
		f.announce(unix.IN_OPEN)
		if flags&unix.O_TRUNC != 0 && f.Node.Data != nil {
			err = resize(c, f.Location, 0)
		}
	}
	if err != nil {
		f.Release()
		return nil, err
	}
	if wanted == beingWritten && !f.Writable() { // It was only to be truncated.
		f.Node.claims, f.claim = f.Node.claims-wanted, 0
	}
	f.Flags &= keptFlags | largeFile
	return f, nil
}

// findOrCreate resolves path for O_CREAT, which also creates the target of a
// symbolic link that leads nowhere.
func (w *walk) findOrCreate(from Location, path string, spec *Spec) (at Location, created bool, err error) {
	for flags := spec.Flags; ; {
		last, err := w.parent(from, path)
		if err != nil {
			return at, false, err
		}
		if last.slash && last.isName() {
			return at, false, unix.EISDIR
		}
		at, err = w.step(last.dir, last.name)
		switch {
		case errors.Is(err, unix.ENOENT):
			at, err = create(w.caller, last.dir, last.name, spec)
			return at, true, err
		case err != nil:
			return at, false, err
		case flags&unix.O_EXCL != 0:
			return at, false, unix.EEXIST
		case !at.Node.IsLink() || flags&unix.O_NOFOLLOW != 0:
			return at, false, nil
		}
		link, err := w.readLink(at)
		if err != nil || link.Jump.Node != nil {
			return link.Jump, false, err
		}
		from, path = last.dir, link.Text
	}
}

// mayOpen checks that a node that existed can be opened with flags.
func mayOpen(cred *Credentials, at Location, flags int) error {
	var wanted Access
	if flags&unix.O_ACCMODE != unix.O_WRONLY {
		wanted |= MayRead
	}
	if flags&unix.O_ACCMODE != unix.O_RDONLY || flags&unix.O_TRUNC != 0 {
		wanted |= MayWrite
	}
	switch {
	case at.Node.IsLink():
		return unix.ELOOP
	case at.Node.IsDir() && (wanted&MayWrite != 0 || flags&unix.O_CREAT != 0):
		return unix.EISDIR
	case flags&unix.O_NOATIME != 0 && !cred.Owns(at.Node):
		return unix.EPERM
	}
	return at.Check(cred, wanted)
}

// Check returns the error for which cred cannot use l as wanted, if any.
func (l Location) Check(cred *Credentials, wanted Access) error {
	stored := l.Node.IsRegular() || l.Node.IsDir() || l.Node.IsLink()
	if wanted&MayWrite != 0 && stored && l.Mount.ReadOnly {
		return unix.EROFS
	}
	if wanted&MayExecute != 0 && l.Node.IsRegular() && l.Mount.NoExec {
		return unix.EACCES
	}
	return cred.May(l.Node, wanted)
}
