package stubgen

import (
	"bytes"
	"fmt"
	"go/format"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// printer builds one file of stubs.
type printer struct {
	body    bytes.Buffer
	home    *types.Package
	imports map[string]string // the name of each imported path
	proto   string            // the qualifier of package proto, with its dot
}

// emit returns the formatted stubs of some protocols of a package.
func emit(home *types.Package, protocols []protocol) ([]byte, error) {
	p := &printer{home: home, imports: map[string]string{abiPath: "abi"}}
	if home.Path() != protoPath {
		p.imports[protoPath], p.proto = "proto", "proto."
	}
	for _, each := range protocols {
		p.protocol(each)
	}
	var file bytes.Buffer
	fmt.Fprintf(&file, "%s\npackage %s\n\nimport (\n", outputHeader, home.Name())
	for _, path := range slices.Sorted(maps.Keys(p.imports)) {
		name := p.imports[path]
		if strings.HasSuffix("/"+path, "/"+name) {
			name = ""
		}
		fmt.Fprintf(&file, "%s %q\n", name, path)
	}
	fmt.Fprintf(&file, ")\n%s", &p.body)
	return format.Source(file.Bytes())
}

// line prints a line of code, in which $ stands for the qualifier of package proto.
func (p *printer) line(format string, args ...any) {
	fmt.Fprintf(&p.body, strings.ReplaceAll(format, "$", p.proto)+"\n", args...)
}

// comment prints a doc comment.
func (p *printer) comment(text string) {
	p.line("")
	for line := range strings.Lines(text) {
		p.line("// %s", strings.TrimSpace(line))
	}
}

// typeName spells a type, and imports what that takes.
func (p *printer) typeName(t types.Type) string {
	return types.TypeString(t, func(pkg *types.Package) string {
		if pkg == p.home {
			return ""
		}
		if p.imports[pkg.Path()] == "" {
			name := pkg.Name()
			for slices.Contains(slices.Collect(maps.Values(p.imports)), name) {
				name += "_"
			}
			p.imports[pkg.Path()] = name
		}
		return p.imports[pkg.Path()]
	})
}

// stubLocals are the names that stubs use for themselves.
var stubLocals = []string{"c", "r", "m", "in", "out", "parcel", "status", "err", "server", "token", "window", "byPosition"}

// avoidClashes renames a method's variables where they would hide a name that its
// stubs need.
func (p *printer) avoidClashes(m *method) {
	for _, v := range slices.Concat(m.params, m.results) {
		p.typeName(v.typ)
		for _, l := range v.scalars {
			p.typeName(l.typ)
		}
	}
	taken := slices.Concat(stubLocals, slices.Collect(maps.Values(p.imports)), types.Universe.Names())
	for _, list := range [][]variable{m.results, m.params} {
		for i := range list {
			v := &list[i]
			for slices.Contains(taken, v.name) || isTypeName(p.home.Scope().Lookup(v.name)) {
				v.name += "Value"
			}
			taken = append(taken, v.name, v.buffer())
		}
	}
}

func isTypeName(object types.Object) bool {
	_, ok := object.(*types.TypeName)
	return ok
}

// buffer names the client's parameter that receives a []byte result.
func (v variable) buffer() string { return v.name + "Buffer" }

// declare returns "name type" for each variable.
func (p *printer) declare(variables []variable) (list []string) {
	for _, v := range variables {
		list = append(list, v.name+" "+p.typeName(v.typ))
	}
	return list
}

func names(variables []variable) (list []string) {
	for _, v := range variables {
		list = append(list, v.name)
	}
	return list
}

func commas(list []string, more ...string) string {
	return strings.Join(slices.Concat(list, more), ", ")
}

// convert returns an expression of type from as one of type to.
func convert(expression, from, to string) string {
	if from == to {
		return expression
	}
	return to + "(" + expression + ")"
}

// encode prints the code that adds variables to the encoder out.
func (p *printer) encode(variables []variable) {
	for _, v := range variables {
		for _, l := range v.scalars {
			var function, wire string
			switch l.kind {
			case kindUnsigned, kindSigned:
				function, wire = "Word", "uint64"
			case kindBool:
				function, wire = "Bool", "bool"
			case kindFloat:
				function, wire = "Float", "float64"
			case kindBytes:
				function, wire = "Bytes", "[]byte"
			case kindText:
				function, wire = "Text", "string"
			case kindRef:
				function, wire = "Ref", p.proto+"Ref"
			case kindCap:
				function, wire = "Cap", "abi.Cap"
			case kindPages:
				function, wire = "Pages", "abi.Flexpage"
			}
			p.line("out.%s(%s)", function, convert(v.name+l.path, p.typeName(l.typ), wire))
		}
	}
}

// decode prints the code that fills variables from the decoder in. A client copies
// bytes out, since its parcel ends with the call.
func (p *printer) decode(variables []variable, inClient bool) {
	for _, v := range variables {
		for _, l := range v.scalars {
			expression, wire := p.decoding(l)
			if l.kind == kindBytes && inClient {
				expression = "in.BytesInto(" + v.buffer() + ")"
			}
			p.line("%s%s = %s", v.name, l.path, convert(expression, wire, p.typeName(l.typ)))
		}
	}
}

// decoding returns the expression that reads a scalar, and its type.
func (p *printer) decoding(l scalar) (expression, wire string) {
	switch l.kind {
	case kindUnsigned, kindSigned:
		if l.bits == 64 {
			return "in.Word()", "uint64"
		} else if l.kind == kindSigned {
			return fmt.Sprintf("in.Signed(%d)", l.bits), "int64"
		}
		return fmt.Sprintf("in.Unsigned(%d)", l.bits), "uint64"
	case kindBool:
		return "in.Bool()", "bool"
	case kindFloat:
		return "in.Float()", "float64"
	case kindBytes, kindText:
		return "in.Bytes()", "[]byte"
	case kindRef:
		return p.typeName(l.typ) + "{Cap: in.Cap()}", p.typeName(l.typ)
	case kindCap:
		return "in.Cap()", "abi.Cap"
	default:
		return "in.Pages()", "abi.Flexpage"
	}
}
