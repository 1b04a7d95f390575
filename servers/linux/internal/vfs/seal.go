package vfs

import "golang.org/x/sys/unix"

// Seals is a set of changes that a memfd refuses.
type Seals uint32

// The seals, as in fcntl.
const (
	SealSeal        Seals = unix.F_SEAL_SEAL
	SealShrink      Seals = unix.F_SEAL_SHRINK
	SealGrow        Seals = unix.F_SEAL_GROW
	SealWrite       Seals = unix.F_SEAL_WRITE
	SealFutureWrite Seals = unix.F_SEAL_FUTURE_WRITE
	SealExecute     Seals = unix.F_SEAL_EXEC

	allSeals = SealSeal | SealShrink | SealGrow | SealWrite | SealFutureWrite | SealExecute
)

// MakeSealable lets the seals of n be read and added to, starting from seals.
func (n *Node) MakeSealable(seals Seals) {
	n.extras().sealable, n.extras().seals = true, seals
}

func (n *Node) seals() Seals {
	if n.extra == nil {
		return 0
	}
	return n.extra.seals
}

// mayWriteUpTo returns EPERM if a seal forbids a write that ends at end.
func (n *Node) mayWriteUpTo(end int64) error {
	if seals := n.seals(); seals&(SealWrite|SealFutureWrite) != 0 || seals&SealGrow != 0 && end > n.Data.Size() {
		return unix.EPERM
	}
	return nil
}

// WriteSealed reports whether a seal forbids new ways of writing to f.
func (f *File) WriteSealed() bool { return f.Node.seals()&(SealWrite|SealFutureWrite) != 0 }

// Seals is F_GET_SEALS.
func (f *File) Seals() (Seals, error) {
	if f.Node.extra == nil || !f.Node.extra.sealable {
		return 0, unix.EINVAL
	}
	return f.Node.extra.seals, nil
}

// AddSeals is F_ADD_SEALS.
func (f *File) AddSeals(seals Seals) error {
	old, err := f.Seals()
	switch {
	case !f.Writable():
		return unix.EPERM
	case err != nil || seals&^allSeals != 0:
		return unix.EINVAL
	case old&SealSeal != 0:
		return unix.EPERM
	case seals&^old&SealWrite != 0 && f.Node.Data.MappedWritable():
		return unix.EBUSY
	}
	f.Node.extra.seals |= seals
	return nil
}
