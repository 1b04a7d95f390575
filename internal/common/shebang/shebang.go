// Package shebang reads the #! line of a script, as Linux does.
package shebang

import (
	"bytes"

	"golang.org/x/sys/unix"
)

// HeadSize is how much of a file Linux looks at for its #! line.
const HeadSize = 256

// Parse returns the interpreter that the head of a file names, followed
// by its one argument if there is one. It returns nil for what is no script.
func Parse(head []byte) ([]string, error) {
	const blanks = " \t"
	head = head[:min(len(head), HeadSize)]
	line, isScript := bytes.CutPrefix(head, []byte("#!"))
	if !isScript {
		return nil, nil
	}
	end := bytes.IndexAny(line, "\n\x00")
	cutShort := end < 0 && len(head) == HeadSize
	if cutShort {
		end = len(line) - 1
	}
	if end >= 0 {
		line = line[:end]
	}
	line = bytes.TrimLeft(line, blanks)
	name, argument := line, []byte(nil)
	if i := bytes.IndexAny(line, blanks); i >= 0 {
		name, argument = line[:i], bytes.Trim(line[i:], blanks)
	} else if cutShort {
		return nil, unix.ENOEXEC // An argument may be cut short, but not the name.
	}
	switch {
	case len(name) == 0:
		return nil, unix.ENOEXEC
	case len(argument) == 0:
		return []string{string(name)}, nil
	}
	return []string{string(name), string(argument)}, nil
}
