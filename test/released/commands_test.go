package released

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

var otherManx = flag.String("manx", "", "a folder with a manx whose commands to test, such as the release's own")

// newShell returns a function that runs a command in a folder of small programs.
func newShell(t *testing.T) func(t *testing.T, command string) (output string) {
	host, folder := harness.Host(), *otherManx
	if host.Prepare(t); folder == "" {
		folder = filepath.Dir(harness.Binary(t))
	}
	options := harness.Options{Dir: t.TempDir(), Env: []string{
		"PATH=" + folder + ":" + os.Getenv("PATH"), "ARCH=" + host.Name, "FIXTURES=" + harness.Root(t) + "/test/released/testdata",
	}}
	options.Exec(t, "sh", "-ec", `cp "$FIXTURES"/*.c .
		gcc -static -o guest guest.c; gcc -o stack-code stack-code.c; gcc -z execstack -o exec-stack stack-code.c`).Expect(t, 0, "")
	return func(t *testing.T, command string) string {
		return options.Exec(t, "sh", "-c", "exec 2>&1; "+command).Stdout
	}
}

func TestCommandLines(t *testing.T) {
	t.Parallel()
	shell := newShell(t)
	for _, entry := range strings.Split(fixture(t, "commands.txt"), "\n$ ")[1:] {
		command, want, _ := strings.Cut(strings.TrimSuffix(entry, "\n")+"\n", "\n")
		harness.ExpectLines(t, command+"\n"+shell(t, command), command+"\n"+want)
	}
	for line := range strings.Lines(fixture(t, "flags.txt")) {
		words := strings.Fields(line)
		help := shell(t, "manx "+words[0]+" --help")
		for _, name := range words[1:] {
			if !regexp.MustCompile(`(?m)^ +(-., )?` + name + `[ ,]`).MatchString(help) {
				t.Errorf("manx %s has lost %s", words[0], name)
			}
		}
	}
}

// varying are the keys whose values depend on the machine or the run, or are prose. They keep their types.
var varying = strings.Fields("address arch bits culprit detail estimator fix instructions ns object offset program symbol")

// missing describes something that old holds and now does not. Now may hold more.
func missing(key string, old, now any) string {
	if reflect.TypeOf(old) != reflect.TypeOf(now) {
		return fmt.Sprintf("%s was %v, and is %v", key, old, now)
	}
	switch old := old.(type) {
	case map[string]any:
		for key, value := range old {
			if lost := missing(key, value, now.(map[string]any)[key]); lost != "" {
				return lost
			}
		}
	case []any:
		for _, element := range old {
			if !slices.ContainsFunc(now.([]any), func(other any) bool { return missing(key, element, other) == "" }) {
				return fmt.Sprintf("%s has lost %v", key, element)
			}
		}
	default:
		if old != now && !slices.Contains(varying, key) {
			return fmt.Sprintf("%s was %v, and is %v", key, old, now)
		}
	}
	return ""
}

func parse(t *testing.T, text string) (document any) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &document); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return document
}

func TestJSON(t *testing.T) {
	t.Parallel()
	compareDocuments(t, map[string]string{
		"refusal": "manx run --report out ./guest flip >/dev/null 2>&1; cat out",
		"audit":   "manx run --audit --report out ./guest wx >/dev/null 2>&1; cat out",
		"fault":   "manx run --report out ./stack-code >/dev/null 2>&1; cat out",
		"check":   "manx check --format json guest exec-stack",
	})
}

// compareDocuments runs the commands that gave the files of testdata/json.
func compareDocuments(t *testing.T, documents map[string]string) {
	shell := newShell(t)
	for name, command := range documents {
		t.Run(name, func(t *testing.T) {
			output := shell(t, command)
			if lost := missing(name, parse(t, fixture(t, "json/"+name+".json")), parse(t, output)); lost != "" {
				t.Errorf("%s:\n%s", lost, output)
			}
		})
	}
}

// The control.
func TestALossIsNoticed(t *testing.T) {
	old := parse(t, `{"results": [{"name": "a", "ns": 1}]}`)
	for now, kept := range map[string]bool{
		`{"results": [{"name": "b"}, {"name": "a", "ns": 2, "new": 0}]}`: true,
		`{"results": [{"name": "a", "ns": "1"}]}`:                        false,
		`{"results": [{"name": "b", "ns": 1}]}`:                          false,
		`{"results": [{"name": "a"}]}`:                                   false,
	} {
		if lost := missing("", old, parse(t, now)); kept != (lost == "") {
			t.Errorf("%s: %q", now, lost)
		}
	}
}
