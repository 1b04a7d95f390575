package stubgen

import (
	"fmt"
	"go/types"
	"regexp"
	"strings"
)

// emitC returns the C stubs of some protocols of a package.
func emitC(home *types.Package, protocols []protocol) []byte {
	p := &cPrinter{declared: map[types.Type]string{}}
	for _, each := range protocols {
		if p.prefix = snake(each.name); home.Path() == protoPath {
			p.prefix = cName(home, each.name)
		}
		p.line("\n#define %s_PROTOCOL %#xu", strings.ToUpper(p.prefix), each.number)
		for _, m := range each.methods {
			p.client(m)
		}
		p.server(each)
	}
	return fmt.Appendf(nil, "%s#pragma once\n\n#include \"%s\"\n%s%s", outputHeader, cHeaderName, &p.structs, &p.body)
}

// signature declares a method's parameters, and pointers to its results.
func (p *cPrinter) signature(m method, first ...string) string {
	for _, v := range m.params {
		first = append(first, p.declare(v.typ, cIdentifier(v.name)))
	}
	for _, v := range m.results {
		first = append(first, p.declare(v.typ, "*"+cIdentifier(v.name)))
	}
	return commas(first)
}

var fieldName = regexp.MustCompile(`[\pL_][\pL\pN_]*`)

// eachScalar visits the scalars of some variables. holder is the format of a variable's name.
func eachScalar(variables []variable, holder string, visit func(s scalar, expression string)) {
	for _, v := range variables {
		for _, s := range v.scalars {
			visit(s, fmt.Sprintf(holder, cIdentifier(v.name))+fieldName.ReplaceAllStringFunc(s.path, cIdentifier))
		}
	}
}

// cWire names the functions of manx.h that put and get each kind of value.
var cWire = [...]string{
	kindUnsigned: "unsigned", kindSigned: "signed", kindBool: "unsigned", kindFloat: "float",
	kindBytes: "bytes", kindText: "bytes", kindRef: "ref", kindCap: "cap", kindPages: "pages",
}

func (p *cPrinter) encode(indent string, variables []variable) {
	eachScalar(variables, "%s", func(s scalar, expression string) {
		p.line("%smanx_put_%s(x, %s);", indent, cWire[s.kind], expression)
	})
}

func (p *cPrinter) decode(indent string, variables []variable, holder string) {
	eachScalar(variables, holder, func(s scalar, expression string) {
		bits := ""
		switch s.kind {
		case kindBool:
			bits = ", 1"
		case kindUnsigned, kindSigned:
			bits = fmt.Sprint(", ", s.bits)
		default:
		}
		p.line("%s%s = manx_get_%s(x%s);", indent, expression, cWire[s.kind], bits)
	})
}

func (p *cPrinter) client(m method) {
	p.comment(m.description())
	p.line("static inline manx_status %s_%s(%s) {", p.prefix, snake(m.name), p.signature(m, "struct manx_exchange *x"))
	p.line("\tmanx_status status;\n\tuint16_t op = %#x;\n\tdo {", m.op)
	p.line("\t\tmanx_start_request(x, %s_PROTOCOL, op);", strings.ToUpper(p.prefix))
	p.encode("\t\t", m.params)
	p.line("\t\tstatus = manx_call(x);\n\t} while (manx_retry(x, status, &op, %d));", m.position)
	p.line("\tif (status != MANX_OK) return status;")
	p.decode("\t", m.results, "(*%s)")
	p.line("\treturn manx_finish_reading(x);\n}")
}

func (p *cPrinter) server(proto protocol) {
	p.comment("The handlers of a server of " + proto.name + ". One that is NULL gives MANX_NOT_IMPLEMENTED.")
	p.line("struct %s_server {", p.prefix)
	for _, m := range proto.methods {
		p.line("\tmanx_status (*%s)(%s);", cIdentifier(m.name), p.signature(m, "struct manx_exchange *x", "void *context"))
	}
	p.line("};")
	p.comment("Hands the request in x to server, and leaves the answer in x.")
	p.line("static inline void %s_dispatch(struct manx_exchange *x, const struct %[1]s_server *server, void *context) {", p.prefix)
	p.line("\tswitch (manx_request_of(x, %s_PROTOCOL)) {", strings.ToUpper(p.prefix))
	for _, m := range proto.methods {
		p.serverCase(m)
	}
	p.line("\t}\n\tmanx_refuse(x, MANX_NOT_IMPLEMENTED);\n}")
}

func (p *cPrinter) serverCase(m method) {
	if m.position != 0 {
		p.line("\tcase %d:", m.position)
	}
	p.line("\tcase %#x: {\n\t\tif (!server->%s) break;", m.op, cIdentifier(m.name))
	args := []string{"x", "context"}
	for _, v := range m.params {
		p.line("\t\t%s = {0};", p.declare(v.typ, cIdentifier(v.name)))
		args = append(args, cIdentifier(v.name))
	}
	for _, v := range m.results {
		p.line("\t\t%s = {0};", p.declare(v.typ, cIdentifier(v.name)))
		args = append(args, "&"+cIdentifier(v.name))
	}
	p.decode("\t\t", m.params, "%s")
	p.line("\t\tmanx_status status = manx_finish_reading(x);")
	p.line("\t\tif (status == MANX_OK) status = server->%s(%s);", cIdentifier(m.name), commas(args))
	p.line("\t\tif (!manx_start_reply(x, status)) return;")
	p.encode("\t\t", m.results)
	p.line("\t\treturn;\n\t}")
}
