// Package doctor looks for all that Manx needs on the host, and says how to get
// what is missing.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/target"
)

// A Verdict says how much a finding matters.
type Verdict string

// The verdicts.
const (
	OK      Verdict = "ok"
	Note    Verdict = "note"    // Manx works, but not fully or not at full speed
	Missing Verdict = "missing" // programs of the host's architecture cannot run
)

// A Finding is the state of one thing that Manx needs.
type Finding struct {
	Verdict Verdict
	Subject string
	Detail  string
}

// Findings is the outcome of an examination.
type Findings []Finding

// Examine looks at the host.
func Examine(ctx context.Context) Findings {
	var findings Findings
	for _, arch := range target.All {
		findings = append(findings, examineQEMU(ctx, arch))
	}
	findings = append(findings, examineKVM(), examineSandbox(ctx), examineLandlock())
	if image.IsPrebuilt() {
		return append(findings, Finding{OK, "guest", "built in; Go is not needed"})
	}
	return append(findings, examineGo(ctx), examineCache())
}

// Healthy reports whether nothing is Missing.
func (f Findings) Healthy() bool {
	return !slices.ContainsFunc(f, func(finding Finding) bool { return finding.Verdict == Missing })
}

// Write prints one line for each finding.
func (f Findings) Write(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, finding := range f {
		fmt.Fprintf(table, "%s\t%s\t%s\n", finding.Verdict, finding.Subject, printable.Line(finding.Detail))
	}
	return table.Flush()
}

func examineQEMU(ctx context.Context, arch *target.Arch) Finding {
	subject := "QEMU for " + arch.Name
	version, err := qemuVersion(ctx, arch)
	switch {
	case err == nil:
		return Finding{OK, subject, version}
	case arch == target.Host():
		return Finding{Missing, subject, err.Error()}
	default:
		return Finding{Note, subject, err.Error()}
	}
}

// qemuVersion returns the version of a QEMU that has the board and the processor for arch.
func qemuVersion(ctx context.Context, arch *target.Arch) (string, error) {
	path, err := qemu.Find(arch)
	if err != nil {
		return "", err
	}
	banner, versionErr := exec.CommandContext(ctx, path, "-version").Output()
	boards, boardsErr := exec.CommandContext(ctx, path, "-M", "help").Output()
	processors, processorsErr := exec.CommandContext(ctx, path, "-cpu", "help").Output()
	if errors.Join(versionErr, boardsErr, processorsErr) != nil {
		return "", fmt.Errorf("%s does not run; install it again with: sudo apt-get install --reinstall %s",
			path, arch.QEMUPackage)
	}
	if board, _, _ := strings.Cut(arch.Board, ","); !strings.Contains(string(boards), "\n"+board+" ") {
		return "", fmt.Errorf("%s lacks the board %s; Debian's and Ubuntu's %s has it", path, board, arch.QEMUPackage)
	}
	if !slices.Contains(strings.Fields(string(processors)), arch.CPU) {
		return "", fmt.Errorf("%s lacks the processor %s; install QEMU 7.2 or later", path, arch.CPU)
	}
	version, _, _ := strings.Cut(string(banner), "\n")
	return version, nil
}

func examineKVM() Finding {
	switch proven, err := qemu.CheckKVM(target.Host()); {
	case err == nil && !proven:
		return Finding{Note, "KVM", "/dev/kvm opens; the next run finds out whether it boots Manx"}
	case err == nil:
		return Finding{OK, "KVM", "used for " + target.Host().Name}
	case errors.Is(err, os.ErrPermission):
		return Finding{Note, "KVM", fmt.Sprintf("emulating (%v); for speed: sudo adduser $USER kvm", err)}
	default:
		return Finding{Note, "KVM", fmt.Sprintf("emulating (%v)", err)}
	}
}

func examineGo(ctx context.Context) Finding {
	toolchain, err := image.FindToolchain(ctx)
	switch {
	case err != nil:
		return Finding{Missing, "Go", strings.ReplaceAll(err.Error(), "\n", "; ")}
	case !toolchain.IsTested():
		return Finding{Note, "Go", fmt.Sprintf("this is %s, and the kernel was tested with %s", toolchain.Version, image.TestedGo)}
	default:
		return Finding{OK, "Go", toolchain.Version + " at " + toolchain.Command}
	}
}

func examineCache() Finding {
	dir, err := image.CheckCache()
	if err != nil {
		return Finding{Missing, "cache", err.Error()}
	}
	return Finding{OK, "cache", dir}
}
