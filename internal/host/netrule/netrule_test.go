package netrule

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// fakeWorld is a host with made-up names. No test here touches a network.
type fakeWorld struct{ asked []string }

var fakeNames = map[string]string{
	"site.test":      "93.184.0.1 2600::1",
	"www.site.test":  "93.184.0.2",
	"other.test":     "93.184.0.3",
	"intranet.test":  "10.1.2.3",
	"rebound.test":   "127.0.0.1 ::1 169.254.7.7 ::ffff:127.0.0.9 0.0.0.0 224.0.0.1 192.0.2.1 64:ff9b::a9fe:707",
	"pinned.test":    "127.0.0.1",
	"public":         "93.184.0.4",
	"thishost.test":  "93.184.0.99",
	"notsite.test":   "93.184.0.5",
	"a.b.site.test":  "93.184.0.6",
	"site.test.evil": "93.184.0.7",
}

func (w *fakeWorld) LookUp(_ context.Context, name string) (found []netip.Addr, _ error) {
	w.asked = append(w.asked, name)
	for text := range strings.FieldsSeq(fakeNames[name]) {
		found = append(found, netip.MustParseAddr(text))
	}
	return found, nil
}

func (*fakeWorld) Pins(name string, a netip.Addr) bool {
	return pins("# 127.0.0.1 rebound.test\n127.0.0.1 localhost Pinned.test # rebound.test\n10.0.0.1 rebound.test\n", name, a)
}

func (*fakeWorld) Owns(a netip.Addr) bool { return a == netip.MustParseAddr("93.184.0.99") }

func gateFor(t *testing.T, flags string) (*Gate, *fakeWorld) {
	var rules []Rule
	for text := range strings.FieldsSeq(flags) {
		rule, err := Parse(text)
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		rules = append(rules, rule)
	}
	world := new(fakeWorld)
	return NewGate(rules, world), world
}

// reach does what a program does for HOST:PORT, and returns the first address that the
// host would dial, or the last error.
func reach(g *Gate, destination string) (netip.AddrPort, error) {
	var candidates []netip.AddrPort
	to, err := netip.ParseAddrPort(destination)
	if err == nil {
		candidates = append(candidates, to)
	} else {
		name, digits, _ := strings.Cut(destination, ":")
		port, _ := ParsePort(digits)
		var found []netip.Addr
		found, err = g.LookUp(context.Background(), name)
		for _, a := range found {
			candidates = append(candidates, netip.AddrPortFrom(a, port))
		}
	}
	for _, to := range candidates {
		var dialled []netip.AddrPort
		if dialled, err = g.Judge(to); err == nil {
			return dialled[0], nil
		}
	}
	return netip.AddrPort{}, err
}

func TestWhatIsAllowed(t *testing.T) {
	for _, c := range []struct{ flags, destination, dialled string }{
		{"site.test", "site.test:22", "93.184.0.1:22"},
		{"SITE.test.:443", "site.test:443", "93.184.0.1:443"},
		{"site.test:80 site.test:443", "site.test:443", "93.184.0.1:443"},
		{"*.site.test", "a.b.site.test:1", "93.184.0.6:1"},
		{"intranet.test", "intranet.test:80", "10.1.2.3:80"},
		{"pinned.test:80", "pinned.test:80", "127.0.0.1:80"},
		{"10.0.0.0/8:53", "10.9.9.9:53", "10.9.9.9:53"},
		{"10.0.0.1", "[::ffff:10.0.0.1]:53", "10.0.0.1:53"},
		{"[fd00::]/8", "[fd00::5]:1", "[fd00::5]:1"},
		{"[fd00::/8]:1", "[fd00::5]:1", "[fd00::5]:1"},
		{"host:5432", "192.0.2.1:5432", "127.0.0.1:5432"},
		{"host.manx.internal:5432", "[2001:db8::1]:5432", "[::1]:5432"},
		{"public", "other.test:80", "93.184.0.3:80"},
		{"public", "[2600::1]:80", "[2600::1]:80"},
		{"public", "[64:ff9b::5db8:1]:80", "[64:ff9b::5db8:1]:80"},
	} {
		g, _ := gateFor(t, c.flags)
		if got, err := reach(g, c.destination); err != nil || got.String() != c.dialled {
			t.Errorf("--net %s, to %s: dials %v, %v; want %s", c.flags, c.destination, got, err, c.dialled)
		}
	}
}

// TestWhatIsRefused also follows the advice, until that has opened the way.
func TestWhatIsRefused(t *testing.T) {
	for _, c := range []struct{ flags, destination, advice string }{
		{"", "site.test:443", "site.test"},
		{"", "192.0.2.1:80", "host:80"},
		{"", "public:80", "public."},
		{"site.test:80", "site.test:443", "site.test:443"},
		{"site.test", "www.site.test:80", "www.site.test"},
		{"site.test", "93.184.0.1:80", "93.184.0.1:80"}, // not looked up
		{"*.site.test", "site.test:80", "site.test"},
		{"*.site.test", "notsite.test:80", "notsite.test"},
		{"*.site.test", "site.test.evil:80", "site.test.evil"},
		{"93.184.0.0/24", "site.test:80", "site.test"},
		{"10.0.0.0/8:53", "10.0.0.1:54", "10.0.0.1:54"},
		{"[::]/0", "[::ffff:10.0.0.1]:80", "10.0.0.1:80"},
		{"0.0.0.0/0 [::]/0 public", "192.0.2.1:22", "host:22"},
		{"host:80", "[2001:db8::1]:81", "host:81"},
		{"public", "intranet.test:80", "intranet.test:80"},
		{"public", "thishost.test:22", "thishost.test:22"},
		{"public", "pinned.test:80", "host:80"},
		{"rebound.test", "rebound.test:80", "[64:ff9b::a9fe:707]:80"}, // None of its addresses opens.
	} {
		g, _ := gateFor(t, c.flags)
		_, err := reach(g, c.destination)
		errno := map[bool]unix.Errno{true: unix.ENETUNREACH, false: unix.EACCES}[c.flags == ""]
		if refusal, ok := errors.AsType[*Refusal](err); !ok || refusal.Destination != c.advice || !errors.Is(err, errno) {
			t.Errorf("--net %s, to %s: %v; want %v and --net %s", c.flags, c.destination, err, errno, c.advice)
		}
		g, _ = gateFor(t, c.flags+" "+c.advice)
		if _, err := reach(g, c.destination); err != nil {
			t.Errorf("--net %s %s, to %s: %v", c.flags, c.advice, c.destination, err)
		}
	}
}

func TestPublicLeavesOutSpecialAddresses(t *testing.T) {
	g, _ := gateFor(t, "public")
	for text := range strings.FieldsSeq(`0.1.2.3 10.0.0.1 100.64.0.1 169.254.7.7 172.31.0.1 192.168.1.1 198.18.0.1 224.0.0.251 240.0.0.1
		255.255.255.255 93.184.0.99 ::a00:1 ::ffff:10.0.0.1 64:ff9b::a00:1 64:ff9b::5db8:63 64:ff9b:1::1 2001::1 2002:a00:1:: fc00::1 fe80::1 fec0::1 ff02::1`) {
		if dialled, err := g.Judge(netip.AddrPortFrom(netip.MustParseAddr(text), 80)); !errors.Is(err, unix.EACCES) {
			t.Errorf("%s: %v, %v", text, dialled, err)
		}
	}
}

func TestNothingOpensTheLoopbackByItsOwnAddress(t *testing.T) {
	g, _ := gateFor(t, "0.0.0.0/0 [::]/0 public host:80 pinned.test")
	_, _ = reach(g, "pinned.test:80")
	for text := range strings.FieldsSeq("127.0.0.1 127.9.9.9 0.0.0.0 :: ::1 ::ffff:127.0.0.1 ::ffff:0.0.0.0") {
		if dialled, err := g.Judge(netip.AddrPortFrom(netip.MustParseAddr(text), 80)); !errors.Is(err, unix.ENETUNREACH) {
			t.Errorf("%s: %v, %v", text, dialled, err)
		}
	}
}

func TestOnlyAllowedNamesAreLookedUp(t *testing.T) {
	g, world := gateFor(t, "site.test *.site.test 0.0.0.0/0 host:1")
	for _, name := range []string{
		"site.test", "other.test", "SITE.test", "site.test.", ".site.test", "a b.site.test", "x\x00.site.test", "10.0.0.1", "",
		strings.Repeat("a", 64) + ".site.test", strings.Repeat("a.", 130) + "site.test", "www.site.test",
	} {
		_, _ = g.LookUp(t.Context(), name)
	}
	if want := []string{"site.test", "www.site.test"}; !slices.Equal(world.asked, want) {
		t.Errorf("looked up %q, want %q", world.asked, want)
	}
}

func TestResolversMayRankTheirAnswers(t *testing.T) {
	g, _ := gateFor(t, "site.test:443")
	probe := netip.MustParseAddrPort("93.184.0.1:65535")
	if _, err := g.JudgeRoute(probe); !errors.Is(err, unix.EACCES) {
		t.Errorf("before the look-up: %v", err)
	}
	_, _ = reach(g, "site.test:443")
	_, routeErr := g.JudgeRoute(probe)
	if _, err := g.Judge(probe); routeErr != nil || !errors.Is(err, unix.EACCES) {
		t.Errorf("the route: %v; a datagram: %v", routeErr, err)
	}
}

func TestAnswersAreBounded(t *testing.T) {
	g, _ := gateFor(t, "site.test")
	var a netip.Addr
	for i := range 3 * maxAnswers {
		a = netip.MustParseAddr(fmt.Sprintf("2600::%x:%x", i>>16, i&0xffff))
		g.remember(a, "site.test", true)
	}
	if _, err := g.Judge(netip.AddrPortFrom(a, 1)); err != nil || len(g.answers)+len(g.older) > 2*maxAnswers {
		t.Errorf("%v, with %d and %d answers", err, len(g.answers), len(g.older))
	}
}

func TestBadDestinations(t *testing.T) {
	for cause, texts := range map[string][]string{
		"want NAME":           {"", "*", "*.", "a..b", "a b", "a/b", "10.0.0", "10.0.0.256", "10.0.0.0/33", "[10.0.0.1]", "[::2", "[::2]x", "[fe80::1%lo]", "a.*.b", "-x", "\u212a.test"},
		"want a port":         {"a.test:", "a.test:0", "a.test:65536", "a.test:http", "[::2]:-1"},
		"not a URL":           {"https://a.test"},
		"in brackets":         {"fd00::1"},
		"takes no port":       {"public:443"},
		"name one port":       {"host", "host.manx.internal"},
		"use host:PORT":       {"localhost:80", "*.localhost", "127.0.0.1:80", "127.0.0.0/8", "[::1]", "0.0.0.0", "192.0.2.1:80"},
		"network is 10.0.0.0": {"10.1.2.3/8"},
		"plainly":             {"[::ffff:10.0.0.1]"},
	} {
		for _, text := range texts {
			if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%q: %v; want %q", text, err, cause)
			}
		}
	}
}
