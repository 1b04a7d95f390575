package runner

import (
	"errors"
	"fmt"
	"time"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/qemu"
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

// addNetwork adds what a script's programs need for --net and --publish, if given.
func (s *System) addNetwork() {
	if s.Network.Any() {
		s.Link, s.Programs = true, append(s.Programs, image.Virtio, image.Network)
	}
}

// serveNetwork relays for the network server of a script's system, and stops the
// machine if that breaks the protocol. Once the machine has stopped, the function
// that it returns waits for the last of what it sent.
func (s *System) serveNetwork(network *relay.Relay, vm *qemu.VM) (wait func() error) {
	if !s.Network.Any() {
		return func() error { return nil }
	}
	link, ended := downlink.New(vm.Link), make(chan error, 1)
	link.Notify(new(hostlink.Config))
	network.Attach(link, s.memorySize())
	go func() {
		err := link.Serve()
		if errors.Is(err, downlink.ErrClosed) {
			ended <- nil
			return
		}
		vm.Stop()
		ended <- fmt.Errorf("the link to the guest failed: %w", err)
	}()
	return func() error {
		vm.Stop()
		defer link.Close(0)
		return <-ended
	}
}
