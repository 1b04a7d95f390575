package calls

import (
	"cmp"
	"errors"
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register("Users and groups", identityCalls) }

var identityCalls = []Call{
	{Number: unix.SYS_GETUID, Name: "getuid", Handler: sysGetuid},
	{Number: unix.SYS_GETEUID, Name: "geteuid", Handler: sysGeteuid},
	{Number: unix.SYS_GETGID, Name: "getgid", Handler: sysGetgid},
	{Number: unix.SYS_GETEGID, Name: "getegid", Handler: sysGetegid},
	{Number: unix.SYS_GETRESUID, Name: "getresuid", Args: "p p p", Handler: getAllIDs(process.UserIDs)},
	{Number: unix.SYS_GETRESGID, Name: "getresgid", Args: "p p p", Handler: getAllIDs(process.GroupIDs)},
	{Number: unix.SYS_SETUID, Name: "setuid", Args: "n", Handler: setID(process.UserIDs),
		Limits: "On the host, all is done as the user who runs `manx`."},
	{Number: unix.SYS_SETGID, Name: "setgid", Args: "n", Handler: setID(process.GroupIDs)},
	{Number: unix.SYS_SETREUID, Name: "setreuid", Args: "n n", Handler: setTwoIDs(process.UserIDs)},
	{Number: unix.SYS_SETREGID, Name: "setregid", Args: "n n", Handler: setTwoIDs(process.GroupIDs)},
	{Number: unix.SYS_SETRESUID, Name: "setresuid", Args: "n n n", Handler: setAllIDs(process.UserIDs)},
	{Number: unix.SYS_SETRESGID, Name: "setresgid", Args: "n n n", Handler: setAllIDs(process.GroupIDs)},
	{Number: unix.SYS_SETFSUID, Name: "setfsuid", Args: "n", Handler: setFileID(process.UserIDs)},
	{Number: unix.SYS_SETFSGID, Name: "setfsgid", Args: "n", Handler: setFileID(process.GroupIDs)},
	{Number: unix.SYS_GETGROUPS, Name: "getgroups", Args: "n p", Handler: sysGetgroups},
	{Number: unix.SYS_SETGROUPS, Name: "setgroups", Args: "n p", Handler: sysSetgroups, Limits: "At most 1,024 groups."},
	{Number: unix.SYS_CAPGET, Name: "capget", Args: "p p", Handler: sysCapget},
	{Number: unix.SYS_CAPSET, Name: "capset", Args: "p p", Handler: sysCapset, Limits: "Files have no capabilities."},
}

func sysGetuid(t *process.Thread, _ *Args) (int, error)  { return int(t.Identity.User.Real), nil }
func sysGeteuid(t *process.Thread, _ *Args) (int, error) { return int(t.Identity.User.Effective), nil }
func sysGetgid(t *process.Thread, _ *Args) (int, error)  { return int(t.Identity.Group.Real), nil }
func sysGetegid(t *process.Thread, _ *Args) (int, error) { return int(t.Identity.Group.Effective), nil }

func getAllIDs(kind process.IDKind) Handler {
	return func(t *process.Thread, a *Args) (int, error) {
		ids := t.Identity.IDs(kind)
		for i, id := range [...]uint32{ids.Real, ids.Effective, ids.Saved} {
			if err := store(t, a[i], id); err != nil {
				return 0, err
			}
		}
		return 0, nil
	}
}

func setID(kind process.IDKind) Handler {
	return func(t *process.Thread, a *Args) (int, error) {
		id, old := a[0].Uint32(), t.Identity.IDs(kind)
		switch {
		case id == process.Unchanged:
			return 0, unix.EINVAL
		case t.Identity.MayTakeAnyID(kind):
			return 0, t.SetIDs(kind, process.IDs{Real: id, Effective: id, Saved: id})
		case id != old.Real && id != old.Saved:
			return 0, unix.EPERM
		}
		return 0, t.SetIDs(kind, process.IDs{Real: old.Real, Effective: id, Saved: old.Saved})
	}
}

func setTwoIDs(kind process.IDKind) Handler {
	return func(t *process.Thread, a *Args) (int, error) {
		old, ids := t.Identity.IDs(kind), process.IDs{Real: a[0].Uint32(), Effective: a[1].Uint32(), Saved: process.Unchanged}
		setsReal, setsEffective := ids.Real != process.Unchanged, ids.Effective != process.Unchanged
		if setsReal && ids.Real != old.Real && ids.Real != old.Effective && !t.Identity.MayTakeAnyID(kind) {
			return 0, unix.EPERM
		}
		if !setsEffective {
			ids.Effective = old.Effective
		}
		if setsReal || setsEffective && ids.Effective != old.Real {
			ids.Saved = ids.Effective
		}
		return 0, t.SetIDs(kind, ids)
	}
}

func setAllIDs(kind process.IDKind) Handler {
	return func(t *process.Thread, a *Args) (int, error) {
		return 0, t.SetIDs(kind, process.IDs{Real: a[0].Uint32(), Effective: a[1].Uint32(), Saved: a[2].Uint32()})
	}
}

func setFileID(kind process.IDKind) Handler {
	return func(t *process.Thread, a *Args) (int, error) { return int(t.SetFileID(kind, a[0].Uint32())), nil }
}

func sysGetgroups(t *process.Thread, a *Args) (int, error) {
	room, array := a[0].Int(), a[1].Address()
	groups := t.Identity.Files.Groups
	switch {
	case room == 0:
		return len(groups), nil
	case room < len(groups):
		return 0, unix.EINVAL
	}
	return len(groups), memory.PutSlice(t.Memory, array, groups)
}

func sysSetgroups(t *process.Thread, a *Args) (int, error) {
	count, array := a[0].Uint32(), a[1].Address()
	switch {
	case !t.Identity.Can(unix.CAP_SETGID):
		return 0, unix.EPERM
	case count > process.MaxGroups:
		return 0, unix.EINVAL
	}
	groups := make([]uint32, count)
	if err := memory.GetSlice(t.Memory, array, groups); err != nil {
		return 0, err
	}
	t.SetGroups(groups)
	return 0, nil
}

// Capability sets travel in words of 32 bits, as struct __user_cap_data_struct.
const (
	capabilityWordBits = 32
	capabilityDataSize = 12
)

// fetchCapabilityHeader returns the thread that a header names, and how many
// words its version has. For an unknown version it stores the one that it prefers.
func fetchCapabilityHeader(t *process.Thread, pointer Arg) (id process.ID, words int, err error) {
	header, err := fetch[unix.CapUserHeader](t, pointer)
	if err != nil {
		return 0, 0, err
	}
	switch header.Version {
	case unix.LINUX_CAPABILITY_VERSION_1:
		words = 1
	case unix.LINUX_CAPABILITY_VERSION_2, unix.LINUX_CAPABILITY_VERSION_3:
		words = 2
	default:
		return 0, 0, cmp.Or(store(t, pointer, uint32(unix.LINUX_CAPABILITY_VERSION_3)), error(unix.EINVAL))
	}
	return process.ID(header.Pid), words, nil
}

func sysCapget(t *process.Thread, a *Args) (int, error) {
	header, data := a[0], a[1]
	id, words, err := fetchCapabilityHeader(t, header)
	switch onlyAsksForVersion := data.Address() == null; {
	case onlyAsksForVersion && !errors.Is(err, unix.EFAULT):
		return 0, nil
	case err != nil:
		return 0, err
	case id < 0:
		return 0, unix.EINVAL
	}
	owner, err := threadOrSelf(t, id)
	for i := 0; i < words && err == nil; i++ {
		sets, shift := owner.Identity.Capabilities(), i*capabilityWordBits
		err = store(t, data+Arg(i*capabilityDataSize), unix.CapUserData{
			Effective: uint32(sets.Effective >> shift), Permitted: uint32(sets.Permitted >> shift),
			Inheritable: uint32(sets.Inheritable >> shift),
		})
	}
	return 0, err
}

func sysCapset(t *process.Thread, a *Args) (int, error) {
	header, data := a[0], a[1]
	id, words, err := fetchCapabilityHeader(t, header)
	switch {
	case err != nil:
		return 0, err
	case id != 0 && id != t.ID:
		return 0, unix.EPERM
	}
	var sets process.CapabilitySets
	for i := range words {
		word, err := fetch[unix.CapUserData](t, data+Arg(i*capabilityDataSize))
		if err != nil {
			return 0, err
		}
		shift := i * capabilityWordBits
		sets.Effective |= vfs.Capabilities(word.Effective) << shift
		sets.Permitted |= vfs.Capabilities(word.Permitted) << shift
		sets.Inheritable |= vfs.Capabilities(word.Inheritable) << shift
	}
	return 0, t.SetCapabilities(sets)
}

// controlCapabilities serves the options of prctl that concern capabilities.
func controlCapabilities(t *process.Thread, r *prctlRequest) (int, error) {
	id := t.Identity
	if (r.option == unix.PR_CAPBSET_DROP || r.option == unix.PR_SET_SECUREBITS) && !id.Can(unix.CAP_SETPCAP) {
		return 0, unix.EPERM
	}
	switch isCapability := r.value <= Arg(vfs.LastCapability); {
	case r.option == unix.PR_CAPBSET_READ && isCapability:
		return oneIf(id.Bounding.Has(vfs.Capability(r.value))), nil
	case r.option == unix.PR_CAPBSET_DROP && isCapability:
		t.DropFromBounding(vfs.Capability(r.value))
		return 0, nil
	case r.option == unix.PR_GET_SECUREBITS:
		return int(id.SecureBits), nil
	case r.option == unix.PR_SET_SECUREBITS:
		return 0, t.SetSecureBits(process.SecureBits(min(r.value, math.MaxUint32)))
	case r.option == unix.PR_GET_KEEPCAPS:
		return oneIf(id.SecureBits&process.KeepCapabilities != 0), nil
	case r.option == unix.PR_SET_KEEPCAPS && r.value == 0:
		return 0, t.SetSecureBits(id.SecureBits &^ process.KeepCapabilities)
	case r.option == unix.PR_SET_KEEPCAPS && r.value == 1:
		return 0, t.SetSecureBits(id.SecureBits | process.KeepCapabilities)
	case r.option == unix.PR_CAP_AMBIENT && r.reserved == 0 && r.detail <= Arg(vfs.LastCapability):
		return controlAmbient(t, r.value, vfs.Capability(r.detail))
	}
	return 0, unix.EINVAL
}

func controlAmbient(t *process.Thread, operation Arg, c vfs.Capability) (int, error) {
	switch ambient := t.Identity.Ambient; {
	case operation == unix.PR_CAP_AMBIENT_IS_SET:
		return oneIf(ambient.Has(c)), nil
	case operation == unix.PR_CAP_AMBIENT_RAISE:
		return 0, t.SetAmbient(ambient | 1<<c)
	case operation == unix.PR_CAP_AMBIENT_LOWER:
		return 0, t.SetAmbient(ambient &^ (1 << c))
	case operation == unix.PR_CAP_AMBIENT_CLEAR_ALL && c == 0:
		return 0, t.SetAmbient(0)
	}
	return 0, unix.EINVAL
}
