package regset

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/compat"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
)

// VFP is the set of a 32-bit thread's floating-point registers: NT_ARM_VFP.
const VFP Kind = 0x400

// aarch32General is ARM's struct pt_regs.
type aarch32General struct {
	R                [13]uint32
	SP, LR, PC, CPSR uint32
	FirstArgument    uint32 // ORIG_r0
}

func isAArch32(r *abi.Registers) bool { return r.Flags&abi.FlagAArch32 != 0 }

// openAArch32 is open for a 32-bit thread.
func (s *State) openAArch32(kind Kind) (contents []byte, commit func()) {
	const linkRegister = 14
	r := &s.General
	switch kind {
	case General:
		g := aarch32General{SP: uint32(r.SP), LR: uint32(r.X[linkRegister]), PC: uint32(r.PC), CPSR: uint32(r.Flags), FirstArgument: uint32(r.X[0])}
		for i := range g.R {
			g.R[i] = uint32(r.X[i])
		}
		return cstruct.Of(&g), func() {
			for i, value := range g.R {
				r.X[i] = uint64(value)
			}
			r.SP, r.X[linkRegister], r.PC, r.Flags = abi.Address(g.SP), uint64(g.LR), abi.Address(g.PC), uint64(g.CPSR)|abi.FlagAArch32
		}
	case VFP:
		v := compat.VFPOf(&s.Vector)
		return cstruct.Of(&v)[:compat.VFPSize], func() { s.Vector = v.VectorState() }
	case Extra:
		return cstruct.Of(new(r.TLS))[:4], func() {}
	}
	return nil, nil
}
