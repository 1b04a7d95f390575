package check

import (
	"bytes"

	"github.com/manx-os/manx/internal/common/loader"
)

// A State says whether a file has a protection.
type State string

// The states. One that is empty does not apply to the file's processor.
const (
	Yes State = "yes"
	No  State = "no"
	// Unknown is for what only symbols show, in a file that has none.
	Unknown State = "unknown"
	// Library stands for PIE in a shared library, which always moves.
	Library State = "library"
	// Partial and Full stand for Yes in RELRO. Under Partial the table through
	// which functions are called stays writable.
	Partial State = "partial"
	Full    State = "full"
)

func stateOf(has bool) State {
	if has {
		return Yes
	}
	return No
}

// Hardening is what the compiler and the linker did to protect a file.
type Hardening struct {
	PIE     State `json:"pie"`
	RELRO   State `json:"relro"`
	Canary  State `json:"canary"`
	Fortify State `json:"fortify"`
	BTI     State `json:"bti,omitempty"`
	PAC     State `json:"pac,omitempty"`
	IBT     State `json:"ibt,omitempty"`
	SHSTK   State `json:"shstk,omitempty"`
}

// A protection is one field of Hardening, for the formats that list them.
type protection struct {
	name  string
	state State
}

// protections returns the fields that apply, in order, under their names in JSON.
func (h *Hardening) protections() (list []protection) {
	for _, p := range []protection{
		{"pie", h.PIE}, {"relro", h.RELRO}, {"canary", h.Canary}, {"fortify", h.Fortify},
		{"bti", h.BTI}, {"pac", h.PAC}, {"ibt", h.IBT}, {"shstk", h.SHSTK},
	} {
		if p.state != "" {
			list = append(list, p)
		}
	}
	return list
}

// readHardening reads the hardening of a sound object, given its ELF header.
func (o *object) readHardening(in *input, head []byte, d loader.Dynamic) *Hardening {
	h := &Hardening{PIE: stateOf(o.Movable), RELRO: No}
	if o.Movable && !d.IsProgram() {
		h.PIE = Library
	}
	if o.HasRELRO() {
		// A file without a dynamic section has nothing to bind later.
		if h.RELRO = Partial; d.BindsNow() || d.Len == 0 {
			h.RELRO = Full
		}
	}
	names := o.symbolNames(in, head, d)
	h.Canary, h.Fortify = findChecks(in, names)
	o.telltales = findTelltales(in, names)

	features := o.MarkedFeatures(in.read)
	switch o.Machine {
	case loader.ARM64:
		h.BTI, h.PAC = stateOf(features&loader.FeatureBTI != 0), stateOf(features&loader.FeaturePAC != 0)
	case loader.AMD64, loader.I386:
		h.IBT, h.SHSTK = stateOf(features&loader.FeatureIBT != 0), stateOf(features&loader.FeatureSHSTK != 0)
	default:
	}
	return h
}

// symbolNames returns where the names of the functions that the object uses lie.
// A static program links them in, so they are only in its full symbol table.
func (o *object) symbolNames(in *input, head []byte, d loader.Dynamic) loader.Extent {
	if isStatic := len(o.dependencies) == 0 && (!o.Movable || d.IsProgram()); isStatic {
		return o.FullSymbolNames(in.read(o.Sections(head)))
	}
	names, _ := o.Strings(d)
	return names
}

// findChecks looks in a table of names for the C library's functions that a
// stack canary and _FORTIFY_SOURCE call.
func findChecks(in *input, names loader.Extent) (canary, fortify State) {
	if names.Size == 0 {
		return Unknown, Unknown
	}
	var hasCanary, isFortified bool
	in.scan(names, func(piece []byte) bool {
		hasCanary = hasCanary || bytes.Contains(piece, []byte("__stack_chk_fail\x00"))
		isFortified = isFortified || namesFortifiedFunction(piece)
		return !hasCanary || !isFortified
	})
	return stateOf(hasCanary), stateOf(isFortified)
}

// namesFortifiedFunction reports whether some names include one like __memcpy_chk.
func namesFortifiedFunction(names []byte) bool {
	for {
		end := bytes.Index(names, []byte("_chk\x00"))
		if end < 0 {
			return false
		}
		if start := bytes.LastIndexByte(names[:end], 0); start >= 0 && bytes.HasPrefix(names[start+1:end], []byte("__")) {
			return true
		}
		names = names[end+len("_chk"):]
	}
}
