package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/relay"
	"github.com/manx-os/manx/internal/host/session"
	"github.com/manx-os/manx/internal/host/stdio"
)

// errReaderGone ends a run whose messages nobody reads any more, as SIGPIPE would.
var errReaderGone = failf(StatusSignalBase+int(syscall.SIGPIPE), "the reader of the standard error has gone")

// Run boots Manx, runs one Linux program, and returns its status. With an error
// the status is StatusOf that.
func Run(ctx context.Context, c Command) (int, error) {
	p, err := c.plan()
	if err != nil {
		return 0, err
	}
	defer p.view.Close()
	return p.execute(ctx)
}

func (p *plan) execute(ctx context.Context) (int, error) {
	system := p.system()
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	messages := stdio.NewMessages(p.Stderr, func() { abandon(errReaderGone) })
	system.Messages = messages
	p.config.Memory = system.memorySize()

	account, err := newAccount(p, system.messages())
	if err != nil {
		return 0, err
	}
	status, err := p.run(ctx, &system, account, messages)
	if err != nil {
		status = StatusOf(err)
	}
	return status, account.close(status, err)
}

func (p *plan) run(ctx context.Context, system *System, account *account, messages *stdio.Messages) (status int, err error) {
	network, err := relay.New(p.Network)
	if err != nil {
		return 0, err
	}
	defer func() { system.closeNetwork(network, err) }()
	if p.Verbose {
		system.Log = &printable.LogWriter{Out: &printable.LineWriter{Out: system.messages()}}
	}
	file, err := system.prepare(ctx)
	if err != nil {
		return 0, err
	}
	ctx, cancel := system.withTimeout(ctx)
	defer cancel()
	vm, err := system.start(ctx, file)
	if err != nil {
		return 0, err
	}
	defer vm.Link.Close()
	defer vm.Stop()

	ctx, hung := context.WithCancelCause(ctx)
	defer hung(nil)
	watchdog := time.AfterFunc(qemu.BootLimit, func() {
		hung(fmt.Errorf("the boot hung: no word from the linux server in %v", qemu.BootLimit))
	})
	defer watchdog.Stop()
	if p.GDBPort != 0 {
		watchdog.Stop()
	}

	link := &watchedLink{File: vm.Link, spoke: sync.OnceFunc(func() { watchdog.Stop() })}
	handlers := account.handlers()
	handlers.Hurry = messages.Hurry
	served := session.New(link, p.view, handlers, p.Stdin, p.Stdout, p.Stderr)
	served.Inherit(p.passed)
	network.Attach(served.Link(), p.config.Memory)
	p.config.Networked = p.Network.Any()
	defer p.attend(served, vm)()
	exit, err := served.Serve(ctx, &p.config)
	switch {
	case err == nil:
		status, err = outcome(exit)
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	case errors.Is(err, session.ErrEnded):
		status, err = causeOfEnd(ctx, vm)
	}
	vm.Stop() // before Close, which may wait for a slow reader
	lost := served.Close(ctx)
	if err == nil && errors.Is(lost, stdio.ErrStalled) && ctx.Err() != nil {
		err = context.Cause(ctx) // The time ran out while the program's output waited for its reader.
	}
	switch {
	case lost == nil:
		return status, err
	case err == nil:
		return 0, lostData(lost, status)
	default:
		return 0, fmt.Errorf("%w; %w", err, lost)
	}
}

// lostData is the error for a program that has ended with status, and some of whose data was lost.
func lostData(lost error, status int) error { return &statusError{lost, cmp.Or(status, StatusFailure)} }

// outcome turns the guest's last word into Run's results.
func outcome(exit hostlink.Exit) (int, error) {
	switch {
	case exit.Signal != 0:
		return StatusSignalBase + int(exit.Signal), nil
	case exit.Message != "":
		return 0, failf(int(exit.Status), "%s", printable.Line(exit.Message))
	default:
		return int(exit.Status), nil
	}
}

// causeOfEnd says why the machine stopped under a running program.
func causeOfEnd(ctx context.Context, vm *qemu.VM) (int, error) {
	status, err := vm.Wait(ctx)
	if err == nil && status != StatusFailure {
		err = session.ErrEnded
	}
	return status, err // under StatusFailure the guest has given the cause itself
}

// A watchedLink tells when the guest first speaks.
type watchedLink struct {
	*os.File
	spoke func()
}

func (l *watchedLink) Read(buffer []byte) (int, error) {
	defer l.spoke()
	return l.File.Read(buffer)
}
