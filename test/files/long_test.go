//go:build long

package files_test

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

func TestHundredThousandSharedFiles(t *testing.T) {
	top := t.TempDir()
	for i := range 100_000 {
		check(t, os.WriteFile(top+"/"+strconv.Itoa(i), nil, 0o644))
	}
	harness.Host().Run(t, "--rodir", top+":/d", "sh", "-c", "ls -f /d | wc -l").Expect(t, 0, "100002\n")
}

func TestCloseToOpenAtLength(t *testing.T) {
	for seed := uint64(2); seed < 8; seed++ {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			t.Parallel()
			runTrial(t, seed, 10_000, harness.Arch{Arch: target.All[0]}, harness.Arch{Arch: target.All[1]})
		})
	}
}

// Two runs and a process of the host's insert rows, each in a transaction of its own.
// With a rollback journal they take turns. In WAL mode whoever is second may be refused.
func TestThreeWritersOfOneDatabase(t *testing.T) {
	const rows = 1000
	harness.Host().Prepare(t)
	for _, mode := range []string{"delete", "wal"} {
		options := harness.Options{Dir: t.TempDir(), Limit: 20 * time.Minute}
		query := func(sql string) harness.Result { return options.Exec(t, "sqlite3", "db", sql) }
		query("pragma journal_mode="+mode+"; create table t(who, i, pad); create index x on t(pad)").Expect(t, 0, mode+"\n")
		var writers []*exec.Cmd
		for who := range 3 {
			script := ".timeout 600000\n.bail on\n"
			for i := range rows {
				script += fmt.Sprintf("insert into t values(%d, %d, hex(randomblob(100))); select 'ack';\n", who, i)
			}
			cmd := options.Command(t, harness.Binary(t), "run", "--rwdir", ".", "sqlite3", "db")
			if who == 2 { // It starts once a run has, or it would be done before they had booted.
				eventually(t, "a first write", func() bool {
					_, err := os.Stat(options.Dir + map[string]string{"delete": "/db-journal", "wal": "/db-wal"}[mode])
					return err == nil
				})
				cmd = options.Command(t, "sqlite3", "db")
			}
			cmd.Stdin = strings.NewReader(script)
			harness.Start(t, cmd)
			writers = append(writers, cmd)
		}
		var want string
		for who, cmd := range writers {
			result := harness.Finish(t, cmd)
			acknowledged := strings.Count(result.Stdout, "ack")
			if t.Logf("%s: writer %d: %d rows; %s", mode, who, acknowledged, result.Stderr); mode == "delete" && acknowledged != rows {
				t.Errorf("writer %d: %v", who, result)
			}
			if acknowledged > 0 {
				want += fmt.Sprintf("%d|%d\n", who, acknowledged)
			}
		}
		if want == "" {
			t.Errorf("%s: nobody could write", mode)
		}
		query("pragma integrity_check; select who, count(*) from t not indexed group by who").Expect(t, 0, "ok\n"+want)
	}
}

func TestGitAndMakeLeaveWhatTheyDoOnLinux(t *testing.T) {
	const script = `set -e
export HOME=/nonexistent GIT_CONFIG_NOSYSTEM=1 GIT_AUTHOR_DATE=@1000000000+0000 GIT_COMMITTER_DATE=@1000000000+0000
git() { command git -c user.name=a -c user.email=a@example.org -c pack.threads=1 -c init.defaultBranch=main "$@"; }
git init -q .
printf 'all: $(patsubst %%.c,%%.o,$(sort $(wildcard *.c)))\n\tar rcsD all.a $^\n%%.o: %%.c\n\t$(CC) -c $<; echo $@ >>log\n' >Makefile
for i in 1 2 3 4 5 6 7 8; do
	echo "int f$i(void) { return $i; }" >f$i.c; seq 1 ${i}000 >numbers; git add .; git commit -qm $i
done
git gc -q --prune=now; git fsck --strict; git status --short
make -sj4; sort -o log log
rm .git/index # It holds inode numbers.`
	options := func() harness.Options { return harness.Options{Dir: t.TempDir(), Limit: 10 * time.Minute} }
	onLinux, inGuest := options(), options()
	onLinux.Exec(t, "sh", "-c", script).Expect(t, 0, "")
	harness.Host().RunWith(t, inGuest, "--rwdir", ".", "sh", "-c", script).Expect(t, 0, "")
	if got, want := snapshot(t, inGuest.Dir), snapshot(t, onLinux.Dir); !maps.Equal(got, want) {
		t.Errorf("the guest left %.50q, and Linux %.50q", got, want)
	}
}

// withMounts runs a script in a new folder, with namespaces in which it may mount.
// Its first argument is manx. Whatever it starts ends with it.
func withMounts(t *testing.T, script string, args ...string) harness.Result {
	t.Helper()
	harness.Host().Prepare(t)
	command := []string{"--mount", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-ec", script, "sh", harness.Binary(t)}
	if os.Geteuid() != 0 {
		command = append([]string{"--map-root-user"}, command...)
	}
	return harness.Options{Dir: t.TempDir(), Limit: 20 * time.Minute}.Exec(t, "unshare", append(command, args...)...)
}

func TestAFullDiskFailsTheWriteItself(t *testing.T) {
	result := withMounts(t, `mkdir m; mount -t tmpfs -o size=40m t m; cd m
"$1" run --rwdir . /usr/bin/python3 -ISc 'import os
fd, total = os.open("f", os.O_WRONLY | os.O_CREAT), 0
try:
    while True: total += os.write(fd, b"x" * 30000)
except OSError as e: print(e.strerror, total == os.fstat(fd).st_size)
os.close(fd)'`)
	result.Expect(t, 0, "No space left on device True\n")
}

func TestOverlaysHardLinksPart(t *testing.T) {
	const want = "base to-a / base to-b / base\n"
	withMounts(t, `mkdir m; mount -t tmpfs t m; cd m; mkdir lower top; echo base >lower/a; ln lower/a lower/b; ln lower/a lower/c
for run in "" "$1 run --rwdir ."; do
	rm -rf upper work; mkdir upper work; mount -t overlay o -o lowerdir=lower,upperdir=upper,workdir=work,index=off top
	(cd top; $run sh -c 'cat c >/dev/null; exec 3>>a 4>>b; echo to-a >&3; echo to-b >&4; echo $(cat a) / $(cat b) / $(cat c)'); umount top
done`).Expect(t, 0, want+want)
}

// Under FUSE the host can change a file with no notice, and with the same size and times.
func TestAFolderOfAFileServer(t *testing.T) {
	result := withMounts(t, `mkdir under m; echo old >under/f; mkfifo go; exec 5<>go
bindfs --no-allow-other -o attr_timeout=0,entry_timeout=0 under m
"$1" run --rwdir m:/m --cwd /m sh -c 'cat f; : >read; read go; cat f; echo a >g; echo b >>g; flock g mv g h; cat h; rm f h read; ls -A' <go &
until [ -e under/read ]; do sleep 0.1; done
touch -r under/f times; echo new >under/f; touch -r times under/f; echo >&5; wait $!`)
	result.Expect(t, 0, "old\nnew\na\nb\n")
}

// tmpfs never gives out an inode number twice, so whatever is kept for each would add up.
func TestMakingAndRemovingGoesOnForEver(t *testing.T) {
	result := withMounts(t, `mkdir m; mount -t tmpfs t m; "$1" run --memory 48M --rwdir m:/m --cwd /m "$2" -make 110000 >/dev/null`,
		harness.Host().C(t, "testdata/costs.c"))
	result.Expect(t, 0, "")
}
