package check

import (
	"debug/elf"
	"encoding/binary"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/loader"
)

// libraryWith returns a library that has any string table and dynamic entries,
// where package elfwrite has room for only a few.
func libraryWith(names string, entries []elf.Dyn64) []byte {
	const namesAt = loader.PageSize
	dynamicAt := uint64(namesAt+len(names)+7) &^ 7
	entries = append(entries, elf.Dyn64{Tag: int64(elf.DT_STRTAB), Val: namesAt}, elf.Dyn64{Tag: int64(elf.DT_STRSZ), Val: uint64(len(names))}, elf.Dyn64{})
	dynamicSize := uint64(binary.Size(entries))
	header := elf.Header64{
		Ident: [elf.EI_NIDENT]byte([]byte(elf.ELFMAG + "\x02\x01\x01" + strings.Repeat("\x00", 9))),
		Type:  uint16(elf.ET_DYN), Machine: uint16(elf.EM_X86_64), Phoff: loader.HeaderSize, Phentsize: loader.ProgramHeaderSize, Phnum: 3,
	}
	data, _ := binary.Append(nil, binary.LittleEndian, header)
	data, _ = binary.Append(data, binary.LittleEndian, []elf.Prog64{
		{Type: uint32(elf.PT_LOAD), Filesz: dynamicAt + dynamicSize, Memsz: dynamicAt + dynamicSize},
		{Type: uint32(elf.PT_DYNAMIC), Off: dynamicAt, Vaddr: dynamicAt, Filesz: dynamicSize},
		{Type: uint32(elf.PT_GNU_STACK)},
	})
	data = append(data, make([]byte, int(dynamicAt)-len(data))...)
	copy(data[namesAt:], names)
	data, _ = binary.Append(data, binary.LittleEndian, entries)
	return data
}

// tagged returns count entries with a tag, whose values are stride apart.
func tagged(tag elf.DynTag, count, stride int) (entries []elf.Dyn64) {
	for i := range count {
		entries = append(entries, elf.Dyn64{Tag: int64(tag), Val: uint64(i * stride)})
	}
	return entries
}

// Each file would take gigabytes if every entry got its own copy of a name, or
// if every name were tried in every folder.
func TestMemoryIsLinearInTheFile(t *testing.T) {
	const count = 20_000
	long := strings.Repeat("a", 2*count) + "\x00"
	var names, folders strings.Builder
	for i := range count {
		fmt.Fprintf(&names, "%05d\x00", i)
		fmt.Fprintf(&folders, "/%05d:/lib:", i)
	}
	searching := append(tagged(elf.DT_NEEDED, count, len("00000\x00")), elf.Dyn64{Tag: int64(elf.DT_RUNPATH), Val: uint64(names.Len())})
	for name, test := range map[string]struct {
		data     []byte
		rule     Rule
		findings int
	}{
		"one name many times":        {libraryWith(long, tagged(elf.DT_NEEDED, count, 0)), MissingLibrary, 1},
		"one search path many times": {libraryWith(long, append(tagged(elf.DT_RPATH, count, 1), tagged(elf.DT_NEEDED, 1, 0)...)), MissingLibrary, 1},
		"names that overlap":         {libraryWith(long, tagged(elf.DT_NEEDED, count, 1)), Malformed, 1},
		"many names in many folders": {libraryWith(names.String()+folders.String()+"\x00", searching), MissingLibrary, count},
		"too many entries":           {libraryWith(long, tagged(elf.DT_NEEDED, maxDynamic/16, 0)), Malformed, 1},
	} {
		root := tree{"p": test.data, "lib/other": good}.write(t)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		findings := Run(Options{Root: root, Details: true}, "/p").Files[0].Findings
		runtime.ReadMemStats(&after)
		if len(findings) != test.findings || findings[0].Rule != test.rule {
			t.Errorf("%s: %d findings, and the first is %s", name, len(findings), findings[0].Rule)
		}
		const perByte = 400
		if used := after.TotalAlloc - before.TotalAlloc; used > perByte*uint64(len(test.data)) {
			t.Errorf("%s: %d bytes were allocated for a file of %d", name, used, len(test.data))
		}
	}
}
