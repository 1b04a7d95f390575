// Package strace prints system calls and signals for --strace, much as strace(1)
// does. Text from the program is quoted, so every line is plain ASCII.
package strace

import (
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// How much of a buffer, a string or an array of strings is shown.
const (
	shownBytes   = 32
	shownStrings = 16
)

// Line is a call on its way to being printed.
type Line struct {
	thread *process.Thread
	id     process.ID
	name   string
	kinds  []string
	values [6]process.Arg
	shown  []string
}

// Begin records a call before it is made, while its input is still there. The
// kinds of its arguments are those of calls.Call.
func Begin(t *process.Thread, name, kinds string, args *[6]process.Arg) *Line {
	l := &Line{thread: t, id: t.ID, name: name, kinds: strings.Fields(kinds), values: *args}
	for i, kind := range l.kinds {
		l.shown = append(l.shown, l.argument(kind, i))
	}
	return l
}

// End returns the line for a call that gave a result or a negated errno.
func (l *Line) End(result int, isAddress bool) string {
	outcome := strconv.Itoa(result)
	if name := unix.ErrnoName(unix.Errno(-result)); result < 0 && name != "" {
		outcome = "-1 " + name + " (" + unix.Errno(-result).Error() + ")"
	} else if isAddress {
		outcome = hex(uint64(result))
	}
	for i, kind := range l.kinds {
		if kind == "out" && result >= 0 {
			l.shown[i] = l.buffer(l.values[i].Address(), uint64(result))
		}
	}
	return prefix(l.id) + l.name + "(" + strings.Join(l.shown, ", ") + ") = " + outcome
}

// Signal returns the line for a signal that a thread takes.
func Signal(t *process.Thread, info *signals.Info) string {
	line := prefix(t.ID) + "--- " + signals.Name(info.Signal) + " {si_code=" + strconv.Itoa(int(info.Code))
	if signals.Synchronous.Has(info.Signal) && info.Code > 0 {
		line += ", si_addr=" + hex(info.Fields[0]) + ", pc=" + hex(uint64(t.Registers().PC))
	}
	return line + "} ---"
}

func prefix(id process.ID) string { return "[pid " + strconv.Itoa(int(id)) + "] " }

func hex(value uint64) string { return "0x" + strconv.FormatUint(value, 16) }

func pointer(address abi.Address) string {
	if address == 0 {
		return "NULL"
	}
	return hex(uint64(address))
}

func (l *Line) argument(kind string, i int) string {
	value := l.values[i]
	switch kind {
	case "fd":
		if value.Int() == unix.AT_FDCWD {
			return "AT_FDCWD"
		}
		return strconv.Itoa(value.Int())
	case "n":
		return strconv.Itoa(value.Int())
	case "l":
		return strconv.FormatInt(value.Int64(), 10)
	case "x":
		return hex(value.Uint64())
	case "o":
		return "0" + strconv.FormatUint(uint64(value.Uint32()), 8)
	case "sig":
		return signals.Name(signals.Signal(value.Int()))
	case "path", "s":
		return l.text(value.Address())
	case "argv":
		return l.texts(value.Address())
	case "in":
		return l.buffer(value.Address(), l.values[i+1].Uint64())
	}
	return pointer(value.Address())
}

func (l *Line) text(address abi.Address) string {
	text, err := l.thread.Memory.ReadString(address, unix.PathMax)
	if err != nil {
		return pointer(address)
	}
	return strconv.QuoteToASCII(text)
}

func (l *Line) texts(array abi.Address) string {
	var texts []string
	for at := array; len(texts) < shownStrings; at += l.thread.Memory.WordSize() {
		element, err := l.thread.Memory.LoadPointer(at)
		if err != nil {
			return pointer(array)
		}
		if element == 0 {
			return "[" + strings.Join(texts, ", ") + "]"
		}
		texts = append(texts, l.text(element))
	}
	return "[" + strings.Join(texts, ", ") + ", ...]"
}

func (l *Line) buffer(address abi.Address, length uint64) string {
	head := make([]byte, min(length, shownBytes))
	if l.thread.Memory.Read(address, head) != nil {
		return pointer(address)
	}
	if length > shownBytes {
		return strconv.QuoteToASCII(string(head)) + "..."
	}
	return strconv.QuoteToASCII(string(head))
}
