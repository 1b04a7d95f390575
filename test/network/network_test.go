// Package network_test checks the guest's loopback, and what --net and --publish let
// through. It uses only the host's loopback, and servers that it starts. The rules
// for other addresses and for names are tested in internal/host.
package network_test

import (
	"encoding/json"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// TestLoopback runs the suite on the host's Linux, to show that it asks for what
// Linux does, and then expects the same of Manx.
func TestLoopback(t *testing.T) {
	t.Parallel()
	onLinux := harness.Options{}.Exec(t, harness.Host().C(t, "testdata/loopback.c"))
	if onLinux.Status != 0 || !strings.HasPrefix(onLinux.Stdout, "ok ") {
		t.Fatalf("on the host: %v", onLinux)
	}
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		a.Run(t, "--env", "ON_MANX=1", a.C(t, "testdata/loopback.c")).Expect(t, 0, onLinux.Stdout)
	})
}

// refusedIn returns what a file of --report says was refused under the rule network.
func refusedIn(t *testing.T, file, program string) (targets []string) {
	for line := range strings.Lines(string(must(os.ReadFile(file))(t))) {
		var r struct{ Rule, Action, Program, Target string }
		must(0, json.Unmarshal([]byte(line), &r))(t)
		if r.Rule == "network" && r.Action == "refused" && filepath.Base(r.Program) == program {
			targets = append(targets, r.Target)
		}
	}
	return targets
}

// TestTwoGuests runs one guest with --net and one without, at once, with servers on
// the same ports as each other's and as the host's.
func TestTwoGuests(t *testing.T) {
	t.Parallel()
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		const host, lastWords = "host.manx.internal:", 400_000
		named, unnamed, namedUDP, unnamedUDP, deaf := serveTCP(t, echo), serveTCP(t, echo), echoUDP(t), echoUDP(t), reservePort(t)
		ended, delivered := make(chan struct{}), make(chan int64, 1)
		slow := serveTCP(t, func(conn net.Conn) {
			<-ended
			n, _ := io.Copy(io.Discard, conn)
			delivered <- n
		})
		peer, reports := a.Go(t, "./testdata/peer"), t.TempDir()
		door1, door2, doorUDP := reservePort(t), reservePort(t), freeUDPPort(t)
		open := start(t, a, a.RunArgs("--report", reports+"/open", "--net", "host:"+named.port, "--net", "host:"+namedUDP.port,
			"--net", "host:"+deaf, "--net", "host:"+slow.port, "--publish", door1+":"+named.port, "--publish", doorUDP+":7000/udp", peer)...)
		shut := start(t, a, a.RunArgs("--report", reports+"/shut", "--audit", "--publish", door2+":"+named.port, peer)...)

		for _, g := range []*guest{open, shut} {
			g.expect("ask tcp 127.0.0.1:"+named.port+" x", "connection refused")
			g.expect("ask udp 127.0.0.1:"+namedUDP.port+" x", "connection refused")
		}
		open.expect("serve tcp :"+named.port+" one", "serving")
		shut.expect("ask tcp localhost:"+named.port+" x", "connection refused")
		shut.expect("serve tcp 127.0.0.1:"+named.port+" two", "serving")
		open.expect("ask tcp [::1]:"+named.port+" x", "one ::1 x")
		shut.expect("ask tcp localhost:"+named.port+" x", "two 127.0.0.1 x")
		expectAnswer(t, "tcp", door1, "x", "one 127.0.0.1 x")
		expectAnswer(t, "tcp", door2, "x", "two 127.0.0.1 x")

		shut.expect("ask tcp "+host+named.port+" x", "network is unreachable")
		shut.expect("ask udp "+host+namedUDP.port+" x", "network is unreachable")
		open.expect("ask tcp "+host+unnamed.port+" x", "permission denied")
		open.expect("ask udp "+host+unnamedUDP.port+" x", "permission denied")
		for _, s := range []*server{named, unnamed, namedUDP, unnamedUDP} {
			if s.clients.Load() != 0 {
				t.Errorf("a guest has reached port %s of the host", s.port)
			}
		}
		open.expect("ask udp "+host+namedUDP.port+" x", "x")
		open.expect("echo tcp "+host+named.port+" 3000000", "same: true")
		open.expect("ask tcp "+host+deaf+" x", "connection refused")
		open.expect("serve udp :7000 one", "serving")
		expectAnswer(t, "udp", doorUDP, "x", "one 127.0.0.2 x")

		shut.finish().ExpectError(t, 0, "rule network, in connect of host:"+named.port, "needs --net host:"+named.port)
		_, _ = io.WriteString(open.input, "leave tcp "+host+slow.port+" 400000\n")
		open.finish().ExpectError(t, 0)
		if close(ended); <-delivered != lastWords {
			t.Error("what was sent before the end did not all arrive")
		}
		if _, err := ask("tcp", door1, "x"); err == nil {
			t.Error("a published port outlasts its run")
		}
		for name, want := range map[string][]string{"open": {unnamed.port, unnamedUDP.port}, "shut": {named.port, namedUDP.port}} {
			if got := refusedIn(t, reports+"/"+name, "peer"); !slices.Equal(got, []string{"host:" + want[0], "host:" + want[1]}) {
				t.Errorf("%s: the report names %q, want the host's ports %q", name, got, want)
			}
		}
	})
}

func TestBadFlags(t *testing.T) {
	t.Parallel()
	taken := serveTCP(t, echo).port
	for cause, flags := range map[string][]string{
		"cannot listen on 127.0.0.1:" + taken + ": address already in use": {"--publish", taken + ":80"},
		"use host:PORT":     {"--net", "127.0.0.1:80"},
		"as in 8080:80":     {"--publish", "80"},
		"a port from 1 to ": {"--net", "host:99999"},
	} {
		harness.Manx(t, slices.Concat([]string{"run"}, flags, []string{"true"})...).ExpectError(t, 125, cause)
	}
}
