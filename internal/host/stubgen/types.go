package stubgen

import (
	"errors"
	"fmt"
	"go/types"
)

// kind is one of the ways in which a value travels.
type kind int

const (
	kindUnsigned kind = iota
	kindSigned
	kindBool
	kindFloat
	kindBytes
	kindText
	kindRef
	kindCap
	kindPages
)

// wordKinds take one word each.
var wordKinds = []kind{kindUnsigned, kindSigned, kindBool, kindFloat}

// maxWords bounds the numbers of one message, since each becomes a line of code.
const maxWords = 64

// scalar is a part of a variable that travels as one value.
type scalar struct {
	path string // from the variable: ".Size", "[2]" or ""
	typ  types.Type
	kind kind
	bits int64 // of an integer
}

var errInvalidType = errors.New("invalid type")

// flatten returns the scalars of a type, whose stubs will be part of home.
func flatten(t types.Type, path string, home *types.Package) ([]scalar, error) {
	if t.Underlying() == types.Typ[types.Invalid] {
		return nil, errInvalidType
	}
	if k, ok := kindOf(t); ok {
		if k == kindBytes && path != "" {
			return nil, fmt.Errorf("%s is a []byte within another type: pass it by itself, or use a string", path)
		}
		return []scalar{{path, t, k, 8 * types.SizesFor("gc", "amd64").Sizeof(t)}}, nil
	}
	switch underlying := t.Underlying().(type) {
	case *types.Struct:
		return flattenStruct(underlying, path, home)
	case *types.Array:
		return flattenArray(underlying, path, home)
	}
	return nil, fmt.Errorf("type %s cannot travel in a message: use numbers, bools, strings, []byte, "+
		"capabilities, flexpages, or structs and arrays of them", types.TypeString(t, types.RelativeTo(home)))
}

func flattenStruct(t *types.Struct, path string, home *types.Package) (all []scalar, err error) {
	for field := range t.Fields() {
		if field.Name() == "_" {
			continue
		}
		if !field.Exported() && field.Pkg() != home {
			return nil, fmt.Errorf("field %s is private to package %s", field.Name(), field.Pkg().Name())
		}
		scalars, err := flatten(field.Type(), path+"."+field.Name(), home)
		if err != nil {
			return nil, err
		}
		all = append(all, scalars...)
	}
	return all, nil
}

func flattenArray(t *types.Array, path string, home *types.Package) (all []scalar, err error) {
	for i := range t.Len() {
		if i == maxWords || len(all) > maxWords {
			return nil, fmt.Errorf("an array holds more than %d values: use []byte or a dataspace", maxWords)
		}
		scalars, err := flatten(t.Elem(), fmt.Sprintf("%s[%d]", path, i), home)
		if err != nil {
			return nil, err
		}
		all = append(all, scalars...)
	}
	return all, nil
}

// kindOf returns how a type travels, if it does so as one value.
func kindOf(t types.Type) (kind, bool) {
	switch {
	case isNamed(t, abiPath, "Cap"):
		return kindCap, true
	case isNamed(t, abiPath, "Flexpage"):
		return kindPages, true
	case isClient(t):
		return kindRef, true
	case types.Identical(t.Underlying(), types.NewSlice(types.Typ[types.Byte])):
		return kindBytes, true
	}
	basic, ok := t.Underlying().(*types.Basic)
	if !ok {
		return 0, false
	}
	switch info := basic.Info(); {
	case info&types.IsUnsigned != 0:
		return kindUnsigned, true
	case info&types.IsInteger != 0:
		return kindSigned, true
	case info&types.IsBoolean != 0:
		return kindBool, true
	case info&types.IsFloat != 0:
		return kindFloat, true
	case info&types.IsString != 0:
		return kindText, true
	}
	return 0, false
}

func isNamed(t types.Type, pkg, name string) bool {
	named, ok := types.Unalias(t).(*types.Named)
	return ok && named.Obj().Pkg() != nil && named.Obj().Pkg().Path() == pkg && named.Obj().Name() == name
}

// isClient reports whether t is proto.Ref under some name.
func isClient(t types.Type) bool {
	fields, ok := t.Underlying().(*types.Struct)
	if !ok || fields.NumFields() == 0 {
		return false
	}
	pkg := fields.Field(0).Pkg()
	return pkg.Path() == protoPath && types.Identical(fields, pkg.Scope().Lookup("Ref").Type().Underlying())
}
