package stdlib

import (
	"math"
	"slices"
	"strings"

	"github.com/manx-os/manx/servers/ned/internal/lua"
)

var tableFunctions = []function{
	{"concat", concat}, {"insert", insert}, {"move", move}, {"remove", remove}, {"sort", sortList}, {"unpack", unpackList},
	{"pack", func(_ *thread, a args) []value { return results(lua.Pack(a)) }},
}

// lengthOf returns #list, which a metatable may have to say.
func lengthOf(t *thread, list value) int64 {
	length, ok := lua.AsInteger(t.Length(list))
	if !ok {
		t.Errorf("object length is not an integer")
	}
	return length
}

func concat(t *thread, a args) []value {
	list := t.TableArg(a, 1)
	separator, from, to := t.OptionalString(a, 2, ""), t.OptionalInteger(a, 3, 1), t.OptionalInteger(a, 4, lengthOf(t, list))
	var joined strings.Builder
	for i := from; i <= to; i++ {
		element := t.Index(list, i)
		text, ok := lua.ToText(element)
		if !ok {
			t.Errorf("invalid value (%s) at index %d in table for 'concat'", lua.TypeName(element), i)
		}
		t.CheckLength(joined.Len() + len(text))
		if joined.WriteString(text); i == to {
			break
		}
		joined.WriteString(separator)
	}
	return results(joined.String())
}

// insert accepts a position after the end, as Lua 5.1 does.
func insert(t *thread, a args) []value {
	list := t.TableArg(a, 1)
	end := lengthOf(t, list) + 1
	position := end
	if len(a) == 3 {
		if position = t.IntegerArg(a, 2); position < 1 {
			t.ArgError(2, "position out of bounds")
		}
	} else if len(a) != 2 {
		t.Errorf("wrong number of arguments to 'insert'")
	}
	for i := end; i > position; i-- {
		t.SetIndex(list, i, t.Index(list, i-1))
	}
	t.SetIndex(list, position, a.At(len(a)))
	return nil
}

// remove gives nil for a position outside the list, as Lua 5.1 does.
func remove(t *thread, a args) []value {
	list := t.TableArg(a, 1)
	length := lengthOf(t, list)
	position := t.OptionalInteger(a, 2, length)
	if position != length && (position < 1 || position > length+1) {
		return results(nil)
	}
	removed := t.Index(list, position)
	for ; position < length; position++ {
		t.SetIndex(list, position, t.Index(list, position+1))
	}
	t.SetIndex(list, position, nil)
	return results(removed)
}

func move(t *thread, a args) []value {
	source := t.TableArg(a, 1)
	from, to, at, target := t.IntegerArg(a, 2), t.IntegerArg(a, 3), t.IntegerArg(a, 4), source
	if a.At(5) != nil {
		target = t.TableArg(a, 5)
	}
	if to < from {
		return results(target)
	}
	count := to - from + 1
	if count <= 0 {
		t.ArgError(3, "too many elements to move")
	} else if at > math.MaxInt64-count+1 {
		t.ArgError(4, "destination wrap around")
	}
	backwards := target == source && from < at && at <= to
	for i := range count {
		if backwards {
			i = count - 1 - i
		}
		t.SetIndex(target, at+i, t.Index(source, from+i))
	}
	return results(target)
}

func unpackList(t *thread, a args) []value {
	list, from := a.At(1), t.OptionalInteger(a, 2, 1)
	if a.At(3) == nil {
		return elements(t, list, from, lengthOf(t, list))
	}
	return elements(t, list, from, t.IntegerArg(a, 3))
}

func elements(t *thread, list value, from, to int64) []value {
	if from > to {
		return nil
	}
	if uint64(to-from) >= maxResults {
		t.Errorf("too many results to unpack")
	}
	all := make([]value, to-from+1)
	for i := range all {
		all[i] = t.Index(list, from+int64(i))
	}
	return all
}

func sortList(t *thread, a args) []value {
	list, less := t.TableArg(a, 1), t.Less
	if a.At(2) != nil {
		before := t.FunctionArg(a, 2)
		less = func(x, y value) bool { return lua.IsTrue(args(t.Call(before, x, y)).At(1)) }
	}
	all := elements(t, list, 1, lengthOf(t, list))
	slices.SortFunc(all, func(x, y value) int {
		if less(x, y) { // SortFunc asks no more than this.
			return -1
		}
		return 1
	})
	for i, v := range all {
		t.SetIndex(list, int64(i+1), v)
	}
	return nil
}
