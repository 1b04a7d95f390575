package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/compat"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
)

// This file has what the space of a 32-bit ARM program needs beyond its geometry.

// HelperPage is where Linux keeps a few functions for ARM programs, at the same
// address in every process. Code at a known address is what an attacker wants, so
// here the page holds only the helpers' version, and is never executable. Package
// process does a helper's work when a jump to it faults.
const HelperPage Address = 0xffff_0000

const (
	helperVersionAt = HelperPage + 0xffc
	helperVersion   = 5 // the number of 32-byte slots that the four helpers take
)

func (s *Space) mapHelperPage() error {
	if !s.isFree(HelperPage, HelperPage+PageSize) {
		return loader.BadSegmentAddress
	}
	s.add(area{rights: abi.Read, maxRights: abi.Read}, HelperPage, HelperPage+PageSize)
	f, err := s.readyFrame(s.find(HelperPage), HelperPage, abi.Write)
	if err == nil {
		f.bytes()[helperVersionAt%PageSize] = helperVersion
	}
	return err
}

// signalPage takes the place of the vDSO. It has the code to which a signal
// handler returns, for programs that bring none of their own.
const signalPage = "" +
	"\x77\x70\xa0\xe3" + // mov r7, #119 (sigreturn)
	"\x00\x00\x00\xef" + // svc #0
	"\xad\x70\xa0\xe3" + // mov r7, #173 (rt_sigreturn)
	"\x00\x00\x00\xef" //   svc #0

// AArch32SignalReturn is SignalReturn for a 32-bit program, whose handlers return
// through another call if they take a siginfo_t.
func (s *Space) AArch32SignalReturn(withInfo bool) Address {
	if withInfo {
		return s.vdsoBase + Address(len(signalPage)/2)
	}
	return s.vdsoBase
}

// AArch32Platform is AT_PLATFORM, and what uname calls the machine after "arm".
const AArch32Platform = "v8l"

// aarch32Features returns AT_HWCAP and AT_HWCAP2, given the 64-bit AT_HWCAP. The
// first is what every Armv8-A processor has; the bits are from Linux's hwcap.h.
func aarch32Features(native uint64) abi.Features {
	const (
		half, thumb, fastMultiply, vfp, edsp = 1 << 1, 1 << 2, 1 << 4, 1 << 6, 1 << 7
		neon, vfp3, tls, vfp4                = 1 << 12, 1 << 13, 1 << 15, 1 << 16
		divide, vfpD32, lpae                 = 3 << 17, 1 << 19, 1 << 20

		// AES, PMULL, SHA1, SHA2 and CRC32 come in the same order in both words.
		cryptoShift, cryptoMask = 3, 0x1f
	)
	return abi.Features{half | thumb | fastMultiply | vfp | edsp | neon | vfp3 | tls | vfp4 | divide | vfpD32 | lpae, native >> cryptoShift & cryptoMask}
}

// grantsReadImpliesExecute decides on a 32-bit program without a PT_GNU_STACK
// header. Linux takes that for a program from before no-execute memory, and makes
// all that it can read executable. One that is refused starts all the same, and
// the refusal explains it if it then fails.
func (s *Space) grantsReadImpliesExecute(e *Exec) bool {
	return !noExecuteOff() &&
		s.decide(call{e.Caller, "execve"}, policy.JudgeReadImpliesExecute(), s.allow, incident{culprit: &e.Program.file})
}

// SyncCode is cacheflush. Sealing has done the work for all frames but the mixed
// ones, which can be written afterwards, so those are mixed once more.
func (s *Space) SyncCode(start, end Address) error {
	if end < start {
		return unix.EINVAL
	}
	if !s.layout.holds(start, end-start) {
		return unix.EFAULT
	}
	start, end = start.PageDown(), end.PageUp()
	for g, pages := range s.groupsIn(start, end) {
		for slot := range (pages & g.mapped).slots() {
			if m := s.find(g.address(slot)); m != nil && m.rights.Has(abi.Execute) {
				if f := m.residentFrame(g, slot); f != 0 && f.info().state == abi.Mixed {
					f.setState(abi.Mixed)
				}
			}
		}
	}
	return nil
}

// GetNarrow is Get for a value that the program lays out in another form.
func GetNarrow[T any](s *Space, a Address, form compat.Form, value *T) error {
	narrow := make([]byte, form.Size())
	err := s.Read(a, narrow)
	if err == nil {
		clear(cstruct.Of(value))
		form.Widen(cstruct.Of(value), narrow)
	}
	return err
}

// PutNarrow is Put for such a value.
func PutNarrow[T any](s *Space, a Address, form compat.Form, value *T) error {
	narrow := make([]byte, form.Size())
	if err := form.Narrow(narrow, cstruct.Of(value)); err != nil {
		return err
	}
	return s.Write(a, narrow)
}
