package sysv

import "golang.org/x/sys/unix"

// SetDescription is struct semid64_ds.
type SetDescription struct {
	Perm              unix.SysvIpcPerm
	Operated, Changed int64
	Count             uint64
	_                 [2]uint64
}
