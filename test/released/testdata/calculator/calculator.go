// Package calculator defines a protocol. Its client and its dispatcher, in
// calculator_stubs.go, are derived from this file.
package calculator

import "github.com/manx-os/manx/proto"

// ErrDivideByZero is a status of this protocol's own.
const ErrDivideByZero = proto.Refused + 1

// Calculator does arithmetic.
//
//manx:protocol
type Calculator interface {
	// Add returns a+b.
	Add(a, b int64) (sum int64, err error)
	// Divide returns a/b and what is left over.
	Divide(a, b int64) (quotient, remainder int64, err error)
}
