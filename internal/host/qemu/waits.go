package qemu

import (
	"io"

	"github.com/manx-os/manx/internal/common/printable"
)

// maxWaitReport bounds what the guest can make the host keep.
const maxWaitReport = 16 << 10

// A waitReport keeps the last whole report of abi.ChannelWaits.
type waitReport struct{ last, next []byte }

func (r *waitReport) add(text []byte) {
	for _, b := range text {
		if b == 0 {
			r.last, r.next = r.next, nil
		} else if len(r.next) < maxWaitReport {
			r.next = append(r.next, b)
		}
	}
}

// show prints the report, if there is one.
func (r *waitReport) show(messages io.Writer) {
	if len(r.last) != 0 {
		lines := &printable.LineWriter{Out: messages, Prefix: "manx: "}
		// The time-out itself is still reported, by the status.
		_, _ = lines.Write(append([]byte("when the time ran out:\n"), r.last...))
		_ = lines.Flush()
	}
}
