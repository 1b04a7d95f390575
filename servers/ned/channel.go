package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// channel is a gate that a script has made. Ned sees to it that its callers wait
// while a server is starting, and get abi.PeerGone while it has none.
type channel struct {
	gate     abi.Cap // NoCap once the script has freed it
	servers  int     // the running programs that were given the right to serve it
	orphaned bool    // its last server has ended
}

func newChannel() (*channel, error) {
	gate, status := abi.CreateGate(l4.Env.Factory, abi.NoCap, 0)
	return &channel{gate: gate}, describe("create a channel", status)
}

// addServer notes that t may serve c. After a restart, calls would get PeerGone until t
// binds the gate. To make them wait, Ned binds it to an inbox that ends with t.
func (c *channel) addServer(t *task) {
	c.servers++
	if c.orphaned {
		c.orphaned = false
		t.gates = append(t.gates, c.park())
	}
}

// removeServer notes a server's end, and sees to it that the callers get PeerGone. If
// the server had bound the gate, the kernel has done that. If it had not, Ned binds
// the gate to a new inbox and destroys that.
func (c *channel) removeServer() {
	if c.servers--; c.servers > 0 || c.gate == abi.NoCap {
		return
	}
	c.orphaned = true
	var r proto.Request
	switch r.Next(c.gate, abi.Poll) {
	case abi.OK:
		r.SetStatus(abi.PeerGone)
		_ = r.Reply()
	case abi.TimedOut:
	default:
		return // Only a gate that is not bound can be waited on.
	}
	_ = abi.Destroy(c.park())
}

// park binds c to a new inbox that nobody reads.
func (c *channel) park() abi.Cap {
	inbox, _ := abi.CreateGate(l4.Env.Factory, abi.NoCap, 0)
	_ = abi.Bind(c.gate, inbox, 0)
	return inbox
}
