package lua

import "slices"

// This file is the part of the parser that ties names to variables and gotos to labels.

// environmentName is the variable that holds the globals.
const environmentName = "_ENV"

// maxLocals bounds the variables in scope in one function, and so each search for a name.
const maxLocals = 200

// functionScope is a function that is being parsed.
type functionScope struct {
	outer  *functionScope
	code   *prototype
	active []*variable // those in scope, by slot
	blocks []blockScope
	labels []*label // those in scope
	jumps  []*jump  // whose label is still to come
	loops  int      // around the current statement
}

// blockScope is a block that is being parsed, and where its own labels and jumps start.
type blockScope struct {
	*block
	firstLabel, firstJump int
}

func (s *functionScope) current() blockScope { return s.blocks[len(s.blocks)-1] }

func (p *parser) enterBlock() {
	p.nest()
	s := p.function
	s.blocks = append(s.blocks, blockScope{&block{firstSlot: len(s.active)}, len(s.labels), len(s.jumps)})
}

func (p *parser) leaveBlock() *block {
	p.nesting--
	s := p.function
	b := s.current()
	s.blocks, s.active, s.labels = s.blocks[:len(s.blocks)-1], s.active[:b.firstSlot], s.labels[:b.firstLabel]
	for _, j := range s.jumps[b.firstJump:] {
		j.slots = b.firstSlot
	}
	return b.block
}

func (p *parser) leaveFunction() {
	for _, j := range p.function.jumps {
		p.fail(j.line, "no visible label '%s' for goto", j.name)
	}
	p.function = p.function.outer
}

// emit adds a statement to the current block.
func (p *parser) emit(s statement) {
	b := p.function.current()
	b.statements = append(b.statements, s)
}

// activate brings variables into scope, until the end of the current block.
func (p *parser) activate(variables ...*variable) {
	s := p.function
	for _, v := range variables {
		if v.slot = len(s.active); v.slot == maxLocals {
			p.fail(p.token.line, "a function has more than %d local variables", maxLocals)
		}
		s.active = append(s.active, v)
		if v.attribute == toBeClosed {
			s.current().closes = true
		}
	}
	s.code.slots = max(s.code.slots, len(s.active))
}

// resolve returns the expression that a name stands for.
func (p *parser) resolve(name string, line int) expression {
	s := p.function
	if e := s.find(name); e != nil {
		return e
	}
	if name == "arg" && s.code.variadic && s.outer != nil {
		return packedVarargs{} // As in Lua 5.1.
	}
	return &field{s.find(environmentName), &constant{name}, "global", line}
}

// find returns the *variable or *upvalue of a name, or nil for a global.
func (s *functionScope) find(name string) expression {
	for _, v := range slices.Backward(s.active) {
		if v.name == name {
			return v
		}
	}
	for i, c := range s.code.captures {
		if c.variable.name == name {
			return &upvalue{c.variable, i}
		}
	}
	if s.outer == nil {
		return nil
	}
	var c capture
	switch found := s.outer.find(name).(type) {
	case *variable:
		found.captured = true
		c = capture{found, ownVariable}
	case *upvalue:
		c = capture{found.variable, found.index}
	default:
		return nil
	}
	s.code.captures = append(s.code.captures, c)
	return &upvalue{c.variable, len(s.code.captures) - 1}
}

func (s *functionScope) findLabel(name string) *label {
	if i := slices.IndexFunc(s.labels, func(l *label) bool { return l.name == name }); i >= 0 {
		return s.labels[i]
	}
	return nil
}

func (p *parser) newJump(name string, line int) *jump {
	s := p.function
	j := &jump{name, line, len(s.active), s.findLabel(name)}
	if j.target == nil {
		s.jumps = append(s.jumps, j)
	}
	return j
}

// placeLabel puts l after the statements so far, and ties to it the gotos that wait for it.
func (p *parser) placeLabel(l *label, endsBlock bool) {
	s := p.function
	if earlier := s.findLabel(l.name); earlier != nil {
		p.fail(l.line, "label '%s' already defined on line %d", l.name, earlier.line)
	}
	b := s.current()
	l.block, l.index, l.slots = b.block, len(b.statements), len(s.active)
	if endsBlock {
		l.slots = b.firstSlot
	}
	s.labels = append(s.labels, l)
	waiting := s.jumps[:b.firstJump]
	for _, j := range s.jumps[b.firstJump:] {
		switch {
		case j.name != l.name:
			waiting = append(waiting, j)
		case j.slots < l.slots:
			p.fail(j.line, "goto %s jumps into the scope of local '%s'", j.name, s.active[j.slots].name)
		default:
			j.target = l
		}
	}
	s.jumps = waiting
}
