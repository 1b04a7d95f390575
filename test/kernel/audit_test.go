package kernel

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

// findings are what the page tables of a stopped guest show.
type findings struct {
	spaces, codeFrames int
	// Frames that user mode can both write and execute: through one page, and
	// through two only.
	bothInOne, bothInTwo int
	kernelFaults         []string
	// confirmed says that QEMU itself translates one of the addresses as we do.
	confirmed bool
}

func audit(m *monitor, s snapshot) (f findings) {
	frames, inOne := map[uint64]access{}, map[uint64]bool{}
	for _, root := range s.roots() {
		f.spaces++
		pages := s.mappings(root)
		for _, page := range pages {
			frames[page.frame] |= page.access
			inOne[page.frame] = inOne[page.frame] || page.access&userWrites != 0 && page.access&userExecutes != 0
			switch inKernel := page.address >= kernelHalf; {
			case inKernel && page.access&(userReads|userWrites|userExecutes) != 0:
				f.kernelFaults = append(f.kernelFaults, fmt.Sprintf("user mode reaches %x", page.address))
			case !inKernel && page.access&kernelExecutes != 0:
				f.kernelFaults = append(f.kernelFaults, fmt.Sprintf("the kernel can execute %x", page.address))
			case page.address == 0:
				f.kernelFaults = append(f.kernelFaults, "page zero is mapped")
			}
		}
		translated := m.number(fmt.Sprintf("gva2gpa %#x", pages[0].address), "gpa: 0x")
		f.confirmed = f.confirmed || translated == pages[0].frame
	}
	kernelCode := 0
	for frame, access := range frames {
		if access&kernelExecutes != 0 {
			if kernelCode++; access != kernelExecutes {
				f.kernelFaults = append(f.kernelFaults, fmt.Sprintf("the kernel's code at %x has another use", frame))
			}
		}
		switch {
		case access&userExecutes == 0:
		case access&userWrites == 0:
			f.codeFrames++
		case inOne[frame]:
			f.bothInOne++
		default:
			f.bothInTwo++
		}
	}
	if kernelCode == 0 {
		f.kernelFaults = append(f.kernelFaults, "the kernel's code was not found")
	}
	return f
}

// auditUnderLoad runs a busy program, and stops the guest now and then to judge it.
func auditUnderLoad(t *testing.T, a harness.Arch, processors int, allow string, judge func(findings)) {
	const memory, stops, leastSpaces = 96 << 20, 3, 9 // five servers, and the program's processes
	a.Prepare(t)
	m := newMonitor(t)
	output, outputEnd, err := os.Pipe()
	check(t, err)
	defer output.Close()
	command := runner.Command{
		Machine: runner.Machine{Memory: memory, Processors: processors, Timeout: harness.Limit, QEMUArgs: m.qemuArgs()},
		Args:    []string{a.C(t, "testdata/load.c", "-static")},
		Stdout:  outputEnd,
		Stderr:  outputEnd,
	}
	if allow != "" {
		command.Policy.Grants = must(policy.ParseGrants(allow))(t)
	}
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		status, err := runner.Run(ctx, command)
		fmt.Fprintln(outputEnd, "ended:", status, err)
		outputEnd.Close()
	}()
	defer func() { cancel(); <-ended }()
	if line, _ := bufio.NewReader(output).ReadString('\n'); line != "ready\n" {
		t.Fatalf("the program said %q", line)
	}

	m.connect()
	for range stops {
		time.Sleep(20 * time.Millisecond)
		m.command("stop")
		f := audit(m, m.snapshot(mmus[a.Arch], memory))
		m.command("cont")
		if f.spaces < leastSpaces || f.codeFrames == 0 || !f.confirmed || len(f.kernelFaults) > 0 {
			t.Fatalf("%+v", f)
		}
		judge(f)
	}
}

func TestAuditFindsNoWritableCode(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		for _, allow := range []string{"", "flip"} {
			auditUnderLoad(t, a, 1, allow, func(f findings) {
				if f.bothInOne+f.bothInTwo != 0 {
					t.Errorf("allowing %q: %+v", allow, f)
				}
			})
		}
	})
}

// The control.
func TestAuditFindsWritableCodeUnderWX(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		auditUnderLoad(t, a, 1, "wx", func(f findings) {
			if f.bothInOne == 0 || f.bothInTwo == 0 {
				t.Errorf("%+v", f)
			}
		})
	})
}
