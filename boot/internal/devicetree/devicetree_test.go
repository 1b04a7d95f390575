package devicetree

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/pci"
	"github.com/manx-os/manx/boot/internal/survey"
)

func cells(values ...uint32) (bytes []byte) {
	for _, v := range values {
		bytes = binary.BigEndian.AppendUint32(bytes, v)
	}
	return bytes
}

func padded(bytes []byte) []byte { return append(bytes, make([]byte, -len(bytes)&3)...) }

// writer makes a flattened tree.
type writer struct{ strings []byte }

func (w *writer) property(name string, contents []byte) []byte {
	header := cells(tokenProperty, uint32(len(contents)), uint32(len(w.strings)))
	w.strings = append(w.strings, name+"\x00"...)
	return padded(append(header, contents...))
}

func (w *writer) text(name, contents string) []byte { return w.property(name, []byte(contents+"\x00")) }

func element(name string, parts ...[]byte) []byte {
	return slices.Concat(cells(tokenBeginNode), padded([]byte(name+"\x00")), slices.Concat(parts...), cells(tokenEndNode))
}

// sample has the shape of QEMU's virt board.
func sample() []byte {
	var w writer
	reg := func(values ...uint32) []byte { return w.property("reg", cells(values...)) }
	root := element("",
		w.property("#address-cells", cells(2)), w.property("#size-cells", cells(2)), cells(tokenNop),
		element("psci", w.text("compatible", "arm,psci-1.0\x00arm,psci-0.2"), w.text("method", "smc")),
		element("memory@40000000", reg(0, 0x4000_0000, 1, 0), w.text("device_type", "memory")),
		element("virtio_mmio@a000200", w.text("compatible", "virtio,mmio"), reg(0, 0xa00_0200, 0, 0x200),
			w.property("interrupts", cells(0, 17, 1))),
		element("pl011@9040000", w.text("compatible", "arm,pl011"), reg(0, 0x904_0000, 0, 0x1000), w.text("status", "disabled")),
		element("pl011@9000000", w.text("compatible", "arm,pl011\x00arm,primecell"), reg(0, 0x900_0000, 0, 0x1000)),
		element("intc@8000000", w.text("compatible", "arm,gic-v3"), reg(0, 0x800_0000, 0, 0x1_0000, 0, 0x80a_0000, 0, 0xf6_0000),
			element("nested", w.text("compatible", "arm,pl031"), reg(0, 1, 0, 1))),
		element("timer", w.text("compatible", "arm,armv8-timer"), w.property("interrupts", cells(1, 13, 4, 1, 14, 4, 1, 11, 4, 1, 10, 4))),
		element("cpus", element("cpu@0", w.text("device_type", "cpu"), reg(0)),
			element("cpu@1", w.text("device_type", "cpu"), reg(1), w.text("status", "fail")),
			element("cpu@100", w.text("device_type", "cpu"), reg(1, 0x100))),
		element("pcie@10000000", w.text("compatible", "pci-host-ecam-generic"), reg(0x40, 0x1000_0000, 0, 0x1000_0000),
			w.property("ranges", cells(1<<24, 0, 0, 0, 0x3eff_0000, 0, 0x1_0000, 2<<24, 0, 0x1000_0000, 0, 0x1000_0000, 0, 0x2eff_0000)),
			w.property("interrupt-map-mask", cells(0x1800, 0, 0, 7)),
			w.property("interrupt-map", cells(0, 0, 0, 1, 1, 0, 0, 0, 3, 4, 0x800, 0, 0, 2, 1, 0, 0, 0, 5, 4))),
		element("chosen", w.property("rng-seed", []byte("seed"))),
	)
	stringsAt := uint32(HeaderSize + len(root))
	header := cells(magic, stringsAt+uint32(len(w.strings)), HeaderSize, stringsAt, 0, 17, 16, 0, 0, 0)
	return slices.Concat(header, root, w.strings)
}

func TestRead(t *testing.T) {
	var d survey.Findings
	var host pci.Host
	tree := sample()
	wiring, seed := Read(tree, &d, &host)
	if host.Config.Base != 0x40_1000_0000 || host.Window != (abi.Extent{Base: 0x1000_0000, Size: 0x2eff_0000}) ||
		host.Pins[4] != [4]abi.Line{35} || host.Pins[5] != [4]abi.Line{1: 37} {
		t.Errorf("the PCI bridge is %+v", host)
	}
	want := Wiring{UART: 0x900_0000, Distributor: 0x800_0000, Redistributor: 0x80a_0000, TimerLine: 27, SecureMonitor: true}
	if wiring != want || string(seed) != "seed" || Size(tree) != uint64(len(tree)) {
		t.Errorf("got %+v, seed %q and size %d", wiring, seed, Size(tree))
	}
	if d.RAMCount != 1 || d.RAM[0] != (abi.Extent{Base: 0x4000_0000, Size: 4 << 30}) {
		t.Errorf("RAM is %x", d.RAM[:d.RAMCount])
	}
	if got := d.Processors[:d.ProcessorCount]; !slices.Equal(got, []uint64{0, 1<<32 | 0x100}) {
		t.Errorf("processors are %x", got)
	}
	if d.DeviceCount != 1 || d.Devices[0] != (abi.Device{Extent: abi.Extent{Base: 0xa00_0200, Size: 0x200}, Line: 49}) {
		t.Errorf("devices are %x", d.Devices[:d.DeviceCount])
	}
}

func FuzzRead(f *testing.F) {
	tree := sample()
	for _, length := range []int{0, HeaderSize, len(tree) / 2, len(tree)} {
		f.Add(tree[:length])
	}
	f.Fuzz(func(t *testing.T, tree []byte) {
		var d survey.Findings
		wiring, seed := Read(tree, &d, new(pci.Host))
		if len(seed) > len(tree) || Size(tree) == 0 && (wiring != Wiring{} || d.RAMCount != 0) {
			t.Fatalf("found %+v and %d bytes of seed in what is no tree", wiring, len(seed))
		}
	})
}
