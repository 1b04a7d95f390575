package main

import (
	"bytes"
	"context"
	"debug/elf"
	"debug/gosym"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/target"
)

// A program is the code of an ELF file, and the names of its functions.
type program struct {
	name      string
	pages     map[uint64][]byte // by address, as linked
	functions []elf.Symbol
}

func loadPrograms(ctx context.Context, arch *target.Arch, extra []string) ([]*program, error) {
	files, err := image.Build(ctx, arch, os.Stderr, image.System...)
	if err != nil {
		return nil, err
	}
	for _, path := range extra {
		data, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		files = append(files, image.File{Name: filepath.Base(path), Data: data})
	}
	programs := make([]*program, len(files))
	for i, file := range files {
		if programs[i], err = loadProgram(file); err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name, err)
		}
	}
	return programs, nil
}

func loadProgram(file image.File) (*program, error) {
	f, err := elf.NewFile(bytes.NewReader(file.Data))
	if err != nil {
		return nil, err
	}
	p := &program{name: file.Name, pages: map[uint64][]byte{}}
	for _, segment := range f.Progs {
		if segment.Type != elf.PT_LOAD || segment.Flags&elf.PF_X == 0 {
			continue
		}
		lead := segment.Vaddr % abi.PageSize
		for offset := uint64(0); offset < lead+segment.Filesz; offset += abi.PageSize {
			page := make([]byte, abi.PageSize)
			copy(page, file.Data[segment.Off-lead+offset:])
			p.pages[segment.Vaddr-lead+offset] = page
		}
	}
	p.functions, err = functionsOf(f)
	return p, err
}

// functionsOf prefers Go's own table, which survives stripping.
func functionsOf(f *elf.File) ([]elf.Symbol, error) {
	section := f.Section(".gopclntab")
	if section == nil {
		all, _ := f.Symbols() // a stripped file has neither, or only the second
		exported, _ := f.DynamicSymbols()
		return slices.Concat(all, exported), nil
	}
	data, err := io.ReadAll(section.Open())
	if err != nil {
		return nil, err
	}
	table, err := gosym.NewTable(nil, gosym.NewLineTable(data, f.Section(".text").Addr))
	if err != nil {
		return nil, err
	}
	var functions []elf.Symbol
	for _, function := range table.Funcs {
		functions = append(functions, elf.Symbol{Name: function.Name, Value: function.Entry, Size: function.End - function.Entry})
	}
	return functions, nil
}

// identify finds a sample by its code, and so works whatever the layout. Code
// that several programs have at the same offset in a page counts for the first.
func identify(programs []*program, s sample) (programName, symbol string) {
	for _, p := range programs {
		for address, page := range p.pages {
			if len(s.code) == codeWindow && bytes.HasPrefix(page[s.pageOffset():], s.code) {
				return p.name, p.symbolAt(address + s.pc%abi.PageSize)
			}
		}
	}
	return "other", "(firmware, or a file to name with -with)"
}

func (p *program) symbolAt(address uint64) string {
	for _, function := range p.functions {
		if address-function.Value < function.Size {
			return strings.ReplaceAll(function.Name, "github.com/manx-os/manx/", "")
		}
	}
	return "(no symbol)"
}
