// Package aarch32_test checks what is particular to 32-bit ARM programs. The tests
// that they share with the others use harness.EachWith32Bit or harness.EachKind.
package aarch32_test

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/internal/host/paxtest"
	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

var arm = harness.ARM()

func TestItsOwnInterface(t *testing.T) {
	t.Parallel()
	r := arm.Run(t, arm.C(t, "testdata/interface.c"))
	if r.Status != 0 || strings.Count(r.Stdout, "ok ") != 10 {
		t.Error(r)
	}
}

func TestBothSizesStartEachOther(t *testing.T) {
	t.Parallel()
	narrow := arm.C(t, "testdata/relay.c", "-static", "-marm")
	wide := harness.Arch{Arch: target.ARM64}.C(t, "testdata/relay.c", "-static")
	arm.Run(t, "--arch", "arm", "--rodir", wide, narrow, wide).Expect(t, 0, "32 bits heard 64 bits, 0\n")
	arm.Run(t, "--rodir", narrow, wide, narrow).Expect(t, 0, "64 bits heard 32 bits, 0\n")
	arm.Run(t, "--arch", "arm64", narrow).ExpectError(t, 126, "a program for arm, but --arch is arm64")
}

func TestAProgramWithoutAStackHeaderIsToldWhyItBroke(t *testing.T) {
	t.Parallel()
	program := arm.C(t, "testdata/rundata.c")
	contents, err := os.ReadFile(program)
	if err != nil {
		t.Fatal(err)
	}
	kind := binary.LittleEndian.AppendUint32(nil, uint32(elf.PT_GNU_STACK))
	without := harness.WriteFile(t, "without", string(bytes.Replace(contents, kind, make([]byte, len(kind)), 1)), 0o755)

	const segmentationFault = 128 + 11
	arm.Run(t, without).ExpectError(t, segmentationFault, "PT_GNU_STACK", "--allow wx")
	arm.Run(t, "--allow", "wx", without).Expect(t, 42, "")
	arm.Run(t, "--allow", "wx", program).ExpectError(t, segmentationFault, "exec-data")
	if r := harness.Manx(t, "check", "--root", arm.Sysroot(), without); r.Status != 0 || !strings.Contains(r.Stdout, "all of its data executable") {
		t.Error(r)
	}
}

func TestOtherKindsAreRefusedByName(t *testing.T) {
	t.Parallel()
	narrow := loader.Encoding{Is32Bit: true}
	for name, file := range map[string]elfwrite.File{
		"OABI":       {Encoding: narrow, Machine: loader.ARM, OldABI: true},
		"big-endian": {Encoding: loader.Encoding{Is32Bit: true, BigEndian: true}, Machine: loader.ARM},
		"i386":       {Encoding: narrow, Machine: loader.I386},
	} {
		file.Text = make([]byte, 16)
		program := harness.WriteFile(t, "program", string(file.Bytes()), 0o755)
		harness.Manx(t, "run", program).ExpectError(t, 126, name)
		if r := harness.Manx(t, "check", program); !strings.Contains(r.Stdout, "unsupported-arch") {
			t.Errorf("%s: %v", name, r)
		}
	}
}

func TestEveryRegionIsRandom(t *testing.T) {
	t.Parallel()
	arm.Prepare(t)
	r := harness.Manx(t, "paxtest", "--arch", "arm", "--on", "manx", "--samples", "64", "--format", "json", paxtest.EntropyTest)
	var report paxtest.Report
	if err := json.Unmarshal([]byte(r.Stdout), &report); err != nil || len(report.Entropy) != 17 {
		t.Fatalf("%v\n%v", err, r)
	}
	for _, e := range report.Entropy {
		want := 16
		if slices.Contains([]string{"heap", "stack", "arguments"}, e.Region) {
			want = 24
		}
		if e.Bits < want {
			t.Errorf("%s has %d bits, want %d", e.Region, e.Bits, want)
		}
	}
}
