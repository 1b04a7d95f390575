//go:build long

package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/test/internal/harness"
)

// A reader follows the manual in a copy of the sources, with a home of their own.
type reader struct {
	harness.Options
	home string
}

func newReader(t *testing.T) *reader {
	r := &reader{harness.Options{Dir: harness.CopySources(t), Limit: 5 * harness.Limit}, t.TempDir()}
	// The caches stay the tester's, or every reader would build all again.
	settings := r.Exec(t, "go", "env", "GOCACHE", "GOMODCACHE", "GOROOT")
	values := strings.Split(settings.Stdout, "\n")
	cache, err := image.CacheDir()
	if err != nil || settings.Status != 0 {
		t.Fatal(err, settings)
	}
	r.Env = []string{
		"HOME=" + r.home, "GOBIN=" + r.home + "/bin", "GOCACHE=" + values[0], "GOMODCACHE=" + values[1], "MANX_CACHE=" + cache,
		"GOFLAGS=-trimpath", "CGO_ENABLED=0", "GOPROXY=off", "GOTOOLCHAIN=local",
	}
	r.setPath(r.home + "/bin:" + values[2] + "/bin")
	return r
}

func (r *reader) setPath(first string) {
	r.Env = append(r.Env, "PATH="+first+":/usr/bin:/bin:/usr/sbin:/sbin")
}

// shell runs a script, with both its streams as Stdout. It has a network of its own,
// so ports are free and nothing outside is reached, and all that it starts ends with it.
func (r *reader) shell(t *testing.T, script string, args ...string) harness.Result {
	t.Helper()
	unshare := []string{"--net", "--pid", "--mount-proc", "--kill-child"}
	if os.Geteuid() != 0 {
		unshare = append(unshare, "--map-root-user")
	}
	unshare = append(unshare, "bash", "-e", "-o", "pipefail", "-c", "exec 2>&1; busybox ip link set lo up\n"+script+"\nexit", "bash")
	return r.Exec(t, "unshare", append(unshare, args...)...)
}

func (r *reader) do(t *testing.T, script string, args ...string) {
	t.Helper()
	if result := r.shell(t, script, args...); result.Status != 0 {
		t.Fatalf("%s: %v", script, result)
	}
}

// planFor returns the plan with the longest key that fits.
func planFor(c command) (best plan) {
	longest := 0
	for start, p := range plans {
		if strings.HasPrefix(c.text, start) && len(start) > longest {
			best, longest = p, len(start)
		}
	}
	return best
}

// varies matches what a machine or a run changes in a line of output: numbers, values, paths, and what is left out.
var varies = regexp.MustCompile(`0x[0-9a-f]+|\d+|=\w+|/(home/me|opt/app)| *(…|\\\.\\\.\\\.)`)

// follow runs those of a page's commands that start with a prefix.
func (r *reader) follow(t *testing.T, page, prefix string) (count int) {
	for _, c := range commandsIn(read(t, page)) {
		if p := planFor(c); p.notRun == "" && strings.HasPrefix(c.text, prefix) {
			t.Run(page+": "+c.text, func(t *testing.T) { r.run(t, c, p) })
			count++
		}
	}
	return count
}

func (r *reader) run(t *testing.T, c command, p plan) {
	if p.script == "" {
		p.script = "shown"
	}
	result := r.shell(t, `SHOWN=$1; shown() { eval "$SHOWN"; }; `+p.script, c.text)
	if result.Status != p.status {
		t.Fatalf("want status %d, or else an entry in plans; got %v", p.status, result)
	}
	for _, line := range c.output {
		pattern := varies.ReplaceAllString(regexp.QuoteMeta(line), ".*")
		if !regexp.MustCompile(pattern).MatchString(result.Stdout) {
			t.Errorf("the manual shows\n%s\ngot %v", line, result)
		}
	}
}

func TestEveryCommand(t *testing.T) {
	harness.Host().Prepare(t)
	r, count := newReader(t), 0
	r.do(t, `mkdir ~/bin; cp "$1" ~/bin; sh -e test/manual/testdata/prepare.sh`, harness.Binary(t))
	for _, page := range pages(t) {
		if filepath.Base(page) != "tutorial.md" { // test/native follows it, on both architectures.
			count += r.follow(t, page, "")
		}
	}
	t.Logf("%d commands", count)
}

// followReadme runs the README's examples in a home folder, with the sources gone.
func (r *reader) followReadme(t *testing.T) {
	r.do(t, `cp README.md ~; cd; rm -rf "$1"`, r.Dir)
	if r.Dir = r.home; r.follow(t, "README.md", "manx ") == 0 {
		t.Error("the README has no examples")
	}
}

func TestFromAPackage(t *testing.T) {
	r, host := newReader(t), harness.Host().Name
	r.do(t, "mkdir ~/.local; make dist ARCHES="+host)
	for _, c := range commandsIn(read(t, "docs/install.md")) {
		if strings.HasPrefix(c.text, "tar ") {
			r.do(t, strings.ReplaceAll(c.text, "amd64", host))
		}
	}
	// Where the system's folders hold a go, one that fails stands before it.
	r.setPath(r.home + "/.local/bin")
	r.Env = append(r.Env, "MANX_CACHE=", "XDG_CACHE_HOME=", "GOROOT=")
	r.do(t, "if command -v go; then ln -s /bin/false ~/.local/bin/go; fi; if go version; then false; fi")
	r.followReadme(t)
}

// Go fetches the module with git, from a repository that stands in for the public one.
// The other modules come from the tester's cache.
func TestFromAGitURL(t *testing.T) {
	const module = "github.com/manx-os/manx"
	r := newReader(t)
	r.do(t, `git config --global user.name Reader; git config --global user.email reader@example.org
		git config --global "url.file://$PWD.insteadOf" "https://$1"
		git init -qb main; git add .; git commit -qm Sources; cd
		GOPROXY=file://$GOMODCACHE/cache/download GOMODCACHE=~/modules GOPRIVATE=$1 GOSUMDB=off GOFLAGS='-trimpath -modcacherw' go install "$1/cmd/manx@main"`, module)
	r.Env = append(r.Env, "GOMODCACHE="+r.home+"/modules", "MANX_CACHE=", "XDG_CACHE_HOME=")
	r.followReadme(t)
}
