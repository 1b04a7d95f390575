package futex

// Operation is the change and the comparison that FUTEX_WAKE_OP makes.
type Operation struct {
	change, comparison uint32
	operand, reference int32
}

// The FUTEX_OP_ changes.
const (
	opSet = iota
	opAdd
	opOr
	opAndNot
	opXor

	opShift = 8 // the operand is the number of a bit
)

// The FUTEX_OP_CMP_ comparisons.
const (
	equal = iota
	notEqual
	less
	lessOrEqual
	greater
	greaterOrEqual
)

// DecodeOperation takes apart what the FUTEX_OP macro packs. The two numbers are signed.
//
//	   31    30   28 27       24 23     12 11        0
//	| shift | change | comparison | operand | reference |
func DecodeOperation(encoded uint32) (o Operation, ok bool) {
	o = Operation{encoded >> 28 &^ opShift, encoded >> 24 & 0xf, int32(encoded<<8) >> 20, int32(encoded<<20) >> 20}
	if encoded>>28&opShift != 0 {
		o.operand = 1 << (o.operand & 31)
	}
	return o, o.change <= opXor && o.comparison <= greaterOrEqual
}

// Apply returns what a word becomes.
func (o Operation) Apply(word uint32) uint32 {
	operand := uint32(o.operand)
	return [...]uint32{
		opSet: operand, opAdd: word + operand, opOr: word | operand, opAndNot: word &^ operand, opXor: word ^ operand,
	}[o.change]
}

// Holds reports whether the comparison is true of what the word was.
func (o Operation) Holds(old uint32) bool {
	a, b := int32(old), o.reference
	return [...]bool{
		equal: a == b, notEqual: a != b, less: a < b, lessOrEqual: a <= b, greater: a > b, greaterOrEqual: a >= b,
	}[o.comparison]
}
