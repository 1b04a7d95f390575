package lua

// binaryOperators say how tightly each binds to its left and to its right (manual, 3.4.8).
var binaryOperators = [...]struct {
	kind        tokenKind
	op          operator
	left, right int
}{
	{"or", opOr, 1, 1}, {"and", opAnd, 2, 2},
	{"<", opLess, 3, 3}, {">", opGreater, 3, 3}, {"<=", opLessOrEqual, 3, 3}, {">=", opGreaterOrEqual, 3, 3},
	{"~=", opNotEqual, 3, 3}, {"==", opEqual, 3, 3},
	{"|", opBitOr, 4, 4}, {"~", opBitXor, 5, 5}, {"&", opBitAnd, 6, 6},
	{"<<", opShiftLeft, 7, 7}, {">>", opShiftRight, 7, 7},
	{"..", opConcatenate, 9, 8},
	{"+", opAdd, 10, 10}, {"-", opSubtract, 10, 10},
	{"*", opMultiply, 11, 11}, {"/", opDivide, 11, 11}, {"//", opFloorDivide, 11, 11}, {"%", opModulo, 11, 11},
	{"^", opPower, 14, 13},
}

var unaryOperators = [...]struct {
	kind tokenKind
	op   operator
}{{"not", opNot}, {"-", opNegate}, {"#", opLength}, {"~", opBitNot}}

const unaryBinding = 12

func (p *parser) expressions() (list []expression) {
	for more := true; more; more = p.accept(",") {
		list = append(list, p.expression())
	}
	return list
}

func (p *parser) expression() expression { return p.operation(0) }

// operation parses an expression whose operators bind more tightly than limit.
func (p *parser) operation(limit int) expression {
	p.nest()
	e := p.operand()
	for found := true; found; {
		found = false
		for _, b := range &binaryOperators {
			if line := p.token.line; b.left > limit && p.accept(b.kind) {
				e, found = &binary{b.op, e, p.operation(b.right), line}, true
				break
			}
		}
	}
	p.nesting--
	return e
}

func (p *parser) operand() expression {
	opener := p.token
	for _, u := range &unaryOperators {
		if p.accept(u.kind) {
			return &unary{u.op, p.operation(unaryBinding), opener.line}
		}
	}
	switch {
	case p.accept(tokenNumber), p.accept(tokenString), p.accept("nil"):
		return &constant{opener.value}
	case p.accept("true"), p.accept("false"):
		return &constant{opener.kind == "true"}
	case p.accept("..."):
		if !p.function.code.variadic {
			p.fail(opener.line, "cannot use '...' outside a vararg function")
		}
		return varargs{}
	case p.accept("function"):
		return p.functionBody(opener, nil)
	case opener.kind == "{":
		return p.constructor()
	}
	return p.suffixed()
}

// suffixed parses a name or a parenthesis, with the fields and calls that follow it.
func (p *parser) suffixed() (e expression) {
	switch opener := p.token; {
	case p.accept(tokenName):
		e = p.resolve(opener.text, opener.line)
	case p.accept("("):
		e = &parenthesised{p.expression()}
		p.expectClosing(")", opener)
	default:
		p.unexpected("")
	}
	for {
		switch suffix := p.token; {
		case p.accept("."):
			e = p.namedField(e, "field")
		case p.accept("["):
			e = &field{e, p.expression(), "field", suffix.line}
			p.expectClosing("]", suffix)
		case p.accept(":"):
			method := p.namedField(e, "method")
			e = &call{method, method, p.arguments(), suffix.line}
		case suffix.kind == "(", suffix.kind == "{", suffix.kind == tokenString:
			e = &call{e, nil, p.arguments(), suffix.line}
		default:
			return e
		}
	}
}

func (p *parser) namedField(object expression, kind string) *field {
	line := p.token.line
	return &field{object, &constant{p.name()}, kind, line}
}

func (p *parser) arguments() (list []expression) {
	opener := p.token
	if opener.kind == "{" || opener.kind == tokenString {
		return []expression{p.operand()}
	}
	if p.expect("("); p.token.kind != ")" {
		list = p.expressions()
	}
	p.expectClosing(")", opener)
	return list
}

func (p *parser) constructor() expression {
	opener := p.advance()
	c := &constructor{line: opener.line}
	for more := true; more && p.token.kind != "}"; more = p.accept(",") || p.accept(";") {
		var key expression
		if bracket := p.token; p.accept("[") {
			key = p.expression()
			p.expectClosing("]", bracket)
		} else if ahead := p.lexer; p.token.kind == tokenName && ahead.scan().kind == "=" {
			key = &constant{p.name()}
		}
		if key != nil {
			p.expect("=")
		}
		c.items = append(c.items, item{key, p.expression()})
	}
	p.expectClosing("}", opener)
	return c
}

// functionBody parses the parameters that follow those given, and the body.
func (p *parser) functionBody(opener token, parameters []*variable) expression {
	code := &prototype{chunk: p.chunk, line: opener.line, parameters: parameters}
	p.expect("(")
	for more := p.token.kind != ")"; more; more = !code.variadic && p.accept(",") {
		if code.variadic = p.accept("..."); !code.variadic {
			code.parameters = append(code.parameters, &variable{name: p.name()})
		}
	}
	p.expect(")")
	p.function = &functionScope{outer: p.function, code: code}
	p.enterBlock()
	p.activate(code.parameters...)
	p.statements()
	code.body = p.leaveBlock()
	p.leaveFunction()
	p.expectClosing("end", opener)
	return code
}
