// Package prune checks that a freestanding Go program does not need the Go
// runtime, and then drops the runtime from it.
//
// Go's linker always links the whole runtime. Prune starts from every linked
// function outside the standard library, which covers closures and interface
// methods, and follows calls, jumps and addresses through code and data. It
// fails where that leads into the runtime or to a package initialiser.
// Unreached functions become trap instructions, and unreached pages are left
// out of the file. Addresses do not change, so a debugger can take its symbols
// from an ordinary build.
package prune

import (
	"fmt"
	"strings"
)

// Prune checks a position-independent Go executable and returns what is left
// of it: an ET_DYN file with page-aligned segments, relative relocations, a
// table of its functions and no interpreter. A program that needs the runtime
// gives a *NeedsRuntimeError.
func Prune(executable []byte) ([]byte, error) {
	p, err := readProgram(executable)
	if err != nil {
		return nil, err
	}
	w := walk(p)
	if len(w.violations) > 0 {
		return nil, &NeedsRuntimeError{Violations: w.violations}
	}
	return w.write(), nil
}

// A Violation is one way in which a program needs the Go runtime.
type Violation struct {
	Path   []string // from the program's own symbol to the one it must not reach
	Reason string
}

// NeedsRuntimeError says why a program is not freestanding.
type NeedsRuntimeError struct {
	Violations []Violation
}

func (e *NeedsRuntimeError) Error() string {
	const shown = 20
	var text strings.Builder
	text.WriteString("freestanding code needs the Go runtime:")
	for _, v := range e.Violations[:min(shown, len(e.Violations))] {
		fmt.Fprintf(&text, "\n  %s: %s", v.Reason, strings.Join(v.Path, " -> "))
	}
	if more := len(e.Violations) - shown; more > 0 {
		fmt.Fprintf(&text, "\n  and %d more", more)
	}
	return text.String()
}
