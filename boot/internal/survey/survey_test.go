package survey

import (
	"slices"
	"testing"

	"github.com/manx-os/manx/abi"
)

const mib = 1 << 20

func TestAMapWithManyHolesKeepsItsLargestExtents(t *testing.T) {
	var d Findings
	for i := range abi.Physical(2 * abi.MaxExtents) {
		d.AddRAM(i*mib, abi.PageSize)
	}
	d.AddRAM(300*mib, 100*mib)
	d.AddRAM(100*mib, 100*mib)
	d.AddRAM(200*mib, 100*mib)
	d.AddRAM(399*mib, 100*mib) // overlaps
	if last := d.RAM[d.RAMCount-1]; last != (abi.Extent{Base: 100 * mib, Size: 300 * mib}) {
		t.Errorf("RAM is %x", d.RAM[:d.RAMCount])
	}
}

func TestRegistersAreNeverRAMNorAnotherDevices(t *testing.T) {
	var d Findings
	d.AddRAM(mib, mib)
	for _, c := range []struct {
		abi.Extent
		added bool
	}{
		{abi.Extent{Base: 2*mib - 1, Size: 16}, false},
		{abi.Extent{Base: 4*mib + 0x200, Size: 0x200}, true},
		{abi.Extent{Base: 4*mib + 0x800, Size: 0x200}, false},
		{abi.Extent{Base: 1 << 32, Size: maxRegisterBytes}, false},
		{abi.Extent{Base: 1<<64 - 1, Size: 2}, false},
	} {
		if d.AddRegisters(c.Extent) != c.added {
			t.Errorf("%x: want %t", c.Extent, c.added)
		}
	}
	if got := d.Registers[:d.RegisterCount]; !slices.Equal(got, []abi.Extent{{Base: 4 * mib, Size: abi.PageSize}}) {
		t.Errorf("the registers are %x", got)
	}
}
