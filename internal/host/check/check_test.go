package check

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/elfwrite"
)

type spec = elfwrite.File

var execStack = []loader.Rights{elfwrite.ExecutableStack}

// file fills in what a sound amd64 file has, unless s says otherwise.
func file(s spec) []byte {
	if s.Machine == 0 {
		s.Machine = loader.AMD64
	}
	if s.Stacks == nil {
		s.Stacks = []loader.Rights{elfwrite.DataStack}
	}
	s.Text = make([]byte, 16)
	return s.Bytes()
}

func needs(names ...string) []byte { return file(spec{Needed: names}) }

func forMusl(runpath string, names ...string) []byte {
	return file(spec{Interpreter: "/ld-musl-x.so.1", Needed: names, Runpath: runpath})
}

// naming returns a file in which a tag names the library "a". Auditors are for
// programs, which have the interpreter /ld.
func naming(tag elf.DynTag) []byte {
	const firstName = 1 // in the string table, and here the search path
	s := spec{Rpath: "a", Dynamic: []elfwrite.Entry{{Tag: tag, Value: firstName}}}
	if tag == elf.DT_AUDIT || tag == elf.DT_DEPAUDIT {
		s.Interpreter = "/ld"
	}
	return file(s)
}

var (
	good = file(spec{})
	bad  = file(spec{Stacks: execStack})
)

const linkMark = "-> "

func linkTo(target string) []byte { return []byte(linkMark + target) }

type tree map[string][]byte

func (files tree) write(t testing.TB) string {
	t.Helper()
	root := t.TempDir()
	for name, data := range files {
		name = filepath.Join(root, name)
		err := os.MkdirAll(filepath.Dir(name), 0o700)
		if target, isLink := strings.CutPrefix(string(data), linkMark); isLink {
			err = errors.Join(err, os.Symlink(target, name))
		} else {
			err = errors.Join(err, os.WriteFile(name, data, 0o600))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return root
}

func cache(name, path string) []byte {
	data := binary.LittleEndian.AppendUint32([]byte(cacheMagic), 1)
	data = append(data, make([]byte, cacheHeaderSize-len(data))...)
	at := uint32(cacheHeaderSize + binary.Size(cacheEntry{}))
	data, _ = binary.Append(data, binary.LittleEndian, cacheEntry{Name: at, Path: at + uint32(len(name)) + 1})
	return append(data, name+"\x00"+path+"\x00"...)
}

func summary(f File) string {
	var parts []string
	for _, finding := range f.Findings {
		parts = append(parts, strings.TrimSuffix(string(finding.Rule)+" "+finding.Object, " "+f.Path))
	}
	return strings.Join(parts, "; ")
}

func TestFindings(t *testing.T) {
	packed := file(spec{})
	copy(packed[0x2f0:], "UPX!")
	firmware := file(spec{Machine: loader.Machine(elf.EM_RISCV)})
	firmware[loader.HeaderSize+loader.ProgramHeaderSize+8]++ // the first segment's offset
	arm := file(spec{Machine: loader.ARM64, Stacks: execStack})
	mixed := file(spec{WritableText: true})
	noDefaults := file(spec{Needed: []string{"a"}, Dynamic: []elfwrite.Entry{{Tag: elf.DT_FLAGS_1, Value: uint64(elf.DF_1_NODEFLIB)}}})
	tests := []struct {
		name  string
		files tree // of which /p is checked
		ok    bool
		want  string
	}{
		{"sound", tree{"p": good}, true, ""},
		{"executable stack", tree{"p": bad}, false, "exec-stack"},
		{"the last header wins", tree{"p": file(spec{Stacks: append(execStack, elfwrite.DataStack)})}, true, ""},
		{"no stack header", tree{"p": file(spec{Stacks: []loader.Rights{}})}, true, "no-stack-header"},
		{"W+X", tree{"p": file(spec{WritableText: true})}, false, "wx-segment"},
		{"textrel", tree{"p": file(spec{Pointers: []elfwrite.Pointer{{At: elfwrite.TextAddress}}})}, false, "textrel"},
		{"truncated", tree{"p": good[:5000]}, false, "malformed"},
		{"name outside the strings", tree{"p": file(spec{Dynamic: []elfwrite.Entry{{Tag: elf.DT_NEEDED, Value: 1 << 62}}})}, false, "malformed"},
		{"fixed", tree{"p": file(spec{Fixed: true})}, true, "fixed-address"},
		{"packed", tree{"p": packed}, false, "packed"},
		{"32-bit", tree{"p": file(spec{Encoding: loader.Encoding{Is32Bit: true}, Machine: 3, Stacks: execStack})}, false, "exec-stack; unsupported-arch"},
		{"firmware", tree{"p": firmware}, true, "unsupported-arch"},
		{"big-endian", tree{"p": file(spec{Encoding: loader.Encoding{BigEndian: true}, Needed: []string{"a"}})}, true, "unsupported-arch; missing-library a"},

		{"missing", tree{"p": needs("a")}, true, "missing-library a"},
		{"missing interpreter", tree{"p": file(spec{Interpreter: "/ld"})}, true, "missing-library /ld"},
		{"an interpreter's stack header", tree{"p": file(spec{Interpreter: "/ld"}), "ld": bad}, true, ""},
		{"deep", tree{"p": needs("a"), "lib/a": needs("b"), "usr/lib/x86_64-linux-gnu/b": bad}, false, "exec-stack /usr/lib/x86_64-linux-gnu/b"},
		{"truncated library", tree{"p": needs("a"), "lib/a": good[:10]}, false, "malformed /lib/a"},
		{"cycle", tree{"p": needs("a"), "lib/a": needs("b"), "lib/b": needs("a", "/p")}, true, ""},
		{"one file, two names", tree{"p": needs("a", "b"), "lib/a": bad, "lib/b": linkTo("a")}, false, "exec-stack /lib/a"},
		{"soname", tree{"p": needs("a", "b"), "lib/a": file(spec{Soname: "b"}), "lib/b": bad}, true, ""},
		{"link loop", tree{"p": needs("a"), "lib/a": linkTo("b"), "lib/b": linkTo("a")}, true, "missing-library a"},
		{"absolute link", tree{"p": needs("a"), "lib/a": linkTo("/x"), "x": bad}, false, "exec-stack /lib/a"},
		{"link out of the root", tree{"p": needs("a"), "lib/a": linkTo("../../../../../../../proc/self/exe")}, true, "missing-library a"},
		{"another processor's", tree{"p": needs("a"), "lib64/a": arm, "lib/a": good}, true, ""},
		{"cache", tree{"p": needs("a"), "etc/ld.so.cache": cache("a", "/x/a"), "x/a": bad, "lib/a": good}, false, "exec-stack /x/a"},
		{"origin", tree{"p": linkTo("x/bin/p"), "x/bin/p": file(spec{Needed: []string{"a"}, Runpath: "/no:${ORIGIN}/../lib"}), "x/lib/a": bad, "lib/a": good}, false, "exec-stack /x/bin/../lib/a"},
		{"$LIB", tree{"p": file(spec{Needed: []string{"a"}, Runpath: "/x/$LIB"}), "x/lib64/a": bad}, false, "exec-stack /x/lib64/a"},
		{"rpath is inherited", tree{"p": file(spec{Needed: []string{"a"}, Rpath: "/x"}), "x/a": needs("b"), "x/b": bad}, false, "exec-stack /x/b"},
		{"runpath is not", tree{"p": file(spec{Needed: []string{"a"}, Runpath: "/x"}), "x/a": needs("b"), "x/b": bad}, true, "missing-library b"},
		{"runpath overrides rpath", tree{"p": file(spec{Needed: []string{"a"}, Rpath: "/x", Runpath: "/y"}), "x/a": bad, "y/a": good}, true, ""},
		{"a long search path", tree{"p": file(spec{Needed: []string{"a"}, Runpath: strings.Repeat("/no:", 500) + "/x"}), "x/a": bad}, false, "exec-stack /x/a"},
		{"musl", tree{"p": file(spec{Interpreter: "/ld-musl-x.so.1", Needed: []string{"libc.so", "a"}}), "ld-musl-x.so.1": good, "etc/ld-musl-x.path": []byte("/w\n/x\n"), "x/a": mixed}, false, "wx-segment /x/a"},
		{"musl's prefix", tree{"p": file(spec{Interpreter: "/o/lib/ld-musl-x.so.1", Needed: []string{"a"}}), "o/lib/ld-musl-x.so.1": good, "o/etc/ld-musl-x.path": []byte("/x"), "x/a": mixed}, false, "wx-segment /x/a"},
		{"musl inherits runpath", tree{"p": forMusl("/x", "a"), "ld-musl-x.so.1": good, "x/a": needs("b"), "x/b": mixed}, false, "wx-segment /x/b"},
		{"musl knows only $ORIGIN", tree{"p": forMusl("/x:/$LIB", "a"), "ld-musl-x.so.1": good, "x/a": mixed}, true, "missing-library a"},
		{"musl knows no sonames", tree{"p": forMusl("", "a", "b"), "ld-musl-x.so.1": good, "lib/a": file(spec{Soname: "b"}), "lib/b": mixed}, false, "wx-segment /lib/b"},
		{"musl ignores a stack header", tree{"p": forMusl("", "a"), "ld-musl-x.so.1": good, "lib/a": bad}, true, "ignored-stack /lib/a"},
		{"a library for musl", tree{"p": file(spec{Needed: []string{"libc.musl-x86_64.so.1"}, Stacks: execStack})}, true, "ignored-stack"},

		{"filter", tree{"p": naming(elf.DT_FILTER), "lib/a": bad}, false, "exec-stack /lib/a"},
		{"missing filter", tree{"p": naming(elf.DT_FILTER)}, true, "missing-library a"},
		{"auxiliary filter", tree{"p": naming(elf.DT_AUXILIARY), "lib/a": bad}, false, "exec-stack /lib/a"},
		{"missing auxiliary filter", tree{"p": naming(elf.DT_AUXILIARY)}, true, ""},
		{"auditor", tree{"p": naming(elf.DT_AUDIT), "ld": good, "lib/a": bad}, false, "exec-stack /lib/a"},
		{"a dependency's auditor", tree{"p": naming(elf.DT_DEPAUDIT), "ld": good, "lib/a": bad}, false, "exec-stack /lib/a"},
		{"preload", tree{"p": file(spec{Interpreter: "/ld"}), "ld": good, "etc/ld.so.preload": []byte("# no\n/x # nor\n"), "x": bad}, false, "exec-stack /x"},
		{"processor variant", tree{"p": needs("a"), "lib/a": good, "lib/glibc-hwcaps/x86-64-v4/a": good, "lib/glibc-hwcaps/x86-64-v3/a": bad}, false, "exec-stack /lib/glibc-hwcaps/x86-64-v3/a"},
		{"$PLATFORM", tree{"p": file(spec{Needed: []string{"a"}, Runpath: "/$PLATFORM"}), "x86_64/a": bad}, false, "exec-stack /x86_64/a"},
		{"an empty folder name", tree{"p": file(spec{Needed: []string{"a"}, Runpath: "/no:"}), "a": bad}, false, "exec-stack /a"},
		{"nodefaultlib", tree{"p": noDefaults, "etc/ld.so.cache": cache("a", "/lib/a"), "lib/a": bad}, true, "missing-library a"},
		{"nodefaultlib keeps the rest of the cache", tree{"p": noDefaults, "etc/ld.so.cache": cache("a", "/x/a"), "x/a": bad}, false, "exec-stack /x/a"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			root := test.files.write(t)
			for _, name := range []string{"/p", root + "/p"} {
				r := Run(Options{Root: root}, name)
				if len(r.Files) != 1 {
					t.Fatalf("%+v", r)
				}
				if f := r.Files[0]; summary(f) != test.want || f.OK != test.ok || (r.Status() == 0) != test.ok {
					t.Errorf("%s: got %q, ok %t; want %q, ok %t", name, summary(f), f.OK, test.want, test.ok)
				}
			}
		})
	}
}

func TestChainAndMend(t *testing.T) {
	root := tree{"p": needs("a"), "lib/a": needs("b"), "lib/b": bad}.write(t)
	f := Run(Options{Root: root}, "/p").Files[0].Findings[0]
	if !slices.Equal(f.Chain, []string{"/p", "/lib/a", "/lib/b"}) || f.Allow != "wx" || !strings.Contains(f.Fix, "noexecstack") {
		t.Errorf("%+v", f)
	}
}

func TestLibraries(t *testing.T) {
	root := tree{"p": needs("a", "gone"), "lib/a": needs("b"), "lib/b": good}.write(t)
	if got := Libraries(root, "/p"); !slices.Equal(got, []string{"/lib/a", "gone", "/lib/b"}) {
		t.Errorf("got %q", got)
	}
}

func TestAllowanceJoinsWhatTheLibrariesNeed(t *testing.T) {
	root := tree{"p": needs("a", "gone"), "q": good, "lib/a": file(spec{Pointers: []elfwrite.Pointer{{At: elfwrite.TextAddress}}})}.write(t)
	if p, q := Allowance(root, "/p"), Allowance(root, "/q"); p != policy.Flip || q != 0 {
		t.Errorf("got %q and %q", p, q)
	}
}

func TestProgramOutsideTheRoot(t *testing.T) {
	root := tree{"lib/b": bad}.write(t)
	outside := tree{"p": file(spec{Needed: []string{"a"}, Runpath: "$ORIGIN"}), "a": needs("b")}.write(t)
	if got := summary(Run(Options{Root: root}, outside+"/p").Files[0]); got != "exec-stack /lib/b" {
		t.Errorf("got %q", got)
	}
}

func TestFolders(t *testing.T) {
	object := file(spec{})
	object[16] = byte(elf.ET_REL)
	root := tree{
		"a/b/c/p": good, "a/\x1b[2Jq": bad, "a/text": []byte("text"), "a/empty": nil, "a/x.o": object,
		"a/up": linkTo(".."), "a/loop": linkTo("loop"), "a/dangling": linkTo("none"),
	}.write(t)
	if err := unix.Mkfifo(root+"/a/fifo", 0o600); err != nil {
		t.Fatal(err)
	}
	r := Run(Options{}, root, root+"/a/b/c/p", root+"/a/fifo", root+"/a/text")
	if len(r.Files) != 2 || len(r.PassedOver) != 2 || r.Status() != StatusNotOK {
		t.Fatalf("%+v", r)
	}
	var out bytes.Buffer
	if err := r.WriteTable(&out); err != nil || !strings.Contains(out.String(), `\x1b[2Jq: NOT OK`) || !strings.Contains(out.String(), "--audit") {
		t.Errorf("%v\n%q", err, out.String())
	}
	for name, want := range map[string]error{"/a/loop": unix.ELOOP, "/a/dangling": unix.ENOENT, "/a/text/x": unix.ENOTDIR} {
		if r := Run(Options{}, root+name, root); r.Status() != StatusUnreadable || !errors.Is(r.Unreadable[0], want) || len(r.Files) != 2 {
			t.Errorf("%s: %+v", name, r)
		}
	}
	if r := Run(Options{Root: root + "/a/text"}, root); r.Status() != StatusUnreadable {
		t.Errorf("a file as the root: %+v", r)
	}
}

func FuzzCheck(f *testing.F) {
	f.Add(file(spec{Interpreter: "/p", Needed: []string{"a", "$ORIGIN/p"}, Rpath: "$LIB"}), cache("a", "/p"))
	f.Fuzz(func(t *testing.T, program, cacheFile []byte) {
		if bytes.HasPrefix(program, []byte(linkMark)) || bytes.HasPrefix(cacheFile, []byte(linkMark)) {
			return
		}
		r := Run(Options{Root: tree{"p": program, "etc/ld.so.cache": cacheFile}.write(t), Details: true}, "/p")
		if len(r.Files)+len(r.PassedOver) != 1 {
			t.Fatalf("%+v", r)
		}
	})
}
