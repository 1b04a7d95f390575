package stubgen

import (
	"testing"

	"github.com/manx-os/manx/abi"
)

func takesString(name string) method {
	return method{name: name, params: []variable{{scalars: []scalar{{kind: kindText}}}}}
}

// Stubs that have been generated must go on talking, so the hash may never change.
func TestIdentityIsFixed(t *testing.T) {
	if got := identityOf(takesString("Has")); got != 0xcf50 {
		t.Errorf("Has(string) is %#x", got)
	}
}

func TestPositionsAreKept(t *testing.T) {
	has := identityOf(takesString("Has"))
	for name, c := range map[string]struct {
		earlier map[string][]abi.Op
		want    [2]abi.Op // of Delete and Has
	}{
		"no stubs":           {nil, [2]abi.Op{1, 2}},
		"released stubs":     {map[string][]abi.Op{"serveStoreHas": {1}}, [2]abi.Op{0, 1}},
		"newer stubs":        {map[string][]abi.Op{"serveStoreHas": {has, 1}}, [2]abi.Op{0, 1}},
		"with another type":  {map[string][]abi.Op{"serveStoreHas": {has + 1, 1}}, [2]abi.Op{0, 0}},
		"without a position": {map[string][]abi.Op{"serveStoreHas": {has}}, [2]abi.Op{0, 0}},
	} {
		p, earlier := protocol{name: "Store", methods: []method{takesString("Delete"), takesString("Has")}}, numbering{}
		if c.earlier != nil {
			earlier["DispatchStore"] = c.earlier
		}
		if err := earlier.assign(&p); err != nil || [2]abi.Op{p.methods[0].position, p.methods[1].position} != c.want {
			t.Errorf("%s: got %+v, %v", name, p.methods, err)
		}
	}
}

func TestEqualNumbersAreRefused(t *testing.T) {
	p := protocol{name: "Store", methods: []method{takesString("Has"), {name: "Other", op: 0xcf50}}}
	if (numbering{}).assign(&p) == nil {
		t.Error("two methods have one number")
	}
}
