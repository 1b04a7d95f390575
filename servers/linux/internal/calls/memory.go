package calls

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

const memorySubject = "Memory"

func init() { register(memorySubject, memoryCalls) }

const refusesCode = "`EACCES` where data would become code."

var memoryCalls = []Call{
	{Number: unix.SYS_BRK, Name: "brk", Args: "p", ReturnsAddress: true, Handler: sysBrk},
	{
		Number: unix.SYS_MMAP, Name: "mmap", Args: "p l x x fd l", ReturnsAddress: true, Handler: sysMmap,
		Limits: refusesCode + " No huge pages. Nothing below 64 KiB.",
	},
	{Number: unix.SYS_MUNMAP, Name: "munmap", Args: "p l", Handler: sysMunmap},
	{Number: unix.SYS_MPROTECT, Name: "mprotect", Args: "p l x", Handler: sysMprotect, Limits: refusesCode},
	{
		Number: unix.SYS_PKEY_MPROTECT, Name: "pkey_mprotect", Args: "p l x n", Handler: sysPkeyMprotect,
		Limits: "Only the key -1.",
	},
	{Number: unix.SYS_USERFAULTFD, Name: "userfaultfd", Args: "x", Handler: refuseUnder(policy.ForcedWrite, "userfaultfd", unix.ENOSYS),
		Limits: "`ENOSYS`: it could fill code with data."},
	{Number: unix.SYS_PKEY_ALLOC, Name: "pkey_alloc", Args: "x x", Handler: refuseWith(unix.ENOSPC), Limits: "`ENOSPC`: there are no keys."},
	{Number: unix.SYS_MREMAP, Name: "mremap", Args: "p l l x p", ReturnsAddress: true, Handler: sysMremap},
	{Number: unix.SYS_REMAP_FILE_PAGES, Name: "remap_file_pages", Args: "p l x l x", Handler: sysRemapFilePages, Limits: refusesCode},
	{Number: unix.SYS_MADVISE, Name: "madvise", Args: "p l n", Handler: sysMadvise, Limits: "`MADV_FREE` frees at once."},
	{Number: unix.SYS_MSEAL, Name: "mseal", Args: "p l x", Handler: sysMseal},
	{Number: unix.SYS_MSYNC, Name: "msync", Args: "p l x", Handler: sysMsync},
	{Number: unix.SYS_MINCORE, Name: "mincore", Args: "p l p", Handler: sysMincore},
	{Number: unix.SYS_MLOCK, Name: "mlock", Args: "p l", Handler: sysMlock, Limits: "Pages of the host's files may still be evicted."},
	{Number: unix.SYS_MLOCK2, Name: "mlock2", Args: "p l x", Handler: sysMlock2},
	{Number: unix.SYS_MUNLOCK, Name: "munlock", Args: "p l", Handler: sysMunlock},
	{Number: unix.SYS_MLOCKALL, Name: "mlockall", Args: "x", Handler: sysMlockall},
	{Number: unix.SYS_MUNLOCKALL, Name: "munlockall", Handler: sysMunlockall},
	{Number: unix.SYS_PKEY_FREE, Name: "pkey_free", Args: "n", Handler: refuseWith(unix.EINVAL), Limits: "`EINVAL`: there are no keys."},
}

// protectionRights are the bits of a protection, which are also the kernel's rights.
const protectionRights = unix.PROT_READ | unix.PROT_WRITE | unix.PROT_EXEC

func rightsOfProtection(protection uint64) abi.Rights {
	return abi.Rights(protection & protectionRights)
}

func sysBrk(t *process.Thread, a *Args) (int, error) {
	return int(t.Memory.SetBreak(a[0].Address())), nil
}

// knownMapFlags are those that MAP_SHARED_VALIDATE accepts.
const knownMapFlags = unix.MAP_TYPE | unix.MAP_FIXED | unix.MAP_ANONYMOUS | unix.MAP_DENYWRITE | unix.MAP_EXECUTABLE |
	unix.MAP_GROWSDOWN | unix.MAP_LOCKED | unix.MAP_NORESERVE | unix.MAP_POPULATE | unix.MAP_NONBLOCK |
	unix.MAP_STACK | unix.MAP_FIXED_NOREPLACE | mapLow

func sysMmap(t *process.Thread, a *Args) (int, error) {
	flags := a[3].Uint64()
	kind := flags & unix.MAP_TYPE
	r := memory.Request{
		Address: a[0].Address(), Length: a[1].Uint64(), Rights: rightsOfProtection(a[2].Uint64()), Offset: a[5].Int64(),
		Placement: placementOf(flags), Shared: kind != unix.MAP_PRIVATE,
		Stack: flags&unix.MAP_STACK != 0, GrowsDown: flags&unix.MAP_GROWSDOWN != 0,
		NoReserve: flags&unix.MAP_NORESERVE != 0, Populate: flags&unix.MAP_POPULATE != 0, Locked: flags&unix.MAP_LOCKED != 0}
	if r.Offset%memory.PageSize != 0 {
		return 0, unix.EINVAL
	}
	if flags&unix.MAP_ANONYMOUS == 0 {
		file, err := t.Files.Get(a[4].Int())
		if err != nil {
			return 0, err
		}
		if r.Length == 0 {
			return 0, unix.EINVAL
		}
		defer file.Hold().Release()
		r.NeverCode = file.Mount.NoExec
		if r.File, err = file.Mapping(); err == nil && r.Shared && r.Rights.Has(abi.Write) {
			err = file.ShareWrites()
		}
		if err != nil {
			return 0, err
		}
		if r.Shared && r.Rights.Has(abi.Write) && file.Writable() && file.WriteSealed() {
			return 0, unix.EPERM
		}
	}
	switch {
	case kind != unix.MAP_PRIVATE && kind != unix.MAP_SHARED && kind != unix.MAP_SHARED_VALIDATE:
		return 0, unix.EINVAL
	case kind == unix.MAP_SHARED_VALIDATE && flags&^knownMapFlags != 0:
		return 0, unix.EOPNOTSUPP
	case flags&unix.MAP_HUGETLB != 0:
		return 0, unix.ENOMEM
	}
	start, err := t.Memory.Map(t, &r)
	return int(start), err
}

func placementOf(flags uint64) memory.Placement {
	switch {
	case flags&unix.MAP_FIXED_NOREPLACE != 0:
		return memory.FixedIfFree
	case flags&unix.MAP_FIXED != 0:
		return memory.Fixed
	case flags&mapLow != 0:
		return memory.Low
	}
	return memory.Hint
}

func sysMunmap(t *process.Thread, a *Args) (int, error) {
	return 0, t.Memory.Unmap(a[0].Address(), a[1].Uint64())
}

func sysMprotect(t *process.Thread, a *Args) (int, error) { return 0, protect(t, "mprotect", a) }

func sysPkeyMprotect(t *process.Thread, a *Args) (int, error) {
	key := a[3].Int()
	if key != -1 {
		return 0, unix.EINVAL
	}
	return 0, protect(t, "pkey_mprotect", a)
}

func protect(t *process.Thread, name string, a *Args) error {
	const protSem = 0x8 // accepted, and without meaning on these processors
	start, length, protection := a[0].Address(), a[1].Uint64(), a[2].Uint64()
	if protection&^(protectionRights|protSem|unix.PROT_GROWSDOWN) != 0 {
		return unix.EINVAL
	}
	toBottom := protection&unix.PROT_GROWSDOWN != 0
	return t.Memory.Protect(t, name, start, length, rightsOfProtection(protection), toBottom)
}

func sysRemapFilePages(t *process.Thread, a *Args) (int, error) {
	start, length, protection, page, flags := a[0].Address(), a[1].Uint64(), a[2].Uint64(), a[3].Uint64(), a[4].Uint64()
	if protection != 0 || page > math.MaxInt64/memory.PageSize {
		return 0, unix.EINVAL
	}
	return 0, t.Memory.ShowOffset(t, start, length, int64(page)*memory.PageSize, flags&unix.MAP_NONBLOCK == 0)
}

func sysMremap(t *process.Thread, a *Args) (int, error) {
	flags := a[3].Uint64()
	if flags&^(unix.MREMAP_MAYMOVE|unix.MREMAP_FIXED|unix.MREMAP_DONTUNMAP) != 0 {
		return 0, unix.EINVAL
	}
	start, err := t.Memory.Remap(t, memory.Remap{
		Address: a[0].Address(), OldLength: a[1].Uint64(), NewLength: a[2].Uint64(), Target: a[4].Address(),
		MayMove: flags&unix.MREMAP_MAYMOVE != 0, Fixed: flags&unix.MREMAP_FIXED != 0, KeepOld: flags&unix.MREMAP_DONTUNMAP != 0,
	})
	return int(start), err
}

func sysMadvise(t *process.Thread, a *Args) (int, error) {
	return 0, t.Memory.Advise(a[0].Address(), a[1].Uint64(), a[2].Int())
}

func sysMsync(t *process.Thread, a *Args) (int, error) {
	const both = unix.MS_ASYNC | unix.MS_SYNC
	start, length, flags := a[0].Address(), a[1].Uint64(), a[2].Int()
	if flags&^(both|unix.MS_INVALIDATE) != 0 || flags&both == both {
		return 0, unix.EINVAL
	}
	return 0, t.Memory.Sync(start, length, flags&unix.MS_INVALIDATE != 0, flags&unix.MS_SYNC != 0)
}

func sysMincore(t *process.Thread, a *Args) (int, error) {
	return 0, t.Memory.Residency(a[0].Address(), a[1].Uint64(), a[2].Address())
}

func sysMlock(t *process.Thread, a *Args) (int, error) {
	return 0, t.Memory.Lock(a[0].Address(), a[1].Uint64(), memory.LockedAtOnce)
}

func sysMlock2(t *process.Thread, a *Args) (int, error) {
	const mlockOnFault = 1
	start, length, flags := a[0].Address(), a[1].Uint64(), a[2].Int()
	switch flags {
	case 0:
		return sysMlock(t, a)
	case mlockOnFault:
		return 0, t.Memory.Lock(start, length, memory.LockedOnFault)
	}
	return 0, unix.EINVAL
}

func sysMunlock(t *process.Thread, a *Args) (int, error) {
	return 0, t.Memory.Lock(a[0].Address(), a[1].Uint64(), memory.Unlocked)
}

func sysMlockall(t *process.Thread, a *Args) (int, error) {
	const when = unix.MCL_CURRENT | unix.MCL_FUTURE
	flags := a[0].Int()
	if flags&when == 0 || flags&^(when|unix.MCL_ONFAULT) != 0 {
		return 0, unix.EINVAL
	}
	locking := func(time int) memory.Locking {
		switch {
		case flags&time == 0:
			return memory.Unlocked
		case flags&unix.MCL_ONFAULT != 0:
			return memory.LockedOnFault
		}
		return memory.LockedAtOnce
	}
	return 0, t.Memory.LockAll(locking(unix.MCL_CURRENT), locking(unix.MCL_FUTURE))
}

func sysMunlockall(t *process.Thread, _ *Args) (int, error) { return 0, t.Memory.UnlockAll() }
