package qemu

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/manx-os/manx/internal/common/consoleframe"
	"github.com/manx-os/manx/internal/common/printable"
)

// A Console says where the guest's serial port goes. A nil writer drops its part.
type Console struct {
	// Log takes what programs print, unchanged.
	Log io.Writer
	// Messages takes the boot log and the reasons for a failure, as printable lines.
	Messages io.Writer

	waits *waitReport // may be nil
}

// errConsoleClosed means that QEMU went away before the guest gave a status.
var errConsoleClosed = errors.New("the console was closed")

// read takes the framed console apart until the exit status, and calls started
// when the kernel says that it has.
func (c Console) read(port io.Reader, started func()) (status int, err error) {
	log, messages := orDiscard(c.Log), orDiscard(c.Messages)
	verbose := &printable.LineWriter{Out: messages}
	failures := &printable.LineWriter{Out: messages, Prefix: "manx: "}
	// A user who cannot be told anything more still gets the status.
	defer func() { _, _ = verbose.Flush(), failures.Flush() }()

	in := bufio.NewReader(port)
	var buffer [255]byte
	for {
		if _, err := io.ReadFull(in, buffer[:2]); err != nil {
			return 0, errConsoleClosed
		}
		kind, body := consoleframe.Kind(buffer[0]), buffer[:buffer[1]]
		if _, err := io.ReadFull(in, body); err != nil {
			return 0, errConsoleClosed
		}
		switch {
		case kind == consoleframe.Log:
			if _, err := log.Write(body); err != nil {
				return 0, fmt.Errorf("cannot write the log: %w", err)
			}
		case kind == consoleframe.Verbose:
			_, _ = verbose.Write(body)
		case kind == consoleframe.Error:
			_, _ = failures.Write(body)
		case kind == consoleframe.Waits && c.waits != nil:
			c.waits.add(body)
		case kind == consoleframe.Started:
			started()
		case kind == consoleframe.Exit && len(body) == 1:
			return int(body[0]), nil
		default:
			return 0, fmt.Errorf("the guest's console is garbled: record %#x holds %q", kind, body)
		}
	}
}

func orDiscard(w io.Writer) io.Writer {
	if w == nil {
		return io.Discard
	}
	return w
}
