package network_test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

const bootScript = `
local loader, host = L4.default_loader, "host.manx.internal:"
local named, unnamed, sink = "%s", "%s", "%s"
local native = loader:startv({ network = true }, "rom/native", named, unnamed)
local linux = loader:startv_linux({}, "rom/peer",
  "echo tcp " .. host .. named .. " 700000", "ask tcp " .. host .. unnamed .. " x", "once tcp :81 linux")
loader:startv({ log = "ungranted" }, "rom/native"):wait()
loader:startv_linux({ log = "withheld", network = false }, "rom/peer", "ask tcp " .. host .. named .. " x"):wait()
native:wait()
linux:wait()
loader:startv_linux({}, "rom/peer", "leave tcp " .. host .. sink .. " 400000")
`

// TestBoot shares the network among the native and the Linux programs of a script.
func TestBoot(t *testing.T) {
	t.Parallel()
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		delivered := make(chan int64, 1)
		named, unnamed, sink := serveTCP(t, echo), serveTCP(t, echo), serveTCP(t, func(conn net.Conn) {
			n, _ := io.Copy(io.Discard, conn)
			delivered <- n
		})
		toNative, toLinux := reservePort(t), reservePort(t)
		script := harness.WriteFile(t, "network.lua", fmt.Sprintf(bootScript, named.port, unnamed.port, sink.port), 0o644)
		g := start(t, a, "boot", "--net", "host:"+named.port, "--net", "host:"+sink.port, "--publish", toNative+":80", "--publish", toLinux+":81",
			script, a.Go(t, "./testdata/native"), a.Go(t, "./testdata/peer"))
		log := g.line() + "\n" // By now the ports are taken.
		eventually(t, toNative, "native 127.0.0.1 x")
		eventually(t, toLinux, "linux")
		log += string(must(io.ReadAll(g.output))(t))
		result := g.finish()
		if result.Status != 0 {
			t.Fatalf("%s%v", log, result)
		}
		said := strings.Join(strings.Fields(strings.ReplaceAll(log+result.Stderr, "|", " |")), " ")
		for _, want := range []string{
			"native | refused: true", "native | timed out: true", "native | too late: 0 true", "native | same: true",
			"rom/native asked to reach the network (refused); --net host:" + unnamed.port + " permits that",
			"peer | same: true", "peer | permission denied",
			"/rom/peer asked to reach the network (refused); --net host:" + unnamed.port + " permits that",
			`ungranted | l4: capability "network"`, "withheld | network is unreachable",
		} {
			if !strings.Contains(said, want) {
				t.Errorf("no %q in\n%s%s", want, log, result.Stderr)
			}
		}
		if n := <-delivered; n != 400_000 || named.clients.Load() != 2 || unnamed.clients.Load() != 0 {
			t.Errorf("%d bytes came at the end, %d clients to the named port and %d to the other", n, named.clients.Load(), unnamed.clients.Load())
		}
	})
}
