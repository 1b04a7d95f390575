// Package programs_test runs Debian's own programs. Each has to print what it prints
// on the host's Linux.
package programs_test

import (
	"path/filepath"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// onHost returns what a command prints on the host, where it has to succeed.
func onHost(t *testing.T, command ...string) string {
	t.Helper()
	result := harness.Options{}.Exec(t, command[0], command[1:]...)
	if result.Status != 0 || result.Stdout == "" {
		t.Fatalf("on the host: %v", result)
	}
	return result.Stdout
}

func TestInstalledPrograms(t *testing.T) {
	const javaScript = "let s = 0; for (let i = 0; i < 1e5; i++) s += i % 7; setTimeout(() => console.log(s), 1)"
	tests := []struct {
		name    string
		command []string
	}{
		{"bash", []string{"bash", "testdata/pipelines.sh"}},
		{"python", []string{"/usr/bin/python3", "testdata/workers.py"}},
		{"sqlite", []string{"sqlite3", ":memory:", "select count(*), sum(value * value), avg(value) from generate_series(1, 100000)"}},
		{"lua", []string{"lua5.4", "-e", "print(('%5.2f'):format(math.pi), io.popen('echo hi'):read())"}},
		{"node-jitless", []string{"node", "--jitless", "--no-expose-wasm", "-e", javaScript}},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			want := onHost(t, test.command...)
			harness.EachInstalled(t, func(t *testing.T, a harness.Arch) { a.Run(t, test.command...).Expect(t, 0, want) })
		})
	}
}

func TestMusl(t *testing.T) {
	t.Parallel()
	for _, link := range []string{"-static", "-pie"} {
		program := filepath.Join(t.TempDir(), "threads")
		harness.Options{}.Exec(t, "musl-gcc", link, "-o", program, "testdata/threads.c").Expect(t, 0, "")
		harness.Host().Run(t, program).Expect(t, 0, onHost(t, program))
	}
}

func TestSQLiteWithWAL(t *testing.T) {
	t.Parallel()
	const (
		fill = "pragma journal_mode=wal; create table t(n); insert into t select value from generate_series(1, 5000);" +
			"update t set n = n * 2 where n % 3 = 0;"
		query = "pragma integrity_check; select count(*), sum(n) from t"
	)
	dir := t.TempDir()
	inGuest, reference := filepath.Join(dir, "guest.db"), filepath.Join(dir, "host.db")
	harness.Host().Run(t, "--rwdir", dir, "sqlite3", inGuest, fill+query).Expect(t, 0, onHost(t, "sqlite3", reference, fill+query))
	if got, want := onHost(t, "sqlite3", inGuest, query), onHost(t, "sqlite3", reference, query); got != want {
		t.Errorf("the host reads %q from the guest's database, want %q", got, want)
	}
}
