//go:build long

package harden_test

import (
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

const serveOnePage = `cd /tmp; mkdir site; echo served >site/index.html
echo 'pid /tmp/pid; events {} http { access_log off; client_body_temp_path /tmp/a; proxy_temp_path /tmp/b; fastcgi_temp_path /tmp/c;
	uwsgi_temp_path /tmp/d; scgi_temp_path /tmp/e; server { listen 127.0.0.1:8080; root /tmp/site; } }' >conf
/usr/sbin/nginx -e stderr -c /tmp/conf
exec 3<>/dev/tcp/127.0.0.1/8080; printf 'GET / HTTP/1.0\r\n\r\n' >&3; tail -n 1 <&3`

// Debian links AArch64's programs with data among their code, so this is for x86-64.
func TestDebiansProgramsGiveTheirUsualOutput(t *testing.T) {
	a := harness.Arch{Arch: target.AMD64}
	root := a.Debian(t, "bash", "coreutils", "python3", "sqlite3", "nginx")
	for name, script := range map[string]string{
		"bash":      `declare -A n; for w in a b a; do ((n[$w]++)); done; echo "${n[a]} $(echo sub)"; trap 'echo caught' USR1; kill -USR1 $$`,
		"coreutils": `seq 1000 | sort -rn | head -n 3 | sha256sum; ls /usr | wc -l; date -ud @0; factor 1234567`,
		"python3":   `python3 -c 'import json, sqlite3, threading, re, zlib; t = threading.Thread(target=print, args=(json.dumps([zlib.crc32(b"x")]),)); t.start(); t.join()'`,
		"sqlite3":   `sqlite3 /tmp/db 'create table t(n); insert into t values (6), (7); select sum(n) from t'`,
		"nginx":     serveOnePage,
	} {
		t.Run(name, func(t *testing.T) {
			args := []string{"--root", root, "--rodir", "/etc/passwd", "--rodir", "/etc/group", "bash", "-c", script}
			usual := a.Run(t, args...)
			if usual.Status != 0 || strings.TrimSpace(usual.Stdout) == "" {
				t.Fatal(usual)
			}
			a.Run(t, append([]string{"--harden", "immutable,xonly,stack"}, args...)...).Expect(t, 0, usual.Stdout)
		})
	}
}
