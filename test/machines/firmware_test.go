//go:build long

package machines_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

var (
	amd64 = harness.Arch{Arch: target.AMD64}
	arm64 = harness.Arch{Arch: target.ARM64}

	pc   = strings.Fields("-M q35 -cpu max -m 512M -nodefaults -display none -serial stdio")
	uefi = []string{"-drive", "if=pflash,format=raw,readonly=on,file=/usr/share/OVMF/OVMF_CODE.fd"}
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return string(data)
}

func table1(t *testing.T, a harness.Arch) string {
	return a.C(t, example(t, "table1/table1.c"), "-static-pie")
}

// table returns what that program prints, with a prefix on each line.
func table(prefix, verdict string) (text string) {
	for _, name := range []string{"anonmap", "execbss", "execdata", "execheap", "execstack"} {
		text += fmt.Sprintf("%s%-10s %s\n", prefix, name, verdict)
	}
	return text
}

// table1Image writes the example as an image, with its wait at the end cut to some seconds.
func table1Image(t *testing.T, a harness.Arch, wait string, flags ...string) string {
	script := strings.Replace(readFile(t, example(t, "table1/system.lua")), "sleep(60)", "sleep("+wait+")", 1)
	return writeImage(t, a, slices.Concat(flags, []string{harness.WriteFile(t, "system.lua", script, 0o644), table1(t, a)})...)
}

func writeImage(t *testing.T, a harness.Arch, args ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "image")
	if result := harness.Manx(t, slices.Concat([]string{"image", "--arch", a.Name, "-o", path}, args)...); result.Status != 0 {
		t.Fatal(result)
	}
	return path
}

// expectOnConsole fails unless the machine has turned itself off, having printed some text.
// A reset in place of that would boot again, until the time limit.
func expectOnConsole(t *testing.T, result harness.Result, want string) {
	t.Helper()
	if result.Status != 0 || !strings.Contains(strings.ReplaceAll(result.Stdout, "\r", ""), want) {
		t.Fatalf("want\n%s\nin %v", want, result)
	}
}

func TestOneISOBootsEveryPC(t *testing.T) {
	iso := table1Image(t, amd64, "0", "--format", "iso", "--verbose")
	stick := []string{"-device", "qemu-xhci", "-device", "usb-storage,drive=stick", "-drive", "if=none,id=stick,format=raw,readonly=on,file=" + iso}
	want := table("table1  | ", "killed")
	for name, args := range map[string][]string{
		"BIOS, disc":  {"-cdrom", iso, "-smp", "2", "-m", "5G"},
		"BIOS, stick": stick,
		"UEFI, disc":  slices.Concat(uefi, []string{"-cdrom", iso, "-smp", "2", "-m", "5G", "-M", "pit=off"}),
		"UEFI, stick": slices.Concat(uefi, stick),
	} {
		t.Run(name, func(t *testing.T) {
			result := harness.Options{}.Exec(t, amd64.QEMU, slices.Concat(pc, args)...)
			if expectOnConsole(t, result, want); slices.Contains(args, "-smp") {
				expectOnConsole(t, result, "processors: 2")
			}
		})
	}
	t.Run("Bochs", func(t *testing.T) {
		result := runBochs(t, iso, "tigerlake")
		expectOnConsole(t, result, want)
		expectOnConsole(t, result, "in use: PCID XSAVEOPT IBPB")
	})
	t.Run("a processor with flaws", func(t *testing.T) {
		result := runBochs(t, iso, "corei7_haswell_4770")
		expectOnConsole(t, result, want)
		expectOnConsole(t, result, "does not mitigate this flaw of the processor: Meltdown")
	})
	t.Run("control", func(t *testing.T) {
		open := table1Image(t, amd64, "0", "--format", "iso", "--nx=off")
		expectOnConsole(t, harness.Options{}.Exec(t, amd64.QEMU, append(pc, "-cdrom", open)...), table("table1  | ", "vulnerable"))
	})
	t.Run("no entropy", func(t *testing.T) {
		result := harness.Options{}.Exec(t, amd64.QEMU, append(pc, "-cdrom", iso, "-cpu", "max,-rdrand")...)
		expectOnConsole(t, result, "refusing to boot: the machine has no source of entropy")
	})
}

// runBochs boots a disc, and returns what came from the serial port. Debian's Bochs
// needs a terminal for its screen, and starts in its debugger.
func runBochs(t *testing.T, iso, processor string) harness.Result {
	folder := t.TempDir()
	check(t, os.WriteFile(folder+"/commands", []byte("continue\nquit\n"), 0o644))
	check(t, os.WriteFile(folder+"/machine", fmt.Appendf(nil, `
cpu: model=%s, ips=200000000, reset_on_triple_fault=0
megs: 256
display_library: term
sound: driver=dummy
ata0-master: type=cdrom, path=%q, status=inserted
boot: cdrom
com1: enabled=1, mode=file, dev=serial
log: log
`, processor, iso), 0o644))
	outer := harness.Options{Dir: folder, Env: []string{"TERM=vt100"}, Limit: 10 * time.Minute}.
		Exec(t, "script", "-qc", "exec bochs -q -f machine -rc commands", "/dev/null")
	if log := readFile(t, folder+"/log"); !strings.Contains(log, "soft power off") {
		t.Fatalf("Bochs was not turned off: %v\n%s", harness.Result{Stdout: log, Stderr: outer.Stdout}, readFile(t, folder+"/serial"))
	}
	return harness.Result{Stdout: readFile(t, folder+"/serial")}
}

// A conversation is a QEMU whose serial port the test reads and types into.
type conversation struct {
	*exec.Cmd
	t      *testing.T
	keys   io.Writer
	output *bufio.Reader
}

func converse(t *testing.T, a harness.Arch, args ...string) *conversation {
	c := &conversation{Cmd: harness.Options{}.Command(t, a.QEMU, args...), t: t}
	output, err := c.StdoutPipe()
	check(t, err)
	c.output = bufio.NewReader(output)
	c.keys, err = c.StdinPipe()
	check(t, err)
	harness.Start(t, c.Cmd)
	t.Cleanup(func() { _, _ = c.Process.Kill(), c.Wait() })
	return c
}

// after waits for some text, and then types.
func (c *conversation) after(want, keys string) {
	c.t.Helper()
	var seen []byte
	for !strings.HasSuffix(string(seen[max(0, len(seen)-len(want)):]), want) {
		b, err := c.output.ReadByte()
		if err != nil {
			c.t.Fatalf("want %q in %v", want, harness.Result{Stdout: string(seen)})
		}
		if b != '\r' {
			seen = append(seen, b)
		}
	}
	_, _ = io.WriteString(c.keys, keys) // If QEMU has gone, the next wait says so.
}

func TestUBootStartsAnImage(t *testing.T) {
	const address = "0x48000000"
	c := converse(t, arm64, strings.Fields("-M virt,gic-version=3 -cpu cortex-a76 -smp 2 -m 512M -nodefaults -display none -serial stdio"+
		" -bios /usr/lib/u-boot/qemu_arm64/u-boot.bin -device loader,force-raw=on,addr="+address+",file="+table1Image(t, arm64, "0"))...)
	c.after("Hit any key", " ")
	c.after("=> ", "booti "+address+" - $fdtcontroladdr\n")
	c.after(table("table1  | ", "killed"), "")
	if result := harness.Finish(t, c.Cmd); result.Status != 0 {
		t.Fatal(result)
	}
}

func TestAnApplianceHoldsAWholeRoot(t *testing.T) {
	root := amd64.Debian(t, "bash", "coreutils", "findutils")
	files := 0
	check(t, filepath.WalkDir(root+"/usr", func(_ string, entry os.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			files++
		}
		return err
	}))
	script := harness.WriteFile(t, "system.lua", `local L4 = require("L4")
		L4.exit(L4.default_loader:startv_linux({ root = true }, "/bin/bash", "-c", "echo files: $(find /usr -type f | wc -l)"):wait())`, 0o644)
	iso := writeImage(t, amd64, "--format", "iso", "--root", root, script)
	expectOnConsole(t, harness.Options{}.Exec(t, amd64.QEMU, slices.Concat(pc, uefi, []string{"-cdrom", iso})...), fmt.Sprintln("files:", files))
}
