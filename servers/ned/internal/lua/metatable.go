package lua

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// This file has the operations that a metatable can change, but for arithmetic. Each
// takes the expressions that gave its operands, which may be nil, to name them in errors.

// maxChain bounds a chain of __index, __newindex or __call.
const maxChain = 2000

// MaxString is the length of the longest string. It turns a mistake such as
// ("x"):rep(1e12) into an error that a script can catch.
const MaxString = 1 << 28

// Metatable returns the metatable of v, or nil.
func (s *State) Metatable(v Value) *Table {
	switch v := v.(type) {
	case *Table:
		return v.Metatable
	case *Userdata:
		return v.Metatable
	case string:
		return s.StringMetatable
	}
	return nil
}

// Metafield returns a field of v's metatable, or nil.
func (s *State) Metafield(v, name Value) Value { return s.Metatable(v).Get(name) }

// typeNameOf is TypeName, unless the metatable has a __name.
func (s *State) typeNameOf(v Value) string {
	if name, ok := s.Metafield(v, "__name").(string); ok {
		return name
	}
	return TypeName(v)
}

func (t *Thread) typeError(action string, v Value, source expression) {
	t.fail("attempt to %s a %s value%s", action, t.typeNameOf(v), describe(source))
}

// Index returns object[key].
func (t *Thread) Index(object, key Value) Value { return t.index(object, key, nil) }

func (t *Thread) index(object, key Value, source expression) Value {
	for range maxChain {
		table, isTable := object.(*Table)
		if value := table.Get(key); value != nil {
			return value
		}
		switch handler := t.Metafield(object, "__index").(type) {
		case nil:
			if !isTable {
				t.typeError("index", object, source)
			}
			return nil
		case *Function:
			return first(t.Call(handler, object, key))
		default:
			object, source = handler, nil
		}
	}
	t.fail("'__index' chain too long; possible loop")
	return nil
}

// SetIndex does object[key] = value.
func (t *Thread) SetIndex(object, key, value Value) { t.setIndex(object, key, value, nil) }

func (t *Thread) setIndex(object, key, value Value, source expression) {
	for range maxChain {
		handler := t.Metafield(object, "__newindex")
		if table, ok := object.(*Table); ok && (handler == nil || table.Get(key) != nil) {
			t.RawSet(table, key, value)
			return
		}
		switch handler.(type) {
		case nil:
			t.typeError("index", object, source)
		case *Function:
			t.Call(handler, object, key, value)
			return
		}
		object, source = handler, nil
	}
	t.fail("'__newindex' chain too long; possible loop")
}

// RawSet is Table.Set for a key that may be invalid.
func (t *Thread) RawSet(table *Table, key, value Value) {
	if key == nil {
		t.fail("table index is nil")
	}
	if f, ok := key.(float64); ok && math.IsNaN(f) {
		t.fail("table index is NaN")
	}
	table.Set(key, value)
}

// Length returns #v.
func (t *Thread) Length(v Value) Value { return t.length(v, nil) }

func (t *Thread) length(v Value, source expression) Value {
	if text, ok := v.(string); ok {
		return int64(len(text))
	}
	if handler := t.Metafield(v, "__len"); handler != nil {
		return first(t.Call(handler, v, v))
	}
	table, ok := v.(*Table)
	if !ok {
		t.typeError("get length of", v, source)
	}
	return table.Len()
}

// binaryEvent calls the metamethod of a or else of b, and reports whether there is one.
func (t *Thread) binaryEvent(event, a, b Value) (Value, bool) {
	handler := t.Metafield(a, event)
	if handler == nil {
		handler = t.Metafield(b, event)
	}
	if handler == nil {
		return nil, false
	}
	return first(t.Call(handler, a, b)), true
}

func (t *Thread) equal(a, b Value) bool {
	if RawEqual(a, b) {
		return true
	}
	if kind := TypeName(a); kind != TypeName(b) || kind != "table" && kind != "userdata" {
		return false
	}
	result, _ := t.binaryEvent("__eq", a, b)
	return IsTrue(result)
}

// Less returns a < b.
func (t *Thread) Less(a, b Value) bool {
	if outcome, ok := compareRaw(a, b); ok {
		return outcome == below
	}
	result, ok := t.binaryEvent("__lt", a, b)
	if !ok {
		left, right := t.typeNameOf(a), t.typeNameOf(b)
		if left == right {
			t.fail("attempt to compare two %s values", left)
		}
		t.fail("attempt to compare %s with %s", left, right)
	}
	return IsTrue(result)
}

func (t *Thread) lessOrEqual(a, b Value) bool {
	if outcome, ok := compareRaw(a, b); ok {
		return outcome == below || outcome == same
	}
	if result, ok := t.binaryEvent("__le", a, b); ok {
		return IsTrue(result)
	}
	if result, ok := t.binaryEvent("__lt", b, a); ok {
		return !IsTrue(result)
	}
	return t.Less(a, b) // which words the error
}

func (t *Thread) concatenate(a, b Value, left, right expression) Value {
	head, headIsText := ToText(a)
	tail, tailIsText := ToText(b)
	if headIsText && tailIsText {
		t.CheckLength(len(head) + len(tail))
		return head + tail
	}
	result, ok := t.binaryEvent("__concat", a, b)
	if !ok && headIsText {
		t.typeError("concatenate", b, right)
	} else if !ok {
		t.typeError("concatenate", a, left)
	}
	return result
}

// CheckLength raises an error for a string that would be longer than MaxString.
func (t *Thread) CheckLength(length int) {
	if length > MaxString {
		t.fail("resulting string too large")
	}
}

// ToString returns what Lua's tostring function does.
func (t *Thread) ToString(v Value) string {
	if handler := t.Metafield(v, "__tostring"); handler != nil {
		text, ok := ToText(first(t.Call(handler, v)))
		if !ok {
			t.Errorf("'__tostring' must return a string")
		}
		return text
	}
	switch v := v.(type) {
	case nil:
		return "nil"
	case bool:
		return strconv.FormatBool(v)
	case string:
		return v
	case int64:
		return formatInteger(v)
	case float64:
		text := formatFloat(v)
		if !strings.ContainsAny(text, ".en") { // It would look like an integer.
			text += ".0"
		}
		return text
	}
	return fmt.Sprintf("%s: 0x%08x", t.typeNameOf(v), t.Identity(v))
}
