package lua

import "fmt"

// maxNesting bounds how deeply blocks and expressions nest, and with that the stack.
const maxNesting = 200

// parser descends through the grammar of Lua's manual, section 9.
type parser struct {
	lexer
	token    token // the next one
	function *functionScope
	nesting  int
}

// Load compiles source into a function whose globals are in environment. chunk names
// it in messages. The error is a *SyntaxError.
func Load(chunk, source string, environment Value) (function *Function, err error) {
	defer func() {
		if raised := recover(); raised != nil {
			failure, ok := raised.(*SyntaxError)
			if !ok {
				panic(raised)
			}
			err = failure
		}
	}()
	p := parser{lexer: lexer{chunk: chunk, source: source, line: 1}}
	code := &prototype{chunk: chunk, line: 1, variadic: true, captures: []capture{{variable: &variable{name: environmentName}}}}
	p.function = &functionScope{code: code}
	p.advance()
	code.body = p.block()
	if p.token.kind != tokenTheEnd {
		p.unexpected("")
	}
	p.leaveFunction()
	return &Function{code: code, upvalues: []*cell{{environment}}}, nil
}

// advance returns the next token, and moves past it.
func (p *parser) advance() token {
	passed := p.token
	p.token = p.scan()
	return passed
}

// accept moves past the next token if it is of a kind, and reports whether it was.
func (p *parser) accept(kind tokenKind) bool {
	found := p.token.kind == kind
	if found {
		p.advance()
	}
	return found
}

func (p *parser) expect(kind tokenKind) {
	if !p.accept(kind) {
		p.unexpected(fmt.Sprintf("%q is expected", kind))
	}
}

// expectClosing is expect for the token that ends what opener began.
func (p *parser) expectClosing(kind tokenKind, opener token) {
	if !p.accept(kind) {
		p.unexpected(fmt.Sprintf("%q is expected, to close the %q of line %d", kind, opener.text, opener.line))
	}
}

func (p *parser) name() string {
	if p.token.kind != tokenName {
		p.unexpected("a name is expected")
	}
	return p.advance().text
}

// unexpected fails at the next token. Some mistakes come from knowing another
// language, and get a hint in place of what was expected.
func (p *parser) unexpected(expected string) {
	switch p.token.kind {
	case "!":
		expected = "Lua writes ~= and not"
	case "//":
		expected = "comments start with --"
	}
	if expected != "" {
		expected = ": " + expected
	}
	if p.token.kind == tokenTheEnd {
		p.fail(p.token.line, "syntax error at the end of the file%s", expected)
	}
	p.fail(p.token.line, "syntax error near %.*q%s", longestToken, p.token.text, expected)
}

func (p *parser) nest() {
	if p.nesting++; p.nesting > maxNesting {
		p.fail(p.token.line, "blocks or expressions nest more than %d deep", maxNesting)
	}
}

func (p *parser) atBlockEnd() bool {
	switch p.token.kind {
	case tokenTheEnd, "end", "else", "elseif", "until":
		return true
	}
	return false
}

func (p *parser) block() *block {
	p.enterBlock()
	p.statements()
	return p.leaveBlock()
}

// statements adds statements to the current block, up to its end.
func (p *parser) statements() {
	for !p.atBlockEnd() {
		if p.accept("return") {
			r := &returning{}
			if !p.atBlockEnd() && p.token.kind != ";" {
				r.values = p.expressions()
			}
			p.accept(";")
			p.emit(r)
			return
		}
		p.statement()
	}
}

func (p *parser) statement() {
	switch opener := p.token; {
	case p.accept(";"):
	case p.accept("if"):
		p.emit(p.conditional(opener))
	case p.accept("while"):
		condition := p.expression()
		p.emit(&loop{condition, p.loopBody(opener, nil)})
	case p.accept("do"):
		p.emit(p.block())
		p.expectClosing("end", opener)
	case p.accept("for"):
		p.emit(p.forLoop(opener))
	case p.accept("repeat"):
		p.emit(p.repeatLoop(opener))
	case p.accept("function"):
		p.emit(p.functionStatement(opener))
	case p.accept("local"):
		p.local(opener)
	case p.token.kind == "::":
		p.labels()
	case p.accept("goto"):
		p.emit(p.newJump(p.name(), opener.line))
	case p.accept("break"):
		if p.function.loops == 0 {
			p.fail(opener.line, "no loop to break")
		}
		p.emit(breaking{})
	default:
		p.emit(p.callOrAssignment())
	}
}

func (p *parser) conditional(opener token) (branches conditional) {
	for more := true; more; more = p.accept("elseif") {
		condition := p.expression()
		p.expect("then")
		branches = append(branches, branch{condition, p.block()})
	}
	if p.accept("else") {
		branches = append(branches, branch{&constant{true}, p.block()})
	}
	p.expectClosing("end", opener)
	return branches
}

// loopBody parses do ... end, with a loop's variables in scope.
func (p *parser) loopBody(opener token, variables []*variable) *block {
	p.expect("do")
	p.function.loops++
	p.enterBlock()
	p.activate(variables...)
	body := p.block()
	p.leaveBlock()
	p.function.loops--
	p.expectClosing("end", opener)
	return body
}

func (p *parser) repeatLoop(opener token) statement {
	p.function.loops++
	p.enterBlock()
	p.statements()
	p.expectClosing("until", opener)
	p.emit(conditional{{p.expression(), breaking{}}}) // The condition sees the body's variables.
	p.function.loops--
	return &loop{&constant{true}, p.leaveBlock()}
}

func (p *parser) forLoop(opener token) statement {
	variables := []*variable{{name: p.name()}}
	if p.accept("=") {
		l := &countingLoop{variable: variables[0], start: p.expression(), step: &constant{int64(1)}, line: opener.line}
		p.expect(",")
		if l.limit = p.expression(); p.accept(",") {
			l.step = p.expression()
		}
		l.body = p.loopBody(opener, variables)
		return l
	}
	for p.accept(",") {
		variables = append(variables, &variable{name: p.name()})
	}
	p.expect("in")
	values := p.expressions()
	return &iteratingLoop{variables, values, p.loopBody(opener, variables), opener.line}
}

func (p *parser) functionStatement(opener token) statement {
	target := p.resolve(p.name(), opener.line)
	for p.accept(".") {
		target = p.namedField(target, "field")
	}
	var parameters []*variable
	if p.accept(":") {
		target, parameters = p.namedField(target, "field"), []*variable{{name: "self"}}
	}
	p.checkTarget(target)
	return &assignment{[]expression{target}, []expression{p.functionBody(opener, parameters)}}
}

func (p *parser) local(opener token) {
	d := &declaration{line: opener.line}
	if keyword := p.token; p.accept("function") {
		v := &variable{name: p.name()}
		d.variables = []*variable{v}
		p.activate(v) // The function can call itself.
		p.emit(d)
		p.emit(&assignment{[]expression{v}, []expression{p.functionBody(keyword, nil)}})
		return
	}
	for more := true; more; more = p.accept(",") {
		d.variables = append(d.variables, &variable{name: p.name(), attribute: p.attribute()})
	}
	if p.accept("=") {
		d.values = p.expressions()
	}
	p.activate(d.variables...)
	p.emit(d)
}

func (p *parser) attribute() attribute {
	if !p.accept("<") {
		return plain
	}
	line, name := p.token.line, p.name()
	p.expect(">")
	if name == "const" {
		return readOnly
	} else if name != "close" {
		p.fail(line, "unknown attribute %q", name)
	}
	return toBeClosed
}

// labels parses a run of labels. If it ends the block, it is outside the scope of the
// block's variables, so that a goto may skip their declarations.
func (p *parser) labels() {
	var run []*label
	for line := p.token.line; p.accept("::"); line = p.token.line {
		run = append(run, &label{name: p.name(), line: line})
		p.expect("::")
		for p.accept(";") {
		}
	}
	for _, l := range run {
		p.placeLabel(l, p.atBlockEnd() && p.token.kind != "until")
	}
}

func (p *parser) callOrAssignment() statement {
	targets := []expression{p.suffixed()}
	if c, ok := targets[0].(*call); ok && p.token.kind != "=" && p.token.kind != "," {
		return c
	}
	for p.accept(",") {
		targets = append(targets, p.suffixed())
	}
	for _, target := range targets {
		p.checkTarget(target)
	}
	p.expect("=")
	return &assignment{targets, p.expressions()}
}

// checkTarget fails unless a value can be assigned to e.
func (p *parser) checkTarget(e expression) {
	if u, ok := e.(*upvalue); ok {
		e = u.variable
	}
	switch e := e.(type) {
	case *field:
	case *variable:
		if e.attribute != plain {
			p.fail(p.token.line, "attempt to assign to const variable '%s'", e.name)
		}
	default:
		p.unexpected("")
	}
}
