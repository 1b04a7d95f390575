package native_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/runner"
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

// expiring is a context that times out when it is told to.
type expiring struct {
	context.Context
	done chan struct{}
}

func (e expiring) Done() <-chan struct{} { return e.done }

func (e expiring) Err() error {
	select {
	case <-e.done:
		return context.DeadlineExceeded
	default:
		return nil
	}
}

// tripwire keeps what is written to it, and calls trip once that holds a text.
type tripwire struct {
	bytes.Buffer
	text string
	trip func()
}

func (w *tripwire) Write(p []byte) (int, error) {
	if w.Buffer.Write(p); strings.Contains(w.String(), w.text) {
		w.trip()
	}
	return len(p), nil
}

// testWaitsAreReported boots a system that forgets :svr(), and lets the time run out once
// Ned has said so.
func testWaitsAreReported(t *testing.T, a harness.Arch, actor string) {
	ctx := expiring{context.Background(), make(chan struct{})}
	messages := &tripwire{text: ":svr()", trip: sync.OnceFunc(func() { close(ctx.done) })}
	defer time.AfterFunc(harness.Limit, messages.trip).Stop()
	system := runner.System{Arch: a.Arch, Messages: messages}
	script, err := system.Load(harness.WriteFile(t, "stuck.lua", `
		local actors = require("actors")
		actors.start("serve", { caps = { service = actors.channel():svr() } })
		actors.start("call ping", { caps = { service = actors.channel() } })
		actors.start("nap"):wait() -- The control: while anything sleeps, nothing is said.`, 0o644), []string{"testdata/actors.lua", actor})
	if err != nil {
		t.Fatal(err)
	}
	_, err = runner.BootScript(ctx, system, script)
	const report = "manx:   the script waits for the end of all its programs\n" +
		"manx:   rom/actor waits for calls\n" +
		`manx:   rom/actor waits for a server to take its call on "service", which no running program was given with :svr()` + "\n"
	want := "manx: every program waits, and none for a time or a device:\n" + report + "manx: when the time ran out:\n" + report
	if got := messages.String(); !errors.Is(err, context.DeadlineExceeded) || !strings.HasSuffix(got, want) || strings.Count(got, "every program") != 1 {
		t.Errorf("%v\n%s\nwant %s", err, got, want)
	}
}
