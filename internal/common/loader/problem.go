package loader

// A Problem says why a file cannot be loaded. The zero value, OK, means that
// it can. Functions return a Problem and not an error so that freestanding
// code can use them; ordinary code calls Err.
type Problem uint8

// The kinds of bad file.
const (
	OK Problem = iota
	NotELF
	Truncated
	HeadTooShort
	BadHeader
	NotAProgram
	DebugInfoOnly
	Is32Bit
	IsBigEndian
	OtherMachine
	BadProgramHeaders
	NoSegments
	BadSegmentSize
	BadSegmentAlignment
	BadSegmentOrder
	BadSegmentAddress
	BadEntry
	BadInterpreter
	BadDynamic
	BadRelocation
	NeedsLinker
	TooManyNames
	IsI386
	IsOldABI
)

// Error describes the problem in words that read well after "FILE: ".
func (p Problem) Error() string {
	if int(p) >= len(problemText) {
		return "unknown problem"
	}
	return problemText[p]
}

// The linker lays this table out: it needs no initialiser.
var problemText = [...]string{
	OK:                  "no problem",
	NotELF:              "not an ELF file",
	Truncated:           "truncated ELF file",
	HeadTooShort:        "the program headers lie beyond the part of the file that was read",
	BadHeader:           "malformed ELF header",
	NotAProgram:         "an ELF file that is neither a program nor a shared library",
	DebugInfoOnly:       "an ELF file that holds only debugging information",
	Is32Bit:             "a 32-bit program; the only ones that Manx runs are ARM's",
	IsI386:              "a 32-bit program for i386, which Manx does not run",
	IsOldABI:            "a 32-bit ARM program for the old ABI (OABI); Manx runs those for the EABI",
	IsBigEndian:         "a big-endian program; Manx runs only little-endian programs",
	OtherMachine:        "a program for another processor",
	BadProgramHeaders:   "malformed ELF file: the program header table has a wrong size",
	NoSegments:          "malformed ELF file: nothing to load",
	BadSegmentSize:      "malformed ELF file: a segment is larger in the file than in memory",
	BadSegmentAlignment: "malformed ELF file: a segment's address and file offset disagree within a page",
	BadSegmentOrder:     "malformed ELF file: segments overlap or are out of order",
	BadSegmentAddress:   "malformed ELF file: a segment lies outside the address space",
	BadEntry:            "malformed ELF file: the entry point is outside the program",
	BadInterpreter:      "malformed ELF file: the interpreter's name is not a path",
	BadDynamic:          "malformed ELF file: the dynamic section points outside the file",
	BadRelocation:       "malformed ELF file: a relocation lies outside the writable segments",
	NeedsLinker:         "the program has relocations that need a dynamic linker",
	TooManyNames:        "malformed ELF file: the dynamic section has too many entries, or names that are too long",
}

// Err returns nil for OK, and otherwise p as an error.
func (p Problem) Err() error {
	if p == OK {
		return nil
	}
	return p
}
