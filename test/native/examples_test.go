package native_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/test/internal/harness"
)

var examples = map[string]struct{ programs, output []string }{
	"hello":      {[]string{"hello"}, []string{"hello   | Hello, world!"}},
	"calculator": {[]string{"client", "server"}, []string{"client  | 40 + 2 = 42", "client  | 1 / 0 is refused"}},
	"shared-memory": {[]string{"reader", "writer"}, []string{
		"reader  | for writing: l4: attach: a right is missing",
		"reader  | for reading: no message carried these words",
	}},
	"figure1": {[]string{"figure1"}, []string{
		"Without Executable, the processor refuses:",
		"ned: rom/figure1 was killed: no-execute fault at 0x*000; *",
		"status 139",
		"With Executable, Moe refuses:",
		"figure1 | l4: allocate executable memory *: a right is missing",
		"status 1",
		"With Executable and an allowance, it runs:",
		"figure1 | the code returned 42",
		"status 0",
	}},
	"dataspace-server": {[]string{"squares", "lookup"}, []string{
		"squares | filling page 0",
		"lookup  | 12 squared is 144",
		"lookup  | 13 squared is 169",
		"squares | filling page 5859375",
		"lookup  | 3000000000 squared is 9000000000000000000",
		"squares | filling page 0",
		"lookup  | 14 squared is 196",
	}},
	"pipeline": {[]string{"tallyman"}, []string{
		"report  | apples: 15",
		"report  | pears, green: 4",
		`report  | plums: nobody has ordered "plums"`,
	}},
	"clock": {[]string{"rtcdriver", "ticker"}, []string{"ticker  | tick at 20*Z", "ticker  | tick at 20*Z"}},
	"restarts": {[]string{"fragile", "persistent"}, []string{
		"persistent| counted to " + restarts + " with a new server for each step",
		"the server crashed " + restarts + " times",
		"programs held 0 bytes before, and hold 0 now",
		"Ned's heap has grown by * KiB, and the machine has lost * KiB",
	}},
	"supervisor": {[]string{"careless", "patient"}, []string{
		"patient | 12 / 2 = 6",
		"careless| panic: runtime error: integer divide by zero",
		"the server ended with status 2; starting it again",
		"patient | 12 / 0: the other side has gone",
		"patient | 12 / 3 = 4",
	}},
}

// examplesOfMachines are those that test/machines boots.
var examplesOfMachines = []string{"pci", "table1"}

// pipelineFiles returns the files of the example pipeline that are not Go.
func pipelineFiles(t *testing.T, a harness.Arch, folder string) []string {
	t.Helper()
	root := "/"
	if !a.IsHost() {
		root = a.Debian(t, "busybox-static")
	}
	return []string{
		filepath.Join(root, "bin/busybox"), filepath.Join(folder, "orders.csv"),
		buildNativeC(t, a, filepath.Join(folder, "report/report.c"), folder),
	}
}

// exampleChecks look at the numbers in an example's output.
var exampleChecks = map[string]func(t *testing.T, output string){
	"clock": func(t *testing.T, output string) {
		var ticks []time.Time
		for _, text := range regexp.MustCompile(`\S+Z`).FindAllString(output, -1) {
			tick, _ := time.Parse(time.RFC3339, text)
			ticks = append(ticks, tick)
		}
		if len(ticks) != 2 || !ticks[1].After(ticks[0]) || time.Since(ticks[0]).Abs() > harness.Limit {
			t.Errorf("at %v, the clock says %v", time.Now(), ticks)
		}
	},
	"restarts": func(t *testing.T, output string) {
		var grown, lost int
		_, last, _ := strings.Cut(output, "heap has")
		if _, err := fmt.Sscanf(last, " grown by %d KiB, and the machine has lost %d KiB", &grown, &lost); err != nil || grown > 64 || lost > 256 {
			t.Error(output)
		}
		t.Log(output)
	},
}

// traceback matches the lines that follow the supervised server's panic.
var traceback = regexp.MustCompile(`(?m)(^careless\| panic.*\n)(careless\|.*\n)*`)

func TestExamples(t *testing.T) {
	scripts, err := filepath.Glob(filepath.Join(harness.Root(t), "examples", "*", "system.lua"))
	if err != nil || len(scripts) != len(examples)+len(examplesOfMachines) {
		t.Fatalf("found %d examples, and know %d: %v", len(scripts), len(examples), err)
	}
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		built := t.TempDir()
		goTool(t, a, "build", "-trimpath", "-ldflags=-w", "-o", built, "./examples/...")
		for _, script := range scripts {
			name := filepath.Base(filepath.Dir(script))
			if slices.Contains(examplesOfMachines, name) {
				continue
			}
			if name == "pipeline" && !a.IsHost() && !long {
				continue // Only the long tests fetch another architecture's programs.
			}
			t.Run(name, func(t *testing.T) { testExample(t, a, name, script, built) })
		}
		t.Run("calculator from an image", func(t *testing.T) {
			written := harness.Manx(t, "image", "-o", filepath.Join(t.TempDir(), "my system.img"),
				filepath.Join(harness.Root(t), "examples/calculator/system.lua"), filepath.Join(built, "client"), filepath.Join(built, "server"))
			if written.Status != 0 {
				t.Fatal(written)
			}
			if result := (harness.Options{}).Exec(t, "sh", "-c", "exec "+written.Stdout); result.Status != 0 || !strings.Contains(result.Stdout, "client  | 40 + 2 = 42") {
				t.Errorf("%s%v", written.Stdout, result)
			}
		})
		t.Run("figure1 with --nx=off", func(t *testing.T) {
			result := a.Boot(t, "--nx=off", filepath.Join(harness.Root(t), "examples/figure1/system.lua"), filepath.Join(built, "figure1"))
			if !strings.Contains(result.Stdout, "refuses:\nfigure1 | the code returned 42\nstatus 0\n") {
				t.Errorf("the control did not run its data: %v", result)
			}
		})
	})
}

// testExample boots one example, whose Go programs are in the folder built.
func testExample(t *testing.T, a harness.Arch, name, script, built string) {
	args := []string{script}
	if name == "restarts" {
		args[0] = harness.WriteFile(t, "system.lua", strings.Replace(readFile(t, script), "= 1000", "= "+restarts, 1), 0o644)
	}
	if name == "pipeline" {
		args = append(args, pipelineFiles(t, a, filepath.Dir(script))...)
	}
	for _, program := range examples[name].programs {
		args = append(args, filepath.Join(built, program))
	}
	result := a.Boot(t, args...)
	expectSuccess(t, result)
	harness.ExpectLines(t, traceback.ReplaceAllString(result.Stdout, "$1"), strings.Join(examples[name].output, "\n")+"\n")
	if check := exampleChecks[name]; check != nil {
		check(t, result.Stdout)
	}
}

// codeBlock matches a fenced block, and the file name that may stand before it.
var codeBlock = regexp.MustCompile("(?s)(?:`([^`\n]+)`:\n\n)?```(\\w+)\n(.*?)```")

// TestTutorial follows docs/tutorial.md in an empty folder: it saves each named
// file, runs each sh block, and compares what the last one printed with each text block.
func TestTutorial(t *testing.T) {
	blocks := codeBlock.FindAllStringSubmatch(readFile(t, filepath.Join(harness.Root(t), "docs", "tutorial.md")), -1)
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.Boot(t, harness.WriteFile(t, "empty.lua", "", 0o644)) // so that no step says that it builds Manx
		shell := harness.Options{Dir: t.TempDir(), Env: slices.Concat(a.GoEnv(), []string{
			"MANX=" + harness.Root(t), "GOFLAGS=-trimpath", "GOWORK=off",
			"PATH=" + filepath.Dir(harness.Binary(t)) + string(os.PathListSeparator) + os.Getenv("PATH"),
		})}
		// The generator runs on the host; manx has to be told of a foreign architecture.
		prelude := `go() { if [ "$1" = generate ]; then (unset GOARCH; command go "$@"); else command go "$@"; fi; }
			manx() { verb=$1; shift; command manx "$verb" --arch ` + a.Name + ` "$@" 2>&1; }
		`
		var last harness.Result
		compared := 0
		for _, block := range blocks {
			switch name, language, body := block[1], block[2], block[3]; {
			case language == "sh":
				if last = shell.Exec(t, "sh", "-ec", prelude+body); last.Status != 0 {
					t.Fatalf("%s%v", body, last)
				}
			case language == "text":
				harness.ExpectLines(t, last.Stdout, body)
				compared++
			case name != "":
				save(t, filepath.Join(shell.Dir, name), body)
			}
		}
		if compared == 0 {
			t.Error("the tutorial shows no output")
		}
	})
}

func save(t *testing.T, path, contents string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(contents), 0o644); err != nil {
		t.Fatal(err)
	}
}
