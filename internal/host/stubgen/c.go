package stubgen

import (
	"bytes"
	_ "embed" // for the part of manx.h that is not derived
	"fmt"
	"go/build"
	"go/constant"
	"go/importer"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// This file writes C: manx.h, and the declarations of Go's types.

//go:embed manx.h.in
var cLibrary string

const (
	cHeaderName   = "manx.h"
	cOutputSuffix = "_stubs.h"
	startupPath   = "github.com/manx-os/manx/internal/guest/startup"
)

// GenerateC returns manx.h, and a header for each file of protocols in a folder, by name.
func GenerateC(folder string) (map[string][]byte, error) {
	source, byFile, err := protocolsIn(folder)
	if err != nil {
		return nil, err
	}
	header, err := emitHeader(folder)
	if err != nil {
		return nil, err
	}
	outputs := map[string][]byte{cHeaderName: header}
	for path, protocols := range byFile {
		outputs[strings.TrimSuffix(filepath.Base(path), outputSuffix)+cOutputSuffix] = emitC(source.pkg, protocols)
	}
	return outputs, nil
}

// WriteC writes what GenerateC returns into the folder out.
func WriteC(folder, out string) error {
	outputs, err := GenerateC(folder)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	for name, text := range outputs {
		if err := update(filepath.Join(out, name), text); err != nil {
			return err
		}
	}
	return nil
}

// cPrinter builds a header. Structs are declared as they are first named, ahead of the body.
type cPrinter struct {
	structs, body bytes.Buffer
	declared      map[types.Type]string
	// prefix starts the names of structs that have none in Go.
	prefix string
}

func (p *cPrinter) line(format string, args ...any) { fmt.Fprintf(&p.body, format+"\n", args...) }

func (p *cPrinter) comment(text string) {
	p.line("")
	for line := range strings.Lines(text) {
		p.line("// %s", strings.TrimRight(strings.TrimSpace(line), `\`))
	}
}

// emitHeader returns manx.h: abi's constants, the layouts of messages and of the block
// that a program starts with, and the functions that stubs call.
func emitHeader(folder string) ([]byte, error) {
	folder, err := filepath.Abs(folder)
	if err != nil {
		return nil, err
	}
	p := &cPrinter{declared: map[types.Type]string{}}
	files := token.NewFileSet()
	sources := importer.ForCompiler(files, "source", nil).(types.ImporterFrom)
	for _, part := range []struct {
		path    string
		layouts []string
	}{{abiPath, []string{"Message"}}, {protoPath, nil}, {startupPath, []string{"Block"}}} {
		pkg, err := sources.ImportFrom(part.path, folder, 0)
		if err != nil {
			return nil, err
		}
		p.constants(files, pkg)
		for _, name := range part.layouts {
			t := pkg.Scope().Lookup(name).Type()
			p.line("_Static_assert(sizeof(%s) == %d, \"as in Go\");", p.structName(t), types.SizesFor("gc", "amd64").Sizeof(t))
		}
	}
	return fmt.Appendf(nil, "%s#pragma once\n\n#include <stdbool.h>\n#include <stdint.h>\n%s%s\n%s", outputHeader, &p.structs, &p.body, cLibrary), nil
}

// constants defines a package's exported integers, but for those that depend on the
// architecture: the header serves all.
func (p *cPrinter) constants(files *token.FileSet, pkg *types.Package) {
	p.comment("The constants of package " + pkg.Name() + ".")
	for _, name := range pkg.Scope().Names() {
		c, ok := pkg.Scope().Lookup(name).(*types.Const)
		if !ok || !c.Exported() || c.Val().Kind() != constant.Int || isPerArchitecture(files, c) {
			continue
		}
		macro := strings.ToUpper(cName(pkg, name))
		if pkg.Path() != abiPath {
			macro = strings.ToUpper("manx_" + pkg.Name() + "_" + snake(name))
		}
		suffix := ""
		if _, fits := constant.Int64Val(c.Val()); !fits {
			suffix = "u"
		}
		p.line("#define %s %s%s", macro, c.Val().ExactString(), suffix)
	}
}

func isPerArchitecture(files *token.FileSet, object types.Object) bool {
	return strings.HasSuffix(files.Position(object.Pos()).Filename, "_"+build.Default.GOARCH+".go")
}

var wordBoundary = regexp.MustCompile(`([a-z0-9])([A-Z])|([A-Z])([A-Z][a-z]{2})`)

// snake turns MaxData into max_data.
func snake(name string) string {
	return strings.ToLower(wordBoundary.ReplaceAllString(name, "${1}${3}_${2}${4}"))
}

// cName returns the name in C of something that a package declares.
func cName(pkg *types.Package, name string) string {
	if path := pkg.Path(); path == abiPath || path == protoPath || path == startupPath {
		return "manx_" + snake(name)
	}
	return pkg.Name() + "_" + snake(name)
}

// cReserved are the words of C that Go allows as names, and the names that stubs use.
var cReserved = strings.Fields(`auto bool char do double enum extern false float inline int long register restrict short signed
	sizeof static true typedef union unsigned void volatile while errno x server context status op`)

// cIdentifier returns the name in C of a field or a variable.
func cIdentifier(name string) string {
	if name = snake(name); slices.Contains(cReserved, name) {
		return name + "_"
	}
	return name
}

// declare returns the declaration of a name, which may already have a * before it.
func (p *cPrinter) declare(t types.Type, name string) string {
	if isNamed(t, abiPath, "Flexpage") && p.prefix != "" {
		return "struct manx_flexpage " + name // It is in manx.h.
	}
	if k, ok := kindOf(t); ok && k != kindPages {
		return cScalarType(scalar{kind: k, bits: 8 * types.SizesFor("gc", "amd64").Sizeof(t)}) + " " + name
	}
	switch underlying := t.Underlying().(type) {
	case *types.Pointer:
		return p.declare(underlying.Elem(), "*"+name)
	case *types.Array:
		if strings.HasPrefix(name, "*") {
			name = "(" + name + ")"
		}
		return p.declare(underlying.Elem(), fmt.Sprintf("%s[%d]", name, underlying.Len()))
	}
	return p.structName(t) + " " + name
}

func cScalarType(s scalar) string {
	switch s.kind {
	case kindUnsigned:
		return fmt.Sprintf("uint%d_t", s.bits)
	case kindSigned:
		return fmt.Sprintf("int%d_t", s.bits)
	case kindBool:
		return "bool"
	case kindFloat:
		if s.bits == 32 {
			return "float"
		}
		return "double"
	case kindBytes, kindText:
		return "struct manx_bytes"
	default:
		return "uint32_t" // a capability
	}
}

// structName returns "struct name", and declares the struct if it is new.
func (p *cPrinter) structName(t types.Type) string {
	t = types.Unalias(t)
	if name, ok := p.declared[t]; ok {
		return "struct " + name
	}
	name := fmt.Sprintf("%s_struct%d", p.prefix, len(p.declared)+1)
	if named, ok := t.(*types.Named); ok {
		name = cName(named.Obj().Pkg(), named.Obj().Name())
	}
	p.declared[t] = name
	var fields strings.Builder
	for i, field := range slices.Collect(t.Underlying().(*types.Struct).Fields()) {
		member := cIdentifier(field.Name())
		if member == "_" {
			member = fmt.Sprint("padding", i)
		}
		fmt.Fprintf(&fields, "\t%s;\n", p.declare(field.Type(), member))
	}
	// Several headers may need the same struct.
	fmt.Fprintf(&p.structs, "\n#ifndef HAVE_%[1]s\n#define HAVE_%[1]s\nstruct %[1]s {\n%s};\n#endif\n", name, &fields)
	return "struct " + name
}
