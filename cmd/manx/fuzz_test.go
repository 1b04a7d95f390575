package main

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/share"
)

// FuzzFlagValues checks that whatever a flag accepts is within its bounds.
func FuzzFlagValues(f *testing.F) {
	for _, seed := range []string{"1.5GiB", "500ms", "2.5", "64", "SIGTERM", "rtmin+1", "1000:100", ".:/out"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if size, err := parseMemory(text); err == nil && (size < runner.MinMemory || size > runner.MaxMemory || size%(1<<20) != 0) {
			t.Errorf("a memory of %d", size)
		}
		if limit, err := parseTimeout(text); err == nil && limit < 0 {
			t.Errorf("a time-out of %v", limit)
		}
		if signal, err := parseSignal(text); err == nil && (signal < 0 || signal > 64) {
			t.Errorf("signal %d", signal)
		}
		if count, err := qemu.ParseProcessors(text); err == nil && (count < 1 || count > 64) {
			t.Errorf("%d processors", count)
		}
		if user, err := runner.ParseUser(text); err == nil && max(user.UID, user.GID) == math.MaxUint32 {
			t.Errorf("the user %v", user)
		}
		if folder, err := share.ParseFolder(text, false); err == nil && (folder.Host == "" || folder.Guest != "" && !filepath.IsAbs(folder.Guest)) {
			t.Errorf("the folder %+v", folder)
		}
	})
}
