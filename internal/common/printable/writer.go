package printable

import (
	"bytes"
	"fmt"
	"io"
	"strings"
)

// longestLine bounds what a LineWriter holds back.
const longestLine = 4096

// A LineWriter passes on whole lines, made printable and with a prefix.
type LineWriter struct {
	Out     io.Writer
	Prefix  string
	pending []byte
}

func (w *LineWriter) Write(data []byte) (int, error) {
	written := 0
	for line := range bytes.Lines(data) {
		w.pending = append(w.pending, line...)
		if bytes.HasSuffix(line, []byte("\n")) || len(w.pending) >= longestLine {
			if err := w.Flush(); err != nil {
				return written, err
			}
		}
		written += len(line)
	}
	return written, nil
}

// Flush ends the line that is held back, if there is one.
func (w *LineWriter) Flush() error {
	if len(w.pending) == 0 {
		return nil
	}
	line := strings.TrimRight(string(w.pending), "\r\n")
	w.pending = w.pending[:0]
	_, err := fmt.Fprintf(w.Out, "%s%s\n", w.Prefix, Text(line))
	return err
}

// In UTF-8, each of the controls U+0080 to U+009F is c1Lead and then its own number.
const c1Lead, c1First, c1Last = 0xc2, 0x80, 0x9f

// A LogWriter passes on Moe's log as it comes. Moe has spelled out the ASCII
// controls, so every escape sequence is a colour; this spells out the others.
type LogWriter struct {
	Out io.Writer
	// Coloured keeps the colours.
	Coloured bool

	inColour  bool
	afterLead bool // c1Lead is held back until the next byte tells its meaning
}

func (w *LogWriter) Write(data []byte) (int, error) {
	out := make([]byte, 0, len(data)+1)
	for _, b := range data {
		if w.afterLead {
			if w.afterLead = false; c1First <= b && b <= c1Last {
				out = append(out, Line(string(rune(b)))...)
				continue
			}
			out = append(out, c1Lead)
		}
		switch {
		case w.inColour || b == '\x1b' && !w.Coloured:
			w.inColour = b != 'm'
		case b == c1Lead:
			w.afterLead = true
		default:
			out = append(out, b)
		}
	}
	if _, err := w.Out.Write(out); err != nil {
		return 0, err
	}
	return len(data), nil
}
