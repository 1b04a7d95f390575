package prune

import "strings"

// A role says what becomes of a function that the program reaches.
type role int

const (
	// ordinary functions are kept, and all they reach must be permitted.
	ordinary role = iota
	// helper functions belong to the runtime but work without it. They are
	// kept; the paths they take only under a collector become traps.
	helper
	// idle functions do nothing without a collector, and become a return.
	idle
	// trapped functions may be named but never return: panics, stack growth,
	// and the write barriers, which stay switched off.
	trapped
	// forbidden functions need a running Go runtime.
	forbidden
)

var helperPrefixes = []string{
	"memmove", "memclrNoHeapPointers", "memclrHasPointers", "memequal", "cmpstring", "duff",
	"typedmemmove", "typedmemclr", "typedslicecopy",
	"strequal", "interequal", "nilinterequal", "ifaceeq", "efaceeq", "f32equal", "f64equal",
	"decoderune", "countrunes",
}

var trappedPrefixes = []string{
	"panic", "goPanic", "gopanic", "morestack", "gcWriteBarrier", "wbMove", "wbZero",
	"unreachableMethod",
}

// reasons explain the commonest forbidden functions in the programmer's terms.
var reasons = []struct {
	text     string
	prefixes []string
}{
	{"goroutine", []string{"newproc"}},
	{"map", []string{"map", "makemap"}},
	{"channel", []string{"chan", "makechan", "closechan", "select"}},
	{"defer or recover", []string{"defer", "gorecover"}},
	{"string concatenation", []string{"concat"}},
	{"assertion to an interface type", []string{"typeAssert", "assertE2I", "interfaceSwitch"}},
	{"allocation (go build -gcflags=-m shows what escapes)", []string{
		"new", "malloc", "make", "growslice", "conv", "slicebytetostring", "stringtoslice", "intstring",
	}},
}

const runtimePrefix = "runtime."

func roleOf(function string) role {
	name, inRuntime := strings.CutPrefix(function, runtimePrefix)
	switch {
	case !inRuntime:
		return ordinary
	case name == "bulkBarrierPreWrite":
		return idle
	case hasAnyPrefix(name, helperPrefixes):
		return helper
	case hasAnyPrefix(name, trappedPrefixes):
		return trapped
	default:
		return forbidden
	}
}

// reasonFor says what a program that calls a forbidden function is doing.
func reasonFor(function string) string {
	for _, reason := range reasons {
		if hasAnyPrefix(strings.TrimPrefix(function, runtimePrefix), reason.prefixes) {
			return reason.text
		}
	}
	return "call into the runtime"
}

func hasAnyPrefix(name string, prefixes []string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(name, prefix) {
			return true
		}
	}
	return false
}

// splitName divides a symbol into its package's path and the rest. Symbols that
// the toolchain makes up belong to no package.
func splitName(symbol string) (pkg, rest string) {
	head := symbol
	if end := strings.IndexAny(symbol, "[(:"); end >= 0 {
		head = symbol[:end]
	}
	lastElement := strings.LastIndexByte(head, '/') + 1
	dot := strings.IndexByte(head[lastElement:], '.')
	if dot < 0 {
		return "", symbol
	}
	return symbol[:lastElement+dot], symbol[lastElement+dot+1:]
}

// isOwn reports whether a symbol comes from outside the standard library.
func isOwn(symbol string) bool {
	pkg, _ := splitName(symbol)
	first, _, _ := strings.Cut(pkg, "/")
	return pkg == "main" || strings.Contains(first, ".")
}

// isAssembly reports whether a function's name marks it as written in assembly:
// it has the older calling convention, or is local to its file.
func isAssembly(function string) bool {
	return strings.HasSuffix(function, ".abi0") || !strings.Contains(function, ".")
}

// isInitialiser reports whether a function is one that the runtime would call
// before main: pkg.init for variables, or pkg.init.N for a func init.
func isInitialiser(function string) bool {
	_, rest := splitName(function)
	number, numbered := strings.CutPrefix(rest, "init.")
	return rest == "init" || numbered && strings.Trim(number, "0123456789") == ""
}

// worksUninitialised reports whether a package's initialiser only chooses
// faster code, so that its variables may stay zero.
func worksUninitialised(pkg string) bool {
	return pkg == "runtime" || pkg == "internal/bytealg" || pkg == "internal/cpu"
}
