package cli

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/test/internal/harness"
)

// sameAsOnTheHost runs a bash script in which $run starts a program: first plainly, then in Manx.
func sameAsOnTheHost(t *testing.T, script string) (output string) {
	t.Helper()
	harness.Host().Prepare(t)
	run := func(prefix string) harness.Result {
		return harness.Options{Dir: t.TempDir(), Env: []string{"run=" + prefix, "PATH=/usr/bin:/bin"}}.Exec(t, "bash", "-c", script)
	}
	onHost := run("")
	if onHost.Status != 0 || onHost.Stderr != "" {
		t.Fatalf("on the host: %v", onHost)
	}
	run(harness.Binary(t)+" run").Expect(t, 0, onHost.Stdout)
	return onHost.Stdout
}

func TestLimitsSignalsAndDescriptorsAreInherited(t *testing.T) {
	t.Parallel()
	got := sameAsOnTheHost(t, `
		ulimit -S -s 4096 -n 77 -f 1 -t 1000; trap '' TERM USR1 HUP; echo file >in
		LC_NUMERIC=C $run bash -c '
			ulimit -s; ulimit -n; ulimit -f; ulimit -t; echo $LC_NUMERIC
			kill -TERM $$; kill -USR1 $$; kill -HUP $$
			cat "$0" - <&5; echo three >&3; echo one; echo four >&4' <(echo substituted) 3>&1 4>out 5<in
		cat out`)
	if want := "4096\n77\n1\n1000\nC\nsubstituted\nfile\nthree\none\nfour\n"; got != want {
		t.Errorf("the host printed %q", got)
	}
}

// A file that the program can write through a descriptor is one that the guest wrote.
func TestAFileBehindADescriptorIsNoCode(t *testing.T) {
	t.Parallel()
	harness.Host().Prepare(t)
	options := harness.Options{Dir: t.TempDir(), Env: []string{"manx=" + harness.Binary(t)}}
	options.Exec(t, "bash", "-c", `cp /bin/true . && $manx run ./true 3<true && echo ran && $manx run ./true 3>>true`).
		ExpectError(t, 126, "written-file")
}

func TestActiveVirtualEnvironmentIsUsed(t *testing.T) {
	t.Parallel()
	env := t.TempDir()
	got := sameAsOnTheHost(t, `
		mkdir -p `+env+`/bin && ln -sf /usr/bin/python3 `+env+`/bin/python && echo 'home = /usr/bin' >`+env+`/pyvenv.cfg
		VIRTUAL_ENV=`+env+` PATH=`+env+`/bin:$PATH $run python -c 'import os, sys; print(sys.prefix, os.environ["VIRTUAL_ENV"])'`)
	if got != env+" "+env+"\n" {
		t.Errorf("the host printed %q", got)
	}
}

func TestEtcShowsWhatIsPublic(t *testing.T) {
	t.Parallel()
	const script = `for f in /etc/passwd /etc/login.defs /etc/shadow; do true 2>/dev/null <$f && echo $f; done; touch /var/tmp/new`
	a := harness.Host()
	a.Run(t, "sh", "-c", script).Expect(t, 0, "/etc/passwd\n/etc/login.defs\n")
	a.Run(t, "--etc", "few", "sh", "-c", script).Expect(t, 0, "/etc/passwd\n")
}

func TestUserIsTheGuestsAlone(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	harness.Host().Run(t, "--user", "1234:5678", "--rwdir", dir, "--cwd", dir, "sh", "-c", "id -u; id -G; touch new; stat -c %u:%g . new").
		Expect(t, 0, "1234\n5678\n1234:5678\n1234:5678\n")
	var st unix.Stat_t
	if err := unix.Stat(dir+"/new", &st); err != nil || int(st.Uid) != os.Geteuid() {
		t.Errorf("on the host, the file is user %d's: %v", st.Uid, err)
	}
}
