//go:build long

package network_test

import (
	"crypto/sha256"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// debian returns the flags for a guest whose root has Debian's servers and clients.
// They are unpacked and not installed, so nothing starts on the host.
func debian(t *testing.T, a harness.Arch) []string {
	root := a.Debian(t, "dash", "coreutils", "diffutils", "curl", "git", "nginx", "redis-server", "redis-tools")
	return []string{"run", "--root", root, "--rodir", "/etc/passwd", "--rodir", "/etc/group"}
}

func TestServers(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		web, cache := reservePort(t), reservePort(t)
		g := start(t, a, append(debian(t, a), "--publish", web+":8080", "--publish", cache+":6379",
			"--rodir", "testdata:/test", "/bin/dash", "/test/servers.sh")...)
		if first, second := g.line(), g.line(); first != "from nginx" || second != "OK" {
			t.Fatalf("inside the guest: %q, %q", first, second)
		}
		sum := g.line()
		response := must(http.Get("http://127.0.0.1:" + web + "/large"))(t)
		defer response.Body.Close()
		if got := fmt.Sprintf("%x  -", sha256.Sum256(must(io.ReadAll(response.Body))(t))); got != sum {
			t.Errorf("nginx sent the host %s, and has %s", got, sum)
		}
		expectAnswer(t, "tcp", cache, "GET key\r\n", "$10\r\nfrom redis\r\n")
		expectAnswer(t, "tcp", cache, "SET hosts word\r\n", "+OK\r\n")
		g.expect("", "word")
		g.finish().Expect(t, 0, "")
	})
}

func TestClients(t *testing.T) {
	repository := t.TempDir()
	harness.Options{Dir: repository}.Exec(t, "sh", "-c", `git init -q -b main && head -c 2000000 /dev/urandom >large && echo cloned >file &&
		git add . && git -c user.name=test -c user.email=test@example.com commit -qm First`).Expect(t, 0, "")
	mux := http.NewServeMux()
	mux.HandleFunc("/hello", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "hello") })
	mux.Handle("/", &cgi.Handler{
		Path: must(exec.LookPath("git"))(t), Args: []string{"http-backend"}, Env: []string{"GIT_PROJECT_ROOT=" + repository, "GIT_HTTP_EXPORT_ALL=1"},
	})
	plain, secure := httptest.NewServer(mux), httptest.NewTLSServer(mux)
	t.Cleanup(plain.Close)
	t.Cleanup(secure.Close)
	port, securePort := portOf(plain.Listener.Addr()), portOf(secure.Listener.Addr())
	authority := harness.WriteFile(t, "authority.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw})), 0o644)

	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.Prepare(t)
		// The server's certificate is for 127.0.0.1.
		script := fmt.Sprintf(`set -e; curl -sS http://host.manx.internal:%[1]s/hello
			curl -sS --connect-to ::host.manx.internal: https://127.0.0.1:%[2]s/hello
			git clone -q http://host.manx.internal:%[1]s/.git /tmp/clone; cat /tmp/clone/file`, port, securePort)
		run := func(flags ...string) harness.Result {
			return harness.Manx(t, slices.Concat(debian(t, a), []string{"--rodir", authority + ":/etc/ssl/certs/ca-certificates.crt"}, flags,
				[]string{"/bin/dash", "-c", script})...)
		}
		run("--net", "host:"+port, "--net", "host:"+securePort).Expect(t, 0, "hello\nhello\ncloned\n")
		run("--net", "host:"+port).ExpectError(t, 7, "/usr/bin/curl asked to reach the network", "--net host:"+securePort)
	})
}

// TestResolvers asks the guest's name server through glibc and musl, as the everyday
// tests do through Go. It also checks that the host's certificates are there.
func TestResolvers(t *testing.T) {
	a, dir := harness.Host(), t.TempDir()
	harness.Options{}.Exec(t, "musl-gcc", "-static", "-o", filepath.Join(dir, "resolve"), "testdata/resolve.c").Expect(t, 0, "")
	for _, program := range []string{a.C(t, "testdata/resolve.c"), filepath.Join(dir, "resolve")} {
		a.Run(t, "--net", "host:"+reservePort(t), program, "host.manx.internal").Expect(t, 0, "192.0.2.1\n")
	}
	const bundle = "/etc/ssl/certs/ca-certificates.crt"
	a.Run(t, "cat", bundle).Expect(t, 0, string(must(os.ReadFile(bundle))(t)))
}

// TestManyConnections holds 10,000 through a published port, in the default memory.
func TestManyConnections(t *testing.T) {
	a, port := harness.Host(), reservePort(t)
	g := start(t, a, a.RunArgs("--publish", port+":8000", a.Go(t, "./testdata/peer"))...)
	g.expect("hold tcp :8000 -", "holding")
	var all []net.Conn
	for range 10_000 {
		conn := must(net.Dial("tcp", "127.0.0.1:"+port))(t)
		defer conn.Close()
		must(io.WriteString(conn, "x"))(t)
		must(conn.Read(make([]byte, 1)))(t)
		all = append(all, conn)
	}
	g.finish().Expect(t, 0, "")
	for _, conn := range all {
		if n, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Fatalf("after the run, a connection gives %d, %v", n, err)
		}
	}
}

func TestNativeHTTP(t *testing.T) {
	page := strings.Repeat("a page\n", 100_000)
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, page) }))
	t.Cleanup(origin.Close)
	port := portOf(origin.Listener.Addr())
	script := harness.WriteFile(t, "web.lua", `L4.default_loader:start({ network = true }, "rom/web http://host.manx.internal:`+port+`")`, 0o644)
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		door, doorUDP := reservePort(t), freeUDPPort(t)
		g := start(t, a, "boot", "--net", "host:"+port, "--publish", door+":80", "--publish", doorUDP+":80/udp", script, a.Go(t, "./testdata/web"))
		g.line()
		for range 3 { // by the same connections
			response := must(http.Get("http://127.0.0.1:" + door))(t)
			if got := must(io.ReadAll(response.Body))(t); response.Body.Close() != nil || string(got) != page {
				t.Errorf("got %d bytes, with %s", len(got), response.Status)
			}
		}
		expectAnswer(t, "udp", doorUDP, "x", "got x")
		g.finish().Expect(t, 0, "")
	})
}
