package policy

import (
	"slices"
	"testing"
)

func TestDemands(t *testing.T) {
	demands, err := ParseDemands("immutable,stack@/a,b,all@/c")
	if want := []Demand{{Immutable | StackCheck, "/a,b"}, {WhateverWorks, "/c"}}; err != nil || !slices.Equal(demands, want) {
		t.Fatalf("got %v, %v", demands, err)
	}
	c := Config{Demands: append(demands, Demand{Harden: NoSpawn})}
	for program, want := range map[string]string{"/a,b": "immutable,stack,spawn", "/c": "immutable,xonly,stack,spawn", "/d": "spawn"} {
		if got := c.HardeningFor(program).Within(EveryDefence &^ Branches).String(); got != want {
			t.Errorf("%s gets %s, want %s", program, got, want)
		}
	}
	for _, wrong := range []string{"", "wx", "all@", "stack,"} {
		if _, err := ParseDemands(wrong); err == nil {
			t.Errorf("%q is accepted", wrong)
		}
	}
}
