// Package cli tests the manx command as a user's script sees it: streams,
// statuses, messages.
package cli

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

func probe(t *testing.T, a harness.Arch) string {
	t.Helper()
	return a.C(t, "testdata/probe.c", "-static")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestStatusIsTheProgramsOwn(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		program := probe(t, a)
		for _, status := range []int{0, 125, 255} {
			a.Run(t, program, "exit", fmt.Sprint(status)).Expect(t, status, "")
		}
		a.Run(t, program, "raise", fmt.Sprint(int(syscall.SIGABRT))).Expect(t, 128+int(syscall.SIGABRT), "")
	})
}

func TestUnameInLittleMemory(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		// Neither --arch nor --root: the program's header decides.
		program := probe(t, a)
		a.Prepare(t)
		r := harness.Manx(t, "run", "--memory", "32M", program, "uname")
		machine, _, _ := strings.Cut(a.Triplet, "-")
		release, ok := strings.CutPrefix(r.Stdout, "Linux "+machine+" ")
		if !ok || r.Status != 0 || !strings.Contains(strings.ToLower(release), "manx") {
			t.Error(r)
		}
		script := harness.WriteFile(t, "tight.lua", `require("L4").default_loader:start_linux({mem = 10 << 20}, "rom/probe uname"):wait()`, 0o644)
		if r := a.Boot(t, script, program); !strings.Contains(r.Stdout+r.Stderr, "too little memory is left for Linux programs: raise --memory") {
			t.Error(r)
		}
	})
}

func TestMegabytesPassThroughUnchanged(t *testing.T) {
	data := make([]byte, 8<<20+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		r := a.RunWith(t, harness.Options{Stdin: bytes.NewReader(data)}, probe(t, a), "tee")
		if r.Status != 0 || r.Stdout != string(data) || r.Stderr != string(data) {
			t.Errorf("status %d; of %d bytes, %d came on stdout and %d on stderr, or they differ",
				r.Status, len(data), len(r.Stdout), len(r.Stderr))
		}
	})
}

// awkward would be read as Lua, as an option of QEMU or by a shell, if anything did.
const awkward = `a b,c,,file=x "]]; L4.exit(3) --[[ ' \ $(x) %s` + "\n\x1b[2J\xff"

func TestAnyBytesArriveUnchanged(t *testing.T) {
	var everyByte []byte
	for b := range 255 {
		everyByte = append(everyByte, byte(b+1))
	}
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		folder := filepath.Join(t.TempDir(), awkward)
		program := filepath.Join(folder, awkward)
		must(t, os.Mkdir(folder, 0o755))
		must(t, os.Rename(probe(t, a), program))
		args := []string{program, "show", "", "--verbose", awkward, string(everyByte), strings.Repeat("x", 100_000)}
		options := harness.Options{Dir: folder, Env: []string{"SECRET=1", "PASSED=" + awkward, "TZ=UTC", "TERM=t", "LANG=C"}}
		r := a.RunWith(t, options, slices.Concat([]string{
			"--rodir", folder + ":/" + awkward, "--cwd", "/" + awkward,
			"--env", "PATH=/p", "--env", "HOME=/h", "--env", "PASSED", "--env", "UNSET_ON_THE_HOST",
			"--env", "ALL=" + string(everyByte),
		}, args)...)
		r.Expect(t, 0, strings.Join(slices.Concat(args, []string{
			"/" + awkward,
			"TERM=t", "LANG=C", "TZ=UTC", "PATH=/p", "HOME=/h", "PASSED=" + awkward, "ALL=" + string(everyByte), "",
		}), "\x00"))
	})
}

func TestScriptInARootOfItsOwn(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		root := t.TempDir()
		must(t, os.MkdirAll(root+"/usr/bin", 0o755))
		must(t, os.Rename(probe(t, a), root+"/usr/bin/probe"))
		must(t, os.Symlink("/usr/bin/probe", root+"/link"))
		const script = "#!/link cat\nthe script itself\n"
		must(t, os.WriteFile(root+"/usr/bin/tool", []byte(script), 0o755))
		a.Run(t, "--root", root, "tool").Expect(t, 0, script)
		a.Run(t, "--root", root, "sh").ExpectError(t, 127, "sh: not found on the PATH")
	})
}

func TestThreadsAndSignalsInC(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		for _, link := range []string{"-static", "-static-pie", "-pie", "-no-pie"} {
			a.Run(t, a.C(t, "testdata/threads.c", "-pthread", link)).Expect(t, 0, "101 102 103 0\n")
		}
	})
}

func TestStockGoProgram(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.Run(t, a.Go(t, "./testdata/stock")).Expect(t, 0, "285 user defined signal 1\n")
	})
}

func TestProgramsOfTheHost(t *testing.T) {
	t.Parallel()
	folder := filepath.Dir(harness.WriteFile(t, "note", "from the folder\n", 0o644))
	options := harness.Options{Dir: folder, Stdin: strings.NewReader("from stdin\n")}
	harness.Host().RunWith(t, options, "sh", "-c", "cat note -; uname; busybox echo static | busybox tr a-z A-Z; exit 3").
		Expect(t, 3, "from the folder\nfrom stdin\nLinux\nSTATIC\n")
}

func TestVerboseKeepsStdoutClean(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		r := a.Run(t, "--verbose", "--strace", probe(t, a), "cat", "/dev/null")
		r.ExpectError(t, 0, "kernel", "openat", "/dev/null", "exit_group")
		if r.Stdout != "" {
			t.Error(r)
		}
	})
}

func TestMissingLibraryIsExplained(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		library := a.C(t, "testdata/needs.c", "-DLIBRARY", "-shared", "-fPIC")
		program := a.C(t, "testdata/needs.c", library)
		a.Run(t, program).ExpectError(t, 127, "manx: ", library+" is not in the guest", "--root")
		a.Run(t, "--rodir", filepath.Dir(library), program).Expect(t, 42, "")
	})
}

func TestMissingCurrentFolder(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.Run(t, "--cwd", "/nowhere", probe(t, a), "exit", "0").ExpectError(t, 125, "/nowhere")
	})
}
