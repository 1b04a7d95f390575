package stubgen

import (
	"errors"
	"fmt"
	"go/ast"
	"go/types"
	"hash/fnv"
	"slices"
	"strconv"

	"github.com/manx-os/manx/abi"
)

// protocol is an interface, checked and ready to be emitted.
type protocol struct {
	name    string
	number  uint32
	methods []method
}

// method is one request.
type method struct {
	// op is its number, and position the one that older stubs use, or 0; see identity.go.
	op, position abi.Op

	name, doc       string
	params, results []variable
	seesRequest     bool // the handler's first parameter is the request
	returnsError    bool // and not a status
	deferred        bool
}

// description returns the comment for m's client.
func (m method) description() string {
	if m.doc == "" {
		return m.name + " calls the server."
	}
	return m.doc
}

// variable is a parameter or a result.
type variable struct {
	name    string
	typ     types.Type
	scalars []scalar
}

// clientMembers are the names that every client has already.
var clientMembers = []string{"Cap", "Raw", "Timeout", "WithRights"}

// describe checks a declaration.
func (s *source) describe(d declaration) (protocol, error) {
	p := protocol{name: d.spec.Name.Name}
	body, ok := d.spec.Type.(*ast.InterfaceType)
	if !ok || d.spec.TypeParams != nil || len(body.Methods.List) == 0 {
		return p, s.errorAt(d.spec.Pos(), "%s must be an interface with methods and no type parameters", p.name)
	}
	if p.number, ok = protocolNumber(p.name, d.argument); !ok {
		return p, s.errorAt(d.spec.Pos(), "%s: %q is not a number from 1 to %#x", p.name, d.argument, abi.KernelProtocol-1)
	}
	for _, field := range body.Methods.List {
		if len(field.Names) == 0 {
			return p, s.errorAt(field.Pos(), "%s embeds an interface: list its methods, or serve both protocols", p.name)
		}
		m, err := s.describeMethod(field)
		if errors.Is(err, errInvalidType) {
			return p, s.explain(field)
		} else if err != nil {
			return p, s.errorAt(field.Pos(), "%s.%s: %v", p.name, m.name, err)
		}
		p.methods = append(p.methods, m)
	}
	return p, nil
}

// protocolNumber returns the number given in the directive, or else one made from
// the name, far above Manx's own and below the kernel's.
func protocolNumber(name, argument string) (uint32, bool) {
	if argument == "" {
		hash := fnv.New32a()
		hash.Write([]byte(name))
		return 1<<31 | hash.Sum32()>>2, true
	}
	number, err := strconv.ParseUint(argument, 0, 32)
	return uint32(number), err == nil && number != 0 && abi.Protocol(number) != abi.KernelProtocol
}

func (s *source) describeMethod(field *ast.Field) (m method, err error) {
	m = method{name: field.Names[0].Name, doc: field.Doc.Text()}
	_, m.deferred = directive(field.Doc, deferredDirective)
	if argument, given := directive(field.Doc, requestDirective); given {
		number, err := strconv.ParseUint(argument, 0, 16)
		if m.op = abi.Op(number); err != nil || number == 0 {
			return m, fmt.Errorf("%s: %q is not a number from 1 to 65535", requestDirective, argument)
		}
	}
	function, ok := s.info.Defs[field.Names[0]].(*types.Func)
	if !ok {
		return m, errInvalidType
	}
	if slices.Contains(clientMembers, m.name) {
		return m, errors.New("every client has a member of that name: choose another")
	}
	if function.Signature().Variadic() {
		return m, errors.New("a method cannot be variadic")
	}
	params := slices.Collect(function.Signature().Params().Variables())
	results := slices.Collect(function.Signature().Results().Variables())
	if len(params) > 0 {
		if pointer, ok := params[0].Type().(*types.Pointer); ok && isNamed(pointer.Elem(), protoPath, "Request") {
			m.seesRequest, params = true, params[1:]
		}
	}
	if m.returnsError, err = checkOutcome(results); err != nil {
		return m, err
	}
	if m.params, err = s.describeAll(params, "parameter"); err != nil {
		return m, err
	}
	m.results, err = s.describeAll(results[:len(results)-1], "result")
	return m, err
}

// checkOutcome checks the last result, and reports whether it is an error.
func checkOutcome(results []*types.Var) (isError bool, err error) {
	if len(results) > 0 {
		switch last := results[len(results)-1].Type(); {
		case types.Identical(last, types.Universe.Lookup("error").Type()):
			return true, nil
		case isNamed(last, abiPath, "Status"):
			return false, nil
		case last == types.Typ[types.Invalid]:
			return false, errInvalidType
		}
	}
	return false, errors.New("the last result must be an error or an abi.Status, since any call can fail")
}

// describeAll describes the values of one message; role names them in errors.
func (s *source) describeAll(list []*types.Var, role string) ([]variable, error) {
	var all []variable
	for i, v := range list {
		name := v.Name()
		if name == "" || name == "_" {
			name = role + strconv.Itoa(i+1)
		}
		scalars, err := flatten(v.Type(), "", s.pkg)
		if err != nil {
			return nil, fmt.Errorf("%s %s: %w", role, name, err)
		}
		all = append(all, variable{name, v.Type(), scalars})
	}
	switch {
	case count(all, kindRef, kindCap, kindPages) > abi.MaxItems:
		return nil, fmt.Errorf("the %ss hold more than %d capabilities and flexpages", role, abi.MaxItems)
	case count(all, kindPages) > 1:
		return nil, fmt.Errorf("the %ss hold more than one flexpage", role)
	case count(all, wordKinds...) > maxWords:
		return nil, fmt.Errorf("the %ss hold more than %d numbers: use []byte or a dataspace", role, maxWords)
	}
	return all, nil
}

// count returns how many of the variables' scalars are of the given kinds.
func count(variables []variable, kinds ...kind) (n int) {
	for _, v := range variables {
		for _, l := range v.scalars {
			if slices.Contains(kinds, l.kind) {
				n++
			}
		}
	}
	return n
}

// needsParcel reports whether the variables do not fit in registers.
func needsParcel(variables []variable) bool {
	return count(variables, wordKinds...) > abi.MessageWords ||
		count(variables, kindBytes, kindText, kindRef, kindCap, kindPages) > 0
}
