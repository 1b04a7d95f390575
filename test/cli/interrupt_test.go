package cli

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/manx-os/manx/test/internal/harness"
)

// The go command here makes temporary files as the real one does, and then never ends.
func TestInterruptedBuildLeavesNothing(t *testing.T) {
	t.Parallel()
	fakeGo := harness.WriteFile(t, "go", `#!/bin/sh
		[ "$1" = env ] && echo go1.26.0 && exit
		mkdir "${GOTMPDIR:-$TMPDIR}/go-build" && touch "$0.started" && sleep 600`, 0o755)
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		cache, temporary := t.TempDir(), t.TempDir()
		options := harness.Options{Env: []string{"MANX_CACHE=" + cache, "TMPDIR=" + temporary, "PATH=" + filepath.Dir(fakeGo) + ":" + os.Getenv("PATH")}}
		cmd := options.Command(t, "env", "--default-signal", harness.Binary(t), "run", "true")
		harness.Start(t, cmd)
		for deadline := time.Now().Add(harness.Limit); os.Remove(fakeGo+".started") != nil && time.Now().Before(deadline); {
			time.Sleep(10 * time.Millisecond)
		}
		must(t, cmd.Process.Signal(signal))
		r := harness.Finish(t, cmd)
		left, err := filepath.Glob(filepath.Dir(cache) + "/*/*")
		if r.Status != 128+int(signal) || err != nil || len(left) != 1 || left[0] != fakeGo {
			t.Errorf("%v left %q: %v", signal, left, r)
		}
	}
}
