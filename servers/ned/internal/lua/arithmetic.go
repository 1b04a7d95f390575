package lua

import (
	"math"
	"strings"
)

// operator is a binary or unary operator.
type operator uint8

// The arithmetic operators come first, and then the bitwise ones.
const (
	opAdd operator = iota
	opSubtract
	opMultiply
	opModulo
	opFloorDivide
	opNegate
	opDivide // This and the next always give a float.
	opPower

	opBitAnd
	opBitOr
	opBitXor
	opShiftLeft
	opShiftRight
	opBitNot

	opConcatenate
	opEqual
	opNotEqual
	opLess
	opLessOrEqual
	opGreater
	opGreaterOrEqual
	opAnd
	opOr
	opNot
	opLength
)

// events name the metamethods of the arithmetic and bitwise operators.
var events = [...]string{
	opAdd: "__add", opSubtract: "__sub", opMultiply: "__mul", opModulo: "__mod", opFloorDivide: "__idiv",
	opNegate: "__unm", opDivide: "__div", opPower: "__pow", opBitAnd: "__band", opBitOr: "__bor",
	opBitXor: "__bxor", opShiftLeft: "__shl", opShiftRight: "__shr", opBitNot: "__bnot",
}

const noInteger = "number has no integer representation"

// arithmetic applies an arithmetic operator. A unary one gets its operand twice.
func (t *Thread) arithmetic(op operator, a, b Value, left, right expression) Value {
	x, y := ToNumber(a), ToNumber(b)
	if m, ok := x.(int64); ok && op < opDivide {
		if n, ok := y.(int64); ok {
			return t.integerArithmetic(op, m, n)
		}
	}
	if x != nil && y != nil {
		m, _ := AsFloat(x)
		n, _ := AsFloat(y)
		return floatArithmetic(op, m, n)
	}
	result, ok := t.binaryEvent(events[op], a, b)
	switch {
	case ok:
	case TypeName(a) == "string" || TypeName(b) == "string":
		t.fail("attempt to %s a '%s' with a '%s'", strings.TrimPrefix(events[op], "__"), TypeName(a), TypeName(b))
	case x == nil:
		t.typeError("perform arithmetic on", a, left)
	default:
		t.typeError("perform arithmetic on", b, right)
	}
	return result
}

// integerArithmetic wraps around, and rounds quotients towards minus infinity.
func (t *Thread) integerArithmetic(op operator, a, b int64) int64 {
	switch op {
	case opAdd:
		return a + b
	case opSubtract:
		return a - b
	case opMultiply:
		return a * b
	case opNegate:
		return -a
	}
	if b == 0 && op == opModulo {
		t.fail("attempt to perform 'n%%0'")
	} else if b == 0 {
		t.fail("attempt to divide by zero")
	}
	quotient, remainder := a/b, a%b
	if remainder != 0 && (remainder < 0) != (b < 0) {
		quotient, remainder = quotient-1, remainder+b
	}
	if op == opModulo {
		return remainder
	}
	return quotient
}

func floatArithmetic(op operator, a, b float64) float64 {
	switch op {
	case opAdd:
		return a + b
	case opSubtract:
		return a - b
	case opMultiply:
		return a * b
	case opNegate:
		return -a
	case opDivide:
		return a / b
	case opFloorDivide:
		return math.Floor(a / b)
	case opPower:
		return math.Pow(a, b)
	default:
		remainder := math.Mod(a, b)
		if remainder != 0 && (remainder < 0) != (b < 0) {
			remainder += b
		}
		return remainder
	}
}

// bitwise applies a bitwise operator. A unary one gets its operand twice.
func (t *Thread) bitwise(op operator, a, b Value, left, right expression) Value {
	x, xIsWhole := AsInteger(a)
	y, yIsWhole := AsInteger(b)
	if xIsWhole && yIsWhole {
		return integerBitwise(op, x, y)
	}
	result, ok := t.binaryEvent(events[op], a, b)
	switch {
	case ok:
	case TypeName(a) != "number":
		t.typeError("perform bitwise operation on", a, left)
	case TypeName(b) != "number":
		t.typeError("perform bitwise operation on", b, right)
	case xIsWhole:
		t.fail("number%s has no integer representation", describe(right))
	default:
		t.fail("number%s has no integer representation", describe(left))
	}
	return result
}

func integerBitwise(op operator, a, b int64) int64 {
	switch op {
	case opBitAnd:
		return a & b
	case opBitOr:
		return a | b
	case opBitXor:
		return a ^ b
	case opBitNot:
		return ^a
	}
	// A negative count shifts the other way, and zeroes come in from both sides.
	count := uint64(b)
	if b < 0 {
		count = -count
	}
	if (op == opShiftLeft) == (b >= 0) {
		return int64(uint64(a) << count)
	}
	return int64(uint64(a) >> count)
}
