//go:build long

package suites

import (
	"bufio"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// The first run ends in the middle of pgbench, with the death of manx itself. The
// second must find every transaction that the first was told had been committed,
// and no half of one.
func TestPostgreSQLRecovers(t *testing.T) {
	const start = `set -e; PATH=$(echo /usr/lib/postgresql/*/bin):$PATH
		export PGDATA=/data/cluster PGHOST=/tmp PGDATABASE=postgres
		start() { pg_ctl -w -t 600 -l /tmp/log -o '-k /tmp -h ""' start >/dev/null; }
		`
	const work = start + `initdb >/dev/null; start; pgbench -q -i -s 1; pgbench -c 2 -t 50 >&2
		pgbench -n -c 2 -T 600 >&2 & sleep 5
		psql -Atc 'select count(*) from pgbench_history'; wait`
	const check = start + `rm $PGDATA/postmaster.pid; start; cat /tmp/log >&2; psql -Atc 'select count(*),
		sum(delta) = (select sum(abalance) from pgbench_accounts) and sum(delta) = (select sum(bbalance) from pgbench_branches) from pgbench_history'`

	a, data, options := harness.Host(), publicFolder(t), harness.Options{Limit: suiteLimit}
	if err := os.Chmod(data, 0o777); err != nil {
		t.Fatal(err)
	}
	flags := []string{"--memory", "1G", "--user", "65534:65534", "--cwd", "/tmp", "--rwdir", filepath.Clean(data) + ":/data", "sh", "-c"}
	first := options.Command(t, harness.Binary(t), a.RunArgs(append(flags, work)...)...)
	output, err := first.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	harness.Start(t, first)
	line, _ := bufio.NewReader(output).ReadString('\n')
	_ = first.Process.Kill() // If it has ended by itself, the line is missing.
	killed := harness.Finish(t, first)
	committed, err := strconv.Atoi(strings.TrimSpace(line))
	if err != nil || committed <= 100 {
		t.Fatalf("%q transactions were committed: %v", line, killed)
	}

	second := a.RunWith(t, options, append(flags, check)...)
	count, balanced, _ := strings.Cut(strings.TrimSpace(second.Stdout), "|")
	if found, _ := strconv.Atoi(count); found < committed || balanced != "t" || !strings.Contains(second.Stderr, "redo done") {
		t.Errorf("%d transactions had been committed: %v", committed, second)
	}
	t.Logf("%d transactions had been committed, and %s were found", committed, count)
}
