package runner

import (
	"fmt"
	"time"

	"github.com/manx-os/manx/internal/host/relay"
)

// How long the end of a run waits for a reader of the guest's last bytes that takes
// none of them: after the guest has ended by itself, and after it has been stopped.
const (
	readerPatience      = 10 * time.Second
	shortReaderPatience = time.Second
)

// closeNetwork delivers what the guest has sent, and closes the host's sockets. A
// reader that never took its data does not change the status: on Linux the program's
// writes would have succeeded too.
func (s *System) closeNetwork(network *relay.Relay, failure error) {
	patience := readerPatience
	if failure != nil {
		patience = shortReaderPatience
	}
	if err := network.Close(patience); err != nil {
		fmt.Fprintln(s.messages(), "manx:", err)
	}
}
