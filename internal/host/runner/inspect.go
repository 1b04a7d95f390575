package runner

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/common/shebang"
	"github.com/manx-os/manx/internal/host/target"
)

// A program is the ELF file that a command comes down to.
type program struct {
	path        string // in the guest
	arch        *target.Arch
	interpreter string // empty for a static program
}

// maxScriptDepth is how many #! lines Linux follows.
const maxScriptDepth = 5

// inspectProgram finds the program's architecture, and the faults that need no
// boot to see.
func (p *plan) inspectProgram() error {
	name, shown := p.config.Program, p.Args[0]
	for range maxScriptDepth + 1 {
		next, err := p.inspectFile(name)
		if err != nil {
			return &statusError{fileError(shown, err), StatusCannotRun}
		}
		if next == "" {
			return p.checkProgram(shown)
		}
		if err := p.requireInterpreter(shown, next); err != nil {
			return err
		}
		name, shown, p.isScript = next, p.Args[0]+": "+next, true
	}
	return &statusError{fileError(p.Args[0], errors.New("too many levels of #! interpreters")), StatusCannotRun}
}

// inspectFile returns a script's interpreter, or else sets p.program.
func (p *plan) inspectFile(name string) (interpreter string, err error) {
	f, resolved, err := p.view.Open(p.inGuest(name))
	if err != nil {
		return "", err
	}
	defer f.Close()
	head := readAt(f, loader.Extent{Size: loader.PageSize})
	if words, err := shebang.Parse(head); err != nil {
		return "", fmt.Errorf("the #! line names no interpreter within %d bytes", shebang.HeadSize)
	} else if words != nil {
		return words[0], nil
	}
	if !loader.IsELF(head) {
		return "", errors.New("neither an ELF program nor a script with a #! line")
	}
	p.program, err = readProgram(f, head)
	p.program.path = resolved
	return "", err
}

// interpreterOf returns the program that a script of the guest's comes to run,
// through env and further scripts. It is empty for any other file.
func (p *plan) interpreterOf(name string) (interpreter string) {
	for range maxScriptDepth {
		f, _, err := p.view.Open(name)
		if err != nil {
			break
		}
		words, _ := shebang.Parse(readAt(f, loader.Extent{Size: shebang.HeadSize})) // A bad line has no words.
		_ = f.Close()
		if len(words) > 1 && path.Base(words[0]) == "env" {
			words = slices.DeleteFunc(strings.Fields(words[1]), func(word string) bool { return word[0] == '-' || strings.Contains(word, "=") })
		}
		if len(words) == 0 {
			break
		}
		if name, err = p.findInGuest(words[0]); err != nil {
			return words[0]
		}
		interpreter = p.canonical(name)
	}
	return interpreter
}

func readProgram(f *os.File, head []byte) (program, error) {
	info, err := f.Stat()
	if err != nil {
		return program{}, err
	}
	var file loader.File
	if problem := file.ReadHeader(head, uint64(info.Size())); problem != loader.OK && file.Machine != loader.I386 {
		return program{}, problem
	}
	if problem := file.RunsOn(file.Machine); problem != loader.OK {
		return program{}, problem
	}
	found := program{arch: target.OfPrograms.ByMachine(elf.Machine(file.Machine))}
	if found.arch == nil {
		return found, fmt.Errorf("%w (%v)", loader.OtherMachine, elf.Machine(file.Machine))
	}
	if problem := file.Resume(readAt(f, file.HeaderTable)); problem != loader.OK || file.Interpreter.Size == 0 {
		return found, problem.Err()
	}
	interpreter, problem := loader.InterpreterPath(readAt(f, file.Interpreter))
	found.interpreter = string(interpreter)
	return found, problem.Err()
}

// dynamicNames returns the strings of the dynamic symbols of a program of the
// guest's, each with its final zero, or nothing if they cannot be read.
func (p *plan) dynamicNames(program string) string {
	const maxSize = 16 << 20
	f, _, err := p.view.Open(program)
	if err != nil {
		return ""
	}
	defer f.Close()
	var header elf.Header64
	if binary.Read(f, binary.LittleEndian, &header) != nil || !loader.IsELF(header.Ident[:]) {
		return ""
	}
	// Package elf is not meant for hostile files, and the guest may have written this one.
	sections := make([]elf.Section64, header.Shnum)
	if binary.Read(io.NewSectionReader(f, int64(header.Shoff), math.MaxInt32), binary.LittleEndian, sections) != nil {
		return ""
	}
	for _, s := range sections {
		if elf.SectionType(s.Type) == elf.SHT_STRTAB && elf.SectionFlag(s.Flags)&elf.SHF_ALLOC != 0 {
			return string(readAt(f, loader.Extent{Offset: s.Off, Size: min(s.Size, maxSize)}))
		}
	}
	return ""
}

// readAt returns as much of an extent as can be read.
func readAt(f io.ReaderAt, extent loader.Extent) []byte {
	data := make([]byte, extent.Size)
	n, _ := f.ReadAt(data, int64(extent.Offset))
	return data[:n]
}

func (p *plan) checkProgram(shown string) error {
	if p.Arch != nil && p.Arch != p.program.arch {
		return failf(StatusCannotRun, "%s: a program for %s, but --arch is %s", printable.Line(shown), p.program.arch, p.Arch)
	}
	if p.program.interpreter == "" {
		return nil
	}
	return p.requireInterpreter(shown, p.program.interpreter)
}

func (p *plan) requireInterpreter(shown, interpreter string) error {
	err := checkExecutable(p.statInGuest(interpreter))
	switch {
	case isMissing(err):
		return failf(StatusNotFound, "%s: its interpreter %s is not in the guest; %s",
			printable.Line(shown), printable.Line(interpreter), p.remedy())
	case err != nil:
		return failf(StatusCannotRun, "%s: its interpreter %w", printable.Line(shown), fileError(interpreter, err))
	default:
		return nil
	}
}

// remedy says how to let the guest see a file that the program needs.
func (p *plan) remedy() string {
	if p.container != nil {
		return "the image has no such file or directory"
	}
	if arch := p.program.arch; p.Root == "" && arch != nil && !arch.IsHost() {
		return fmt.Sprintf("name a sysroot that has it, such as --root /usr/%s", arch.Triplet)
	}
	return "share its folder with --rodir, or name a --root that has it"
}
