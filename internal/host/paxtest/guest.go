package paxtest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/proto"
)

// Programs are the guest programs that a release must hold for this package.
var Programs = []image.Program{{Name: "paxtest", Package: "internal/probes/paxtest", Kind: image.Freestanding}}

// manx is Manx under QEMU.
type manx struct {
	*Options
	machine runner.Machine
	// root is empty for the host's own files.
	root, interpreter string
}

// newGuest builds the guest, so that no time limit has to cover that.
func newGuest(ctx context.Context, o *Options, t Target) (system, error) {
	m := &manx{Options: o, machine: runner.Machine{NXOff: t == ManxNoNX, ASLROff: o.ASLROff}}
	var err error
	if cross := "/usr/" + o.Arch.Triplet; o.Root != "" {
		if m.root, err = filepath.Abs(o.Root); err != nil {
			return nil, err
		}
	} else if !o.Arch.IsHost() && findInterpreter(cross, o.Arch) != "" {
		m.root = cross
	}
	if m.interpreter = findInterpreter(m.root, o.Arch); m.interpreter == "" && o.Root != "" {
		return nil, fmt.Errorf("--root %s holds no ld.so and C library for %s", o.Root, o.Arch)
	}
	if _, err := qemu.Find(o.Arch.System()); err != nil {
		return nil, err
	}
	_, err = image.Build(ctx, o.Arch.System(), o.Messages, slices.Concat(image.System, Programs)...)
	return m, err
}

func (m *manx) arch() *target.Arch { return m.Arch }

func (m *manx) platform() platform {
	return platform{loader.Machine(m.Arch.Machine), abi.PageSize, m.interpreter, "/tmp/scratch"}
}

// execute goes through `manx run` itself, so that what is tested is what users get.
func (m *manx) execute(ctx context.Context, folder string, demands []policy.Demand, stdout, stderr io.Writer) error {
	args := []string{"run"}
	if m.root != "" {
		args = append(args, "--root", m.root)
	}
	if m.machine.NXOff {
		args = append(args, "--nx=off")
	}
	if m.machine.ASLROff {
		args = append(args, "--aslr=off")
	}
	// The folder's own name stays out of the flags, where a colon would split it.
	const inGuest = "/paxtest"
	for _, d := range demands {
		args = append(args, "--harden", d.Harden.String()+"@"+inGuest+"/"+d.Program)
	}
	cmd := exec.CommandContext(ctx, m.Manx, append(args, "--rodir", ".:"+inGuest, "--cwd", inGuest, inGuest+"/"+supervisorName)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = folder, stdout, stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	err := cmd.Run()
	return errors.Join(context.Cause(ctx), err)
}

// nativeScript defines a function that runs the native probe once, and prints
// how it ended.
const nativeScript = `local L4 = require("L4")
local function run(test)
  local probe = L4.default_loader:start({freestanding = true, quiet = true}, "rom/paxtest " .. test)
  probe:wait()
  local e = probe:ending()
  print(string.format("ended %s %s %d %d %d", test, e.cause, e.code, e.address or 0, e.pc or 0))
end
`

func (m *manx) runNative(ctx context.Context, trials []*trial, ended func()) error {
	script := nativeScript
	for _, t := range trials {
		script += fmt.Sprintf("run(%q)\n", t.test.Name)
	}
	var log, messages bytes.Buffer
	system := runner.System{Arch: m.Arch, Machine: m.machine, Programs: Programs, Log: &log, Messages: &messages}
	_, err := runner.BootScript(ctx, system, image.File{Name: "paxtest.lua", Data: []byte(script)})
	for _, t := range trials {
		t.outcome = judgeNative(t.test.Name, log.String())
		ended()
	}
	if err == nil {
		err = fmt.Errorf("the script did not say how the probe ended: %s", &messages)
	}
	return err
}

// judgeNative reads what the probe and the script printed about a test. It gives
// no verdict if the script did not get that far.
func judgeNative(test, log string) Outcome {
	after := func(word string) string {
		_, rest, _ := strings.Cut(log, word+" "+test+" ")
		return rest
	}
	var cause string
	var code int
	f := fault{denied: true} // the probe has just written the page
	if _, err := fmt.Sscanf(after("ended"), "%s %d %d %d", &cause, &code, &f.address, &f.pc); err != nil {
		return Outcome{}
	}
	e := evidence{
		ran:    cause == proto.EndExit.String() && code == payloadResult,
		ending: fmt.Sprintf("ended by %s, with status %d", printable.Line(cause), code),
	}
	if cause == proto.EndNoExecute.String() {
		e.fault = &f
	}
	var refusal abi.Status
	if _, err := fmt.Sscanf(after("planted"), "%x %x", &e.planted, &refusal); err == nil && refusal != abi.OK {
		e.denial = new(outcome(Error, "Protect: %v", refusal))
		if refusal == abi.Denied {
			e.denial.Verdict = Refused
		}
	}
	return e.judge()
}
