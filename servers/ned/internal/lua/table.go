package lua

import "slices"

// Table is Lua's table. The zero value is an empty one.
//
// The keys 1 to len(array) are in array, where some may be nil; no other key is, and
// len(array)+1 is not a key at all. The rest are in entries, in the order in which
// they were added, so a traversal is the same in every run.
type Table struct {
	Metatable *Table

	array   []Value
	entries []entry       // A removed one keeps its key, so that Next can go on from it.
	index   map[Value]int // of entries; nil while they are few enough to search
	removed int           // how many of entries have no value
}

type entry struct{ key, value Value }

// fewEntries is how many keys are quicker to search than to hash.
const fewEntries = 8

// NewList returns a table that takes over values, under the keys from 1.
func NewList(values []Value) *Table { return &Table{array: values} }

// normalKey makes 2.0 the same key as 2.
func normalKey(key Value) Value {
	if f, ok := key.(float64); ok {
		if n, ok := exactInteger(f); ok {
			return n
		}
	}
	return key
}

// arrayIndex returns where a normal key is in the array, if it is there.
func (t *Table) arrayIndex(key Value) (int, bool) {
	n, ok := key.(int64)
	return int(n - 1), ok && uint64(n-1) < uint64(len(t.array))
}

// find returns where a normal key is in entries, or -1.
func (t *Table) find(key Value) int {
	if t.index == nil {
		return slices.IndexFunc(t.entries, func(e entry) bool { return e.key == key })
	}
	if i, ok := t.index[key]; ok {
		return i
	}
	return -1
}

// Get returns the value under a key, without asking the metatable. A nil table is empty.
func (t *Table) Get(key Value) Value {
	if t == nil {
		return nil
	}
	key = normalKey(key)
	if i, ok := t.arrayIndex(key); ok {
		return t.array[i]
	}
	if i := t.find(key); i >= 0 {
		return t.entries[i].value
	}
	return nil
}

// Set stores a value, without asking the metatable. The key is neither nil nor NaN.
func (t *Table) Set(key, value Value) {
	key = normalKey(key)
	if i, ok := t.arrayIndex(key); ok {
		t.array[i] = value
	} else if key == int64(len(t.array)+1) && value != nil {
		t.extendArray(value)
	} else if i := t.find(key); i >= 0 {
		t.replace(i, value)
	} else if value != nil {
		t.add(key, value)
	}
}

// extendArray appends a value, and then the entries whose keys follow on.
func (t *Table) extendArray(value Value) {
	for value != nil {
		t.array = append(t.array, value)
		i := t.find(int64(len(t.array) + 1))
		if i < 0 {
			return
		}
		value = t.entries[i].value
		t.replace(i, nil)
	}
}

func (t *Table) replace(i int, value Value) {
	if t.entries[i].value == nil {
		t.removed--
	}
	if t.entries[i].value = value; value == nil {
		t.removed++
	}
}

// add appends a new key. Lua forbids that during a traversal, so it may drop the
// entries that were removed.
func (t *Table) add(key, value Value) {
	if t.removed > len(t.entries)/2 {
		t.entries = slices.DeleteFunc(t.entries, func(e entry) bool { return e.value == nil })
		t.index, t.removed = nil, 0
	}
	t.entries = append(t.entries, entry{key, value})
	if t.index != nil {
		t.index[key] = len(t.entries) - 1
	} else if len(t.entries) > fewEntries {
		t.index = make(map[Value]int, max(len(t.entries), cap(t.entries)))
		for i, e := range t.entries {
			t.index[e.key] = i
		}
	}
}

// Reserve makes room for more keys that are not a sequence.
func (t *Table) Reserve(keys int) { t.entries = slices.Grow(t.entries, keys) }

// Len returns a border: 0 or a key that is followed by nil.
func (t *Table) Len() int64 {
	present, absent := 0, len(t.array)
	if absent == 0 || t.array[absent-1] != nil {
		return int64(absent)
	}
	for absent-present > 1 {
		if middle := (present + absent) / 2; t.array[middle-1] == nil {
			absent = middle
		} else {
			present = middle
		}
	}
	return int64(present)
}

// Next returns the pair after a key, the first after nil, and nil after the last.
// It reports whether it knows the key.
func (t *Table) Next(key Value) (next, value Value, ok bool) {
	position := 0 // in array, and then in entries
	if key = normalKey(key); key != nil {
		if i, ok := t.arrayIndex(key); ok {
			position = i + 1
		} else if i := t.find(key); i >= 0 {
			position = len(t.array) + i + 1
		} else {
			return nil, nil, false
		}
	}
	for ; position < len(t.array); position++ {
		if value := t.array[position]; value != nil {
			return int64(position + 1), value, true
		}
	}
	for _, e := range t.entries[position-len(t.array):] {
		if e.value != nil {
			return e.key, e.value, true
		}
	}
	return nil, nil, true
}

// All visits every pair, for a range loop.
func (t *Table) All(yield func(key, value Value) bool) {
	for key, value, _ := t.Next(nil); key != nil && yield(key, value); {
		key, value, _ = t.Next(key)
	}
}
