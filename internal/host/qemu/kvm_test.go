package qemu

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/image"
)

const bootsWithStatus7 = `printf '\020\000\021\001\007' >&4`

// A fakeHost has a KVM that opens, and a QEMU that runs a script of the test's under it.
type fakeHost struct {
	Options
	t        *testing.T
	attempts string // a file that gets a line for each boot under KVM
}

func newFakeHost(t *testing.T, underKVM string) *fakeHost {
	t.Setenv(EmulateVariable, "")
	t.Setenv(image.CacheVariable, t.TempDir())
	device := kvmDevice
	t.Cleanup(func() { kvmDevice = device })
	kvmDevice = os.DevNull
	h := &fakeHost{t: t, attempts: filepath.Join(t.TempDir(), "attempts")}
	h.Arch = fakeQEMU(t, `case "$*" in *"-accel kvm"*) echo >>`+h.attempts+`; `+underKVM+`;; esac; `+bootsWithStatus7)
	return h
}

// expect boots, and checks how often KVM has been tried by now. It returns Manx's messages.
func (h *fakeHost) expect(attempts int) string {
	h.t.Helper()
	var messages strings.Builder
	vm, err := start(h.t.Context(), h.Options, os.Stdin, Console{Messages: &messages}, BootLimit)
	if err != nil {
		h.t.Fatal(err)
	}
	status, err := vm.Wait(h.t.Context())
	if lines, _ := os.ReadFile(h.attempts); status != 7 || err != nil || len(lines) != attempts {
		h.t.Fatalf("status %d, error %v, and %d attempts; want 7 and %d", status, err, len(lines), attempts)
	}
	return messages.String()
}

func TestAFailedKVMIsTriedOnce(t *testing.T) {
	for underKVM, fault := range map[string]string{
		"echo busy >&2; exit 1":                          "status 1: busy",
		`printf '\003\006no NX\n\021\001\175' >&4; exit`: "status 125: no NX",
		"exec sleep 600":                                 "the boot hung",
	} {
		h := newFakeHost(t, underKVM)
		if said := h.expect(1); strings.Count(said, "\n") != 1 || !strings.Contains(said, fault) || !strings.Contains(said, "until the host restarts") {
			t.Errorf("%s: the first run said %q", underKVM, said)
		}
		if said := h.expect(1); said != "" {
			t.Errorf("%s: the second run said %q", underKVM, said)
		}
		if _, err := CheckKVM(h.Arch); err == nil || !strings.Contains(err.Error(), fault) {
			t.Errorf("%s: doctor is told %v", underKVM, err)
		}
	}
}

func TestKVMIsTriedAgainAfterARestartOrForAnotherMachine(t *testing.T) {
	h := newFakeHost(t, "exit 1")
	h.expect(1)
	last, _ := h.recallTrial()
	last.HostBoot = "an earlier one"
	text, _ := json.Marshal(last)
	if err := os.WriteFile(filepath.Join(os.Getenv(image.CacheVariable), "kvm.json"), text, 0o600); err != nil {
		t.Fatal(err)
	}
	h.expect(2)
	h.Memory = 64 << 20
	h.expect(3)
}

func TestAFailedKVMIsRememberedWithoutACache(t *testing.T) {
	h := newFakeHost(t, "exit 1")
	t.Setenv(image.CacheVariable, "/dev/null/none")
	t.Setenv("TMPDIR", t.TempDir())
	h.expect(1)
	h.expect(1)
}

func TestAWorkingKVMIsProven(t *testing.T) {
	h := newFakeHost(t, ":")
	if proven, err := CheckKVM(h.Arch); proven || err != nil {
		t.Errorf("before a boot: %v, %v", proven, err)
	}
	h.expect(1)
	if proven, err := CheckKVM(h.Arch); !proven || err != nil {
		t.Errorf("after a boot: %v, %v", proven, err)
	}
	h.Accelerator = TCG
	h.expect(1)
	t.Setenv(EmulateVariable, "1")
	h.Accelerator = Auto
	h.expect(1)
	h.Accelerator = KVM
	h.expect(2)
}

func TestAccelKVMNeverFallsBack(t *testing.T) {
	h := newFakeHost(t, "echo busy >&2; exit 1")
	h.expect(1)
	h.Accelerator = KVM
	if _, err := start(t.Context(), h.Options, os.Stdin, Console{}, time.Minute); err == nil || err.Error() != "--accel kvm: QEMU ended with status 1: busy" {
		t.Errorf("got %v", err)
	}
	kvmDevice = "/no/kvm"
	if _, err := start(t.Context(), h.Options, os.Stdin, Console{}, time.Minute); err == nil || !strings.Contains(err.Error(), "/no/kvm: no such file") {
		t.Errorf("got %v", err)
	}
}
