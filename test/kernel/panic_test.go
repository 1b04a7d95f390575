package kernel

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// TestPanicNamesItsPath makes a function go where a failed bounds check of Go's does.
func TestPanicNamesItsPath(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		ctx, cancel := context.WithTimeout(t.Context(), harness.Limit)
		defer cancel()
		system := runner.System{Arch: a.Arch}
		img := must(system.Image(t.Context()))(t)
		img.Options |= abi.FramedConsole
		from, _ := locate(t, img, "main.createRootTask")
		to, _ := locate(t, img, "runtime.panicBounds")
		overwrite(t, img, "main.createRootTask", jumpInstruction(a.Arch, to-from))
		file := must(os.Create(filepath.Join(t.TempDir(), "image")))(t)
		defer file.Close()
		check(t, img.Pack(file))

		var messages bytes.Buffer
		vm := must(qemu.Start(ctx, *system.QEMU(), file, qemu.Console{Messages: &messages}))(t)
		r := harness.Result{Status: must(vm.Wait(ctx))(t), Stderr: messages.String()}
		r.ExpectError(t, runner.StatusFailure, "kernel panic: trap", "runtime.panicBounds", "main.createRootTasks+0x", "main.run+0x")
		if strings.Contains(r.Stderr, "0xffff") {
			t.Errorf("the trace tells where the kernel is: %v", r)
		}
	})
}
