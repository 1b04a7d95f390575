package doctor

import (
	"context"

	"github.com/manx-os/manx/internal/host/landlock"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/target"
)

// Both are second lines of defence, so Manx runs without them.

func examineSandbox(ctx context.Context) Finding {
	const subject = "QEMU's sandbox"
	if err := qemu.CheckSandbox(ctx, target.Host()); err != nil {
		return Finding{Note, subject, "not in force: " + err.Error()}
	}
	return Finding{OK, subject, "in force: QEMU cannot start programs or gain privileges"}
}

func examineLandlock() Finding {
	if err := landlock.Check(); err != nil {
		return Finding{Note, "Landlock", "not in force: " + err.Error()}
	}
	return Finding{OK, "Landlock", "in force: the threads that serve files are held to the guest's view"}
}
