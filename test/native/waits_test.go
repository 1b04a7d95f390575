package native_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// testLateness measures how late a thread of high priority wakes, while another ends
// objects that have 120,000 capabilities.
func testLateness(t *testing.T, a harness.Arch, actor string) {
	script := harness.WriteFile(t, "late.lua", `
		local actors, done = require("actors"), L4.Env.factory:create(L4.Proto.Irq)
		local watcher = actors.start("watch", { caps = { done = done:svr() }, scheduler = 50 })
		actors.start("crowd", { caps = { done = done } })
		L4.exit(watcher:wait())`, 0o644)
	result := a.Boot(t, "--icount", script, "testdata/actors.lua", actor)
	expectSuccess(t, result)
	var instructions int
	if _, err := fmt.Sscanf(result.Stdout, "late by %d", &instructions); err != nil || instructions == 0 || instructions > 500_000 {
		t.Error(result)
	}
	t.Log(result.Stdout)
}

// testWaitsAreReported boots a system that forgets :svr(). It is timed by instructions, so
// that its seconds of waiting take no time, and do not depend on the host's load.
func testWaitsAreReported(t *testing.T, a harness.Arch, actor string) {
	script := harness.WriteFile(t, "stuck.lua", `
		local actors = require("actors")
		local served, forgotten = actors.channel(), actors.channel()
		actors.start("serve", { caps = { service = served:svr() } })
		local sleeper = actors.start("sleep")
		local client = actors.start("call ping", { caps = { service = forgotten } })
		L4.sleep(3) -- The control: while anything sleeps, nothing is said.
		sleeper:kill()
		client:wait()`, 0o644)
	result := a.Boot(t, "--icount", "--timeout", "12s", script, "testdata/actors.lua", actor)
	const report = "manx:   the script waits for the end of rom/actor\n" +
		"manx:   rom/actor waits for calls\n" +
		`manx:   rom/actor waits for a server to take its call on "service", which no running program was given with :svr()` + "\n"
	want := "manx: every program waits, and none for a time or a device:\n" + report +
		"manx: when the time ran out:\n" + report + "manx: timed out after 12s\n"
	if result.Status != 124 || !strings.HasSuffix(result.Stderr, want) || strings.Count(result.Stderr, "every program") != 1 {
		t.Errorf("%v\nwant %s", result, want)
	}
}
