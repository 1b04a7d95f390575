package native_test

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

// asWindowsSaves returns text in UTF-16, with a byte-order mark and CRLF.
func asWindowsSaves(text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"))) {
		data = binary.LittleEndian.AppendUint16(data, unit)
	}
	return string(data)
}

func TestHowScriptsEnd(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		for name, c := range map[string]struct {
			script string
			want   harness.Result
		}{
			"empty":   {"", harness.Result{}},
			"globals": {"math, type = 1, 2 x = ('a'):rep(2) print(x, math, type, require('L4') == L4)", harness.Result{Stdout: "aa\t1\t2\ttrue\n"}},
			"UTF-16":  {asWindowsSaves("print([[é\nb]])\nL4.exit(3)\n"), harness.Result{Stdout: "é\nb\n", Status: 3}},
			"controls": {`print("\27[2J\194\155") error("\27[2J\194\155")`, harness.Result{
				Stdout: `^[[2J\u009b` + "\n", Stderr: `manx: my script.lua:1: ^[[2J\u009b` + "\n", Status: 125,
			}},
			"syntax": {"\ufeffprint(1)\r\nx = = 2\r\n", harness.Result{
				Stderr: "manx: my script.lua:2: syntax error near \"=\"\n", Status: 125,
			}},
			"uncaught": {"print(1)\n\nerror('no position', 0)", harness.Result{
				Stdout: "1\n", Stderr: "manx: my script.lua:3: no position\n", Status: 125,
			}},
			"in a handler": {
				"L4.default_loader:start({}, 'rom/ned'):exit_handler(function()\n  L4.Env.rom:query('nde')\nend):kill()",
				harness.Result{Stderr: "manx: my script.lua:2: no such file \"rom/nde\"; did you mean \"rom/ned\"?\n", Status: 125},
			},
		} {
			t.Run(name, func(t *testing.T) {
				if got := a.Boot(t, harness.WriteFile(t, "my script.lua", c.script, 0o644)); got != c.want {
					t.Errorf("got %v\nwant %v", got, c.want)
				}
			})
		}
	})
}

// TestDeadServer boots the system of `manx run`, by a script and by the starter, with a stand-in for its server.
func TestDeadServer(t *testing.T) {
	script := image.File{Name: "run.lua", Data: []byte(`require("L4").run_linux{}`)}
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		// The real driver finds no device, since this system has no link.
		crasher := image.File{Name: "linux", Data: []byte(readFile(t, a.Go(t, "./testdata/crasher")))}
		system := runner.System{Programs: []image.Program{image.Virtio}, Files: []image.File{crasher}}
		started := system
		started.Programs = []image.Program{image.Runtime, image.Starter, image.Virtio}
		for _, system := range []runner.System{system.WithScript(script), started} {
			a.BootSystem(t, system).ExpectError(t, 125, "the driver rom/virtio ")
			system.Link = true
			a.BootSystem(t, system).ExpectError(t, 125, "panic: a bug", "the server rom/linux exited with status 2")
		}
	})
}
