// Package harness is what the tests that boot Manx share: the table of
// architectures, a manx built from this tree, compilers, and a time limit.
//
//	func TestHello(t *testing.T) {
//		harness.Each(t, func(t *testing.T, a harness.Arch) {
//			a.Run(t, a.C(t, "testdata/hello.c", "-static")).Expect(t, 0, "hello\n")
//		})
//	}
//
// A missing tool fails a test; nothing is skipped.
package harness

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/target"
)

// Limit is how long one run may take unless its test says otherwise. It only
// catches a hang, so it leaves room for a loaded machine.
const Limit = 3 * time.Minute

// An Arch is an architecture under test.
type Arch struct {
	*target.Arch
	view []string // the flags that show a guest its files, if not the default
}

// Host returns the architecture whose programs are installed on this machine.
func Host() Arch { return Arch{Arch: target.Host()} }

// Each runs test for every architecture, as parallel subtests with their names.
func Each(t *testing.T, test func(*testing.T, Arch)) {
	t.Helper()
	each(t, target.All, test)
}

// EachWith32Bit is Each for a test of Linux programs that suits 32-bit ARM as well.
func EachWith32Bit(t *testing.T, test func(*testing.T, Arch)) {
	t.Helper()
	each(t, target.OfPrograms, test)
}

// EachKind is EachWith32Bit under the tag long, and Each in the everyday tests.
func EachKind(t *testing.T, test func(*testing.T, Arch)) {
	t.Helper()
	if long {
		EachWith32Bit(t, test)
	} else {
		Each(t, test)
	}
}

// EachWhenLong is Each under the tag long, and takes only the host's architecture in the everyday tests.
func EachWhenLong(t *testing.T, test func(*testing.T, Arch)) {
	t.Helper()
	if long {
		Each(t, test)
	} else {
		each(t, target.List{target.Host()}, test)
	}
}

// ARM returns 32-bit ARM.
func ARM() Arch { return Arch{Arch: target.ARM} }

func each(t *testing.T, arches target.List, test func(*testing.T, Arch)) {
	t.Helper()
	for _, arch := range arches {
		t.Run(arch.Name, func(t *testing.T) {
			t.Parallel()
			test(t, Arch{Arch: arch})
		})
	}
}

// Sysroot returns the folder that holds the C library for a.
func (a Arch) Sysroot() string {
	if a.IsHost() {
		return "/"
	}
	return "/usr/" + a.Triplet
}

// RunArgs returns the arguments of manx that run a program for a: `run`, the
// sysroot where a is not the host's and args name no root, and then args.
func (a Arch) RunArgs(args ...string) []string {
	if a.IsHost() || a.view != nil || slices.Contains(args, "--root") {
		return slices.Concat([]string{"run"}, a.view, args)
	}
	return slices.Concat([]string{"run", "--root", a.Sysroot()}, args)
}

// Run runs `manx run` with flags, a program and its arguments.
func (a Arch) Run(t testing.TB, args ...string) Result {
	t.Helper()
	return a.RunWith(t, Options{}, args...)
}

// RunWith is Run with options.
func (a Arch) RunWith(t testing.TB, options Options, args ...string) Result {
	t.Helper()
	a.Prepare(t)
	return options.Manx(t, a.RunArgs(args...)...)
}

// Boot runs `manx boot` with flags, a script and its files.
func (a Arch) Boot(t testing.TB, args ...string) Result {
	t.Helper()
	a.Prepare(t)
	return Manx(t, slices.Concat([]string{"boot", "--arch", a.Name}, args)...)
}

// BootSystem boots s on a, within this process. The Result's Stdout is the log
// and its Stderr holds Manx's messages.
func (a Arch) BootSystem(t testing.TB, s runner.System) Result {
	t.Helper()
	var log, messages bytes.Buffer
	s.Arch = a.Arch
	if _, err := s.Image(t.Context()); err != nil {
		t.Fatal(err)
	}
	s.Log, s.Messages = &log, &messages
	limit := max(Limit, 2*s.Timeout)
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	status, err := runner.Boot(ctx, s)
	if err != nil {
		messages.WriteString("manx: " + err.Error() + "\n")
		status = runner.StatusOf(err)
	}
	result := Result{Stdout: log.String(), Stderr: messages.String(), Status: status}
	if ctx.Err() != nil {
		t.Fatalf("the system did not end within %v\n%v", limit, result)
	}
	return result
}
