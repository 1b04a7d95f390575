package qemu

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/manx-os/manx/internal/common/printable"
)

// BootLimit is how long a boot may take before it counts as hung. A boot takes
// a fraction of a second; the rest is for a machine under heavy load.
const BootLimit = 60 * time.Second

// trialLimit is the time given to a KVM that is not known to work, where emulation can take its place.
const trialLimit = 5 * time.Second

var errHung = errors.New("the boot hung")

// Start boots an image with a framed console, and returns once its kernel has
// started or has failed with a status. Under Auto, where KVM is there but does not
// get that far, it starts again under emulation, says so, and remembers it.
func Start(ctx context.Context, o Options, image *os.File, console Console) (*VM, error) {
	return start(ctx, o, image, console, BootLimit)
}

func start(ctx context.Context, o Options, image *os.File, console Console, limit time.Duration) (*VM, error) {
	proven, kvmErr := o.checkKVM()
	tried := kvmErr == nil
	if tried {
		kvmLimit := limit
		if !proven && o.Accelerator != KVM {
			kvmLimit = min(limit, trialLimit)
		}
		var vm *VM
		if vm, kvmErr = bootUnderKVM(ctx, o, image, console, kvmLimit); kvmErr == nil && !proven {
			o.newTrial().remember()
		}
		if kvmErr == nil || ctx.Err() != nil {
			return vm, kvmErr
		}
	}
	if o.Accelerator == KVM {
		return nil, fmt.Errorf("--accel kvm: %w", kvmErr)
	}
	if errors.Is(kvmErr, ErrNoAArch32) {
		fmt.Fprintf(orDiscard(console.Messages), "manx: %v, so it is emulated\n", kvmErr)
	}
	vm, err := boot(ctx, o, o.command(false), image, console, limit)
	if tried && err == nil && vm.hasStarted() { // Only now is it certain that KVM was at fault.
		o.giveUpKVM(kvmErr, orDiscard(console.Messages))
	}
	return vm, err
}

func (o *Options) giveUpKVM(fault error, messages io.Writer) {
	failed := o.newTrial()
	failed.Fault = fault.Error()
	if !errors.Is(fault, errHung) {
		failed.Hardware = o.hardwareUnderKVM()
	}
	outlook := "--accel tcg spares the attempt"
	if failed.remember() {
		outlook = "so will later runs, until the host restarts or --accel kvm works"
	}
	fmt.Fprintf(messages, "manx: KVM did not boot Manx (%s); this run emulates, and %s\n", printable.Line(failed.Fault), outlook)
}

// bootUnderKVM is boot, for which a guest that ends before its kernel has started
// is an error too. What such a guest printed goes into the error.
func bootUnderKVM(ctx context.Context, o Options, image *os.File, console Console, limit time.Duration) (*VM, error) {
	messages := &heldWriter{out: orDiscard(console.Messages)}
	console.Messages = messages
	vm, err := boot(ctx, o, o.command(true), image, console, limit)
	if err != nil {
		return nil, err
	}
	if !vm.hasStarted() {
		_ = vm.Link.Close()
		return nil, fmt.Errorf("the boot ended with status %d: %s", vm.status, messages.lastLine())
	}
	messages.release()
	return vm, nil
}

func boot(ctx context.Context, o Options, command []string, image *os.File, console Console, limit time.Duration) (*VM, error) {
	vm, err := launch(o, command, image, console)
	if err != nil {
		return nil, err
	}
	if o.GDBPort == 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, limit, fmt.Errorf("%w: no word from the kernel in %v", errHung, limit))
		defer cancel()
	}
	select {
	case <-vm.started:
	case <-vm.done:
		err = vm.err
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	if err != nil {
		vm.Stop()
		_ = vm.Link.Close()
		if plain, lacking := withoutSandbox(command, err); lacking {
			return boot(ctx, o, plain, image, console, limit)
		}
		return nil, err
	}
	return vm, nil
}

func (vm *VM) hasStarted() bool {
	select {
	case <-vm.started:
		return true
	default:
		return false
	}
}

// A heldWriter keeps what is written to it until release.
type heldWriter struct {
	mutex    sync.Mutex
	out      io.Writer
	held     bytes.Buffer
	released bool
}

func (w *heldWriter) Write(data []byte) (int, error) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.released {
		return w.out.Write(data)
	}
	return w.held.Write(data)
}

func (w *heldWriter) release() {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.released = true
	_, _ = w.held.WriteTo(w.out) // There is nobody else to tell.
}

func (w *heldWriter) lastLine() string {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	text := strings.TrimSpace(w.held.String())
	return strings.TrimPrefix(text[strings.LastIndexByte(text, '\n')+1:], "manx: ")
}
