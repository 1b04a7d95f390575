package manual

// A plan says how a command differs from one that runs as it stands and ends with 0.
type plan struct {
	notRun string // why, or which test does the like
	status int
	// script runs in the command's place, and has the command as the function "shown".
	script string
}

const (
	synopsis    = "it is a synopsis"
	changesHost = "it changes this machine"
	isATest     = "it is one of the tests"
)

// served fetches a page from a server's port, and ends the server.
func served(port string) string {
	return `set -m; shown & until python3 -c 'import urllib.request as u; u.urlopen("http://127.0.0.1:` + port + `/README.md")' 2>/dev/null; do
		kill -0 $!; sleep 0.2; done; kill -- -$!`
}

// plans are for the commands that start with their keys. testdata/prepare.sh makes the files that commands name.
var plans = map[string]plan{
	"manx run [flags]":   {notRun: synopsis},
	"manx boot [flags]":  {notRun: synopsis},
	"manx image -o FILE": {notRun: synopsis},
	"manx check [":       {notRun: synopsis},
	"manx paxtest [":     {notRun: synopsis},

	"sudo apt-get install":       {notRun: changesHost},
	"make test":                  {notRun: isATest},
	"go test":                    {notRun: isATest},
	"make bench":                 {notRun: "test/suites runs the comparison briefly"},
	"make dist":                  {notRun: "TestFromAPackage runs it"},
	"tar -C ~/.local":            {notRun: "TestFromAPackage runs it"},
	"podman ":                    {notRun: "it needs an image; test/containers builds one, and runs podman on it"},
	"scp manx device:":           {notRun: "it needs a second machine"},
	"manx run --net example.com": {notRun: "it needs the Internet; test/network runs curl against a server of its own"},
	"manx run --net host:5432":   {notRun: "it needs a database; test/network runs clients of the host's servers"},

	"manx run --publish 8000:8000": {script: served("8000")},
	"manx run --publish 8080:8000": {script: served("8080")},
	"manx run python3 -m unittest": {script: "cd unit; shown"},
	"manx run --rwdir . make":      {script: "cd project; shown; rm made"},
	"manx run --rwdir . --rodir":   {script: "cd project; shown; rm made"},
	"manx run --rwdir /tmp:/out":   {script: `eval "${SHOWN/\/tmp:/$HOME:}"; grep hello ~/greeting`},
	"manx check ./server":          {script: "cd app; shown", status: 1},
	"manx run --rwdir . ./program": {script: "ulimit -c unlimited; shown", status: 139},
	"gdb ./program core":           {script: "shown | grep 'signal SIGSEGV'"},

	// These judge the machine, which may well fail.
	"manx check /usr/bin":    {script: "{ shown || test $? = 1; } | grep '^ELF files: '"},
	"manx paxtest --on host": {script: "{ shown || test $? = 1; } | grep execstack"},

	// These show a refusal.
	"manx run luajit":                             {status: 1},
	"manx run ffmpeg":                             {status: 1},
	"manx run --strace cat /no/such":              {status: 1},
	"manx run --env LD_LIBRARY_PATH=/usr/lib/pax": {script: "shown 2>&1 | grep 'tried to execute code on the stack'"},
	"go run ./internal/tools/bootdev -build-only": {status: 1},
}
