package netrule

import (
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/netwire"
)

// FuzzRule checks that a rule which is accepted is of one kind, and never names the host's loopback.
func FuzzRule(f *testing.F) {
	for _, seed := range []string{"Example.org.:443", "*.a.test", "10.0.0.0/8:53", "[2001:db8::]/32:1", "host:5432", "public"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		r, err := Parse(text)
		if err != nil {
			return
		}
		named := r.kind == oneName || r.kind == namesBelow
		if r.kind == 0 || named != isName(r.name) || (r.kind == addresses) != r.prefix.IsValid() ||
			r.prefix.Addr().IsLoopback() || r.names("localhost") || r.kind == hostPort && r.port == anyPort {
			t.Errorf("got %+v", r)
		}
	})
}

// FuzzAdviceForAName checks that the --net which a refusal suggests does allow the name.
func FuzzAdviceForAName(f *testing.F) {
	for _, seed := range []string{"example.org", "host", "public", "a_b.test"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		refusal, ok := errors.AsType[*Refusal](NewGate(nil, nil).MayLookUp(name))
		if !ok || name == "localhost" || strings.HasSuffix(name, ".localhost") || name == netwire.HostName { // The guest answers these itself.
			return
		}
		r, err := Parse(refusal.Destination)
		if err != nil || NewGate([]Rule{r}, nil).MayLookUp(name) != nil {
			t.Errorf("--net %q: %+v, %v", refusal.Destination, r, err)
		}
	})
}

func FuzzHostsFile(f *testing.F) {
	f.Add("10.0.0.1 other A.test # b.test\n::ffff:10.0.0.1 c.test", "a.test")
	f.Fuzz(func(t *testing.T, hosts, name string) {
		address := netip.MustParseAddr("10.0.0.1")
		if pins(hosts, name, address) && !strings.Contains(lower(hosts), name) {
			t.Error("a name that is absent is pinned")
		}
		if pins("#"+strings.ReplaceAll(hosts, "\n", "\n#"), name, address) {
			t.Error("a comment pins a name")
		}
	})
}
