package stubgen

import (
	"fmt"
	"go/types"
	"slices"
	"strings"

	"github.com/manx-os/manx/abi"
	manx "github.com/manx-os/manx/proto"
)

// protocol prints all the stubs of one protocol.
func (p *printer) protocol(proto protocol) {
	name := proto.name
	p.line("\n// %sProtocol marks the requests of [%[1]s].", name)
	p.line("const %sProtocol abi.Protocol = %#x", name, proto.number)
	p.line("\n// %sClient calls a server of [%[1]s].", name)
	p.line("type %sClient $Ref", name)
	p.line("\n// WithRights returns c, passing on at most the given rights when it is sent.")
	p.line("func (c %sClient) WithRights(rights abi.Rights) %[1]sClient {", name)
	p.line("return %sClient($Ref(c).WithRights(rights))\n}", name)
	for i := range proto.methods {
		p.avoidClashes(&proto.methods[i])
		p.clientMethod(name, proto.methods[i])
	}
	p.dispatcher(proto)
	for _, m := range proto.methods {
		p.serverMethod(name, m)
		if m.deferred {
			p.deferredReply(name, m)
		}
	}
}

// outcome returns the name and the type of a method's last result.
func (m method) outcome() (name, typ string) {
	if m.returnsError {
		return "err", "error"
	}
	return "status", "abi.Status"
}

func (p *printer) clientMethod(protocol string, m method) {
	params := p.declare(m.params)
	for _, v := range m.results {
		if count([]variable{v}, kindBytes) > 0 {
			params = append(params, v.buffer()+" []byte")
		}
	}
	takesPages := count(m.results, kindPages) > 0
	if takesPages {
		params = append(params, "window abi.Flexpage")
	}
	outcome, outcomeType := m.outcome()
	p.comment(m.description())
	p.line("func (c %sClient) %s(%s) (%s) {", protocol, m.name, commas(params),
		commas(p.declare(m.results), outcome+" "+outcomeType))
	p.line("m := abi.Message{Tag: abi.RequestTag(%sProtocol, %s)}", protocol, number(m.op))
	if needsParcel(m.params) || needsParcel(m.results) {
		p.line("var parcel abi.Parcel\nm.Parcel = &parcel")
	} else if m.returnsError {
		p.line("parcel := $BorrowParcel()\ndefer $ReturnParcel(parcel)\nm.Parcel = parcel")
	}
	if takesPages {
		p.line("parcel.Window = window")
	}
	p.call(protocol, m)
	p.line("in := $Decode(&m)")
	p.decode(m.results, true)
	p.line("if status := in.Finish(); status != abi.OK {\nreturn %s\n}", commas(p.zeroes(m), "status"))
	success := "abi.OK"
	if m.returnsError {
		success = "nil"
	}
	p.line("return %s\n}", commas(names(m.results), success))
}

// number spells a request's number: a position in decimal, and an identity in hexadecimal.
func number(op abi.Op) string {
	if op < manx.FirstIdentity {
		return fmt.Sprint(op)
	}
	return fmt.Sprintf("%#x", op)
}

// call prints the part of a client that sends the request. It sends it again, by
// position, to a server that knows no identities.
func (p *printer) call(protocol string, m method) {
	failure := "status"
	if m.returnsError {
		failure = p.proto + "DecodeError(&m, status)"
	}
	failure = commas(p.zeroes(m), failure)
	if m.position != 0 {
		p.line("for byPosition := false; ; byPosition = true {")
	}
	p.line("out := $Encode(&m)")
	p.encode(m.params)
	if m.position == 0 {
		p.line("if status := $Ref(c).Call(&out); status != abi.OK {\nreturn %s\n}", failure)
		return
	}
	p.line("status := $Ref(c).Call(&out)\nif status == abi.OK {\nbreak\n}")
	p.line("if byPosition || !$WantsPosition(&m, status) {\nreturn %s\n}", failure)
	p.line("m.Tag, m.Words = abi.RequestTag(%sProtocol, %d), abi.Words{}\n}", protocol, m.position)
}

// zeroes returns what a client that fails gives for each result.
func (p *printer) zeroes(m method) (list []string) {
	for _, v := range m.results {
		list = append(list, p.zero(v.typ))
	}
	return list
}

func (p *printer) zero(t types.Type) string {
	basic, isBasic := t.Underlying().(*types.Basic)
	_, isSlice := t.Underlying().(*types.Slice)
	switch {
	case isSlice:
		return "nil"
	case !isBasic:
		return p.typeName(t) + "{}"
	case basic.Info()&types.IsBoolean != 0:
		return "false"
	case basic.Info()&types.IsString != 0:
		return `""`
	}
	return "0"
}

func title(name string) string {
	letters := []rune(name)
	return strings.ToUpper(string(letters[:1])) + string(letters[1:])
}

func (p *printer) dispatcher(proto protocol) {
	p.line("\n// Dispatch%s hands the request in r to server, and leaves the answer in r.", title(proto.name))
	p.line("func Dispatch%s(r *$Request, server %s) {", title(proto.name), proto.name)
	p.line("if r.Tag.Protocol() != %sProtocol {\nr.SetStatus(abi.NotImplemented)\nreturn\n}", proto.name)
	p.line("switch r.Tag.Op() {")
	for _, m := range proto.methods {
		numbers := number(m.op)
		if m.position != 0 {
			numbers += ", " + number(m.position)
		}
		p.line("case %s:\nserve%s%s(r, server)", numbers, title(proto.name), m.name)
	}
	refusal := "SetStatus"
	if slices.ContainsFunc(proto.methods, func(m method) bool { return m.op >= manx.FirstIdentity }) {
		refusal = "Fail" // or a newer client would try again, by position
	}
	p.line("default:\nr.%s(abi.NotImplemented)\n}\n}", refusal)
}

func (p *printer) serverMethod(protocol string, m method) {
	p.line("\nfunc serve%s%s(r *$Request, server %s) {", title(protocol), m.name, protocol)
	for _, declaration := range p.declare(m.params) {
		p.line("var %s", declaration)
	}
	p.line("in := $Decode(&r.Message)")
	p.decode(m.params, false)
	p.line("if status := in.Status(); status != abi.OK {\nr.SetStatus(status)\nreturn\n}")
	var args []string
	if m.seesRequest {
		args = []string{"r"}
	}
	outcome, _ := m.outcome()
	p.line("%s := server.%s(%s)", commas(names(m.results), outcome), m.name, commas(args, names(m.params)...))
	failed, answer := "status != abi.OK", "r.SetStatus(status)"
	if m.returnsError {
		failed, answer = "err != nil", "r.FailWith(err)"
	} else if m.op >= manx.FirstIdentity {
		answer = "r.Fail(status)"
	}
	if len(m.results) == 0 {
		p.line("%s\n}", answer)
		return
	}
	p.line("if %s {\n%s\nreturn\n}", failed, answer)
	p.line("out := r.Succeed()")
	p.encode(m.results)
	p.line("out.Finish()\n}")
}

func (p *printer) deferredReply(protocol string, m method) {
	outcome, outcomeType := m.outcome()
	p.line("\n// Reply%s%s answers a call of %[2]s whose handler deferred it.", title(protocol), m.name)
	p.line("func Reply%s%s(token abi.Token, %s) abi.Status {", title(protocol), m.name,
		commas(p.declare(m.results), outcome+" "+outcomeType))
	if m.returnsError {
		p.line("status := $StatusOf(err)")
	}
	p.line("m := abi.Message{Tag: abi.ReplyTag(status), Token: token}")
	if needsParcel(m.results) {
		p.line("var parcel abi.Parcel\nm.Parcel = &parcel")
	}
	if len(m.results) > 0 {
		p.line("if status == abi.OK {\nout := $Encode(&m)")
		p.encode(m.results)
		p.line("out.Finish()\n}")
	}
	if m.returnsError {
		// The token does not tell how old the client is, and so whether it has a parcel.
		p.line("$EncodeError(&m, err, %t)", needsParcel(m.results))
	} else if m.op >= manx.FirstIdentity {
		p.line("$MarkFailure(&m)")
	}
	p.line("return abi.Reply(&m)\n}")
}
