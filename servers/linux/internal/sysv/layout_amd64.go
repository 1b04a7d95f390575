package sysv

import "golang.org/x/sys/unix"

// SetDescription is struct semid64_ds, which has room here for times of 128 bits.
type SetDescription struct {
	Perm        unix.SysvIpcPerm
	Operated, _ int64
	Changed, _  int64
	Count       uint64
	_           [2]uint64
}
