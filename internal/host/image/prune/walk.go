package prune

import "slices"

// A visit records how the walk came to an object.
type visit struct {
	object
	from *visit
	// lenient is set below a helper or a guessed reference, where a forbidden
	// function is trapped without complaint.
	lenient bool
}

// path names the symbols from a root down to v.
func (v *visit) path() []string {
	var names []string
	for ; v != nil; v = v.from {
		if v.name != "" {
			names = append(names, v.name)
		}
	}
	slices.Reverse(names)
	return names
}

// A walker finds all that a program's own code can reach.
type walker struct {
	*program
	kept       map[uint64]*visit // by start address
	traps      map[uint64]object // functions that are named but not kept
	queue      []*visit
	violations []Violation
}

func walk(p *program) *walker {
	w := &walker{program: p, kept: map[uint64]*visit{}, traps: map[uint64]object{}}
	for _, s := range p.symbols {
		switch {
		case !isOwn(s.name) && s.start != p.entry:
		case s.function && isInitialiser(s.name):
			w.refuseInitialiser(s)
		default:
			w.keep(&visit{object: s})
		}
	}
	// Breadth first, so that a violation comes with its shortest path.
	for len(w.queue) > 0 {
		v := w.queue[0]
		w.queue = w.queue[1:]
		for _, r := range p.references(v.object) {
			w.follow(v, r)
		}
	}
	w.checkLibraryVariables()
	return w
}

func (w *walker) keep(v *visit) {
	if earlier := w.kept[v.start]; earlier != nil && (v.lenient || !earlier.lenient) {
		return
	}
	w.kept[v.start] = v
	w.queue = append(w.queue, v)
}

func (w *walker) follow(from *visit, r reference) {
	o, found := w.objectAt(r.address)
	if !found || o.start == from.start {
		return
	}
	next := &visit{object: o, from: from, lenient: from.lenient || r.guessed}
	if !o.function {
		w.keep(next)
		return
	}
	role := roleOf(o.name)
	if r.address != o.start && role != helper {
		// An entry of a jump table, whose function is reached by other means
		// or not at all. Only the Duff's devices are entered in the middle.
		return
	}
	switch role {
	case ordinary:
		w.keep(next)
	case helper:
		next.lenient = true
		w.keep(next)
	case forbidden:
		if !next.lenient {
			w.refuse(reasonFor(o.name), next.path())
		}
		fallthrough
	case trapped, idle:
		w.traps[o.start] = o
	}
}

func (w *walker) refuse(reason string, path []string) {
	if !slices.ContainsFunc(w.violations, func(v Violation) bool { return slices.Equal(v.Path, path) }) {
		w.violations = append(w.violations, Violation{Path: path, Reason: reason})
	}
}

const initialiserReason = "package initialiser"

// variablesOf lists the variables of its own package that an initialiser names.
func (w *walker) variablesOf(initialiser object) []object {
	pkg, _ := splitName(initialiser.name)
	var variables []object
	for _, r := range w.references(initialiser) {
		o, _ := w.objectAt(r.address)
		if owner, _ := splitName(o.name); owner == pkg && !o.function {
			variables = append(variables, o)
		}
	}
	return variables
}

func (w *walker) refuseInitialiser(initialiser object) {
	variables := w.variablesOf(initialiser)
	if len(variables) == 0 {
		w.refuse(initialiserReason, []string{initialiser.name})
	}
	for _, variable := range variables {
		w.refuse(initialiserReason, []string{initialiser.name, variable.name})
	}
}

// checkLibraryVariables refuses the use of a variable in the standard library
// that only its package's initialiser would have set.
func (w *walker) checkLibraryVariables() {
	for _, s := range w.symbols {
		pkg, _ := splitName(s.name)
		if !s.function || isOwn(s.name) || !isInitialiser(s.name) || worksUninitialised(pkg) {
			continue
		}
		for _, variable := range w.variablesOf(s) {
			if v := w.kept[variable.start]; v != nil && !v.lenient {
				w.refuse(initialiserReason, append(v.path(), s.name))
			}
		}
	}
}
