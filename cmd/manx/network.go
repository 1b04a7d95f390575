package main

import (
	"github.com/spf13/cobra"

	"github.com/manx-os/manx/internal/host/netrule"
	"github.com/manx-os/manx/internal/host/relay"
)

// addNetworkFlags adds --net and --publish.
func addNetworkFlags(cmd *cobra.Command, s *relay.Settings) {
	addFlag(cmd, "net", "DEST", "let the guest connect to NAME[:PORT], *.NAME[:PORT], ADDRESS[/BITS][:PORT], host:PORT or public (repeatable)",
		func(text string) error {
			rule, err := netrule.Parse(text)
			s.Rules = append(s.Rules, rule)
			return err
		})
	addFlag(cmd, "publish", "[ADDR:]HOSTPORT:GUESTPORT[/udp]", "forward a port of the host's, on 127.0.0.1 by default, to the guest (repeatable)",
		func(text string) error {
			port, err := relay.ParsePublication(text)
			s.Published = append(s.Published, port)
			return err
		})
	completeWith(cmd, "net", "public", "host:")
}
