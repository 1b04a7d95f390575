package session

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/share"
	"github.com/manx-os/manx/internal/host/share/sharetest"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func frame(kind hostlink.Kind, payload []byte) []byte {
	return append(hostlink.Header{Kind: kind, Length: len(payload)}.Append(nil), payload...)
}

func frames(messages ...hostlink.Message) (script []byte) {
	for _, m := range messages {
		script = append(script, frame(m.Kind(), new(hostlink.Coder).Append(nil, m))...)
	}
	return script
}

// writable is the handle of /w.
var writable = hostlink.ShareHandle(1)

// play serves a guest that says all of script and reads nothing.
func play(t testing.TB, s *sharetest.Site, script []byte, handlers Handlers, stdout *os.File) (hostlink.Exit, error) {
	stdin, writer, err := os.Pipe()
	check(t, err)
	defer stdin.Close()
	defer writer.Close()
	conn := struct {
		io.Reader
		io.Writer
	}{bytes.NewReader(script), io.Discard}
	view, err := share.NewView(share.Options{Root: s.Path("root"), Folders: []share.Folder{
		{Host: s.Path("rw"), Guest: "/w", Writable: true}, {Host: s.Path("rw/fixed"), Guest: "/w/fixed"},
	}})
	check(t, err)
	defer view.Close()
	session := New(conn, view, handlers, stdin, stdout, nil)
	exit, err := session.Serve(t.Context(), new(hostlink.Config))
	return exit, errors.Join(err, session.Close(t.Context()))
}

func goodScript() []byte {
	return frames(
		&hostlink.ListFolder{OnFile: hostlink.OnFile{Handle: writable}},
		&hostlink.Probe{Stream: hostlink.Stdin},
		&hostlink.WantInput{Stream: hostlink.Stdin, Count: 9},
		&hostlink.Output{Stream: hostlink.Stdout, Data: []byte("out")},
		&hostlink.Report{Record: []byte("record")},
		&hostlink.Log{Line: "line"},
		new(hostlink.Stopped), // It must not stop this process.
		&hostlink.Exit{Status: 7},
	)
}

func newOutputFile(t testing.TB) *os.File {
	f, err := os.Create(t.TempDir() + "/stdout")
	check(t, err)
	t.Cleanup(func() { f.Close() })
	return f
}

func TestOrderlyRun(t *testing.T) {
	stdout, heard := newOutputFile(t), ""
	exit, err := play(t, sharetest.NewSite(t), goodScript(), Handlers{
		Report: func(record []byte) { heard += string(record) },
		Log:    func(_ hostlink.Topic, line string) { heard += line },
	}, stdout)
	written, _ := os.ReadFile(stdout.Name())
	if err != nil || exit.Status != 7 || heard != "recordline" || string(written) != "out" {
		t.Errorf("got %+v, %v; heard %q; stdout has %q", exit, err, heard, written)
	}
}

func TestFaultsEndTheRun(t *testing.T) {
	// Nobody reads this pipe, so nothing beyond its capacity is ever delivered.
	reader, stuck, err := os.Pipe()
	check(t, err)
	defer reader.Close()
	defer stuck.Close()
	flood := &hostlink.Output{Stream: hostlink.Stdout, Data: make([]byte, hostlink.MaxData)}
	for name, test := range map[string]struct {
		script []byte
		want   error
	}{
		"silence":           {nil, ErrEnded},
		"half a frame":      {goodScript()[:10], ErrEnded},
		"a host's frame":    {frames(new(hostlink.Halt)), hostlink.ErrMalformed},
		"a short exit":      {frame(new(hostlink.Exit).Kind(), nil), hostlink.ErrMalformed},
		"a short request":   {frame(new(hostlink.Read).Kind(), []byte{2}), hostlink.ErrMalformed},
		"writing stdin":     {frames(&hostlink.Output{Stream: hostlink.Stdin}), hostlink.ErrMalformed},
		"reading stdout":    {frames(&hostlink.WantInput{Stream: hostlink.Stdout, Count: 1}), hostlink.ErrMalformed},
		"a huge read":       {frames(&hostlink.WantInput{Count: hostlink.MaxData + 1}), hostlink.ErrMalformed},
		"beyond the window": {frames(flood, flood), hostlink.ErrMalformed},
	} {
		if _, err := play(t, sharetest.NewSite(t), test.script, Handlers{}, stuck); !errors.Is(err, test.want) {
			t.Errorf("%s gave %v, want %v", name, err, test.want)
		}
	}
}

func TestLostOutputIsTold(t *testing.T) {
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	check(t, err)
	defer full.Close()
	const want = "the program's output was lost: no space left on device"
	if _, err := play(t, sharetest.NewSite(t), goodScript(), Handlers{}, full); err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestLostWritesAreNamed(t *testing.T) {
	site := sharetest.NewSite(t)
	open := &hostlink.Create{Place: hostlink.Place{Folder: writable, Name: "new"}, Mode: unix.S_IFREG, Access: hostlink.Access{Write: true}}
	for want, script := range map[string][]byte{
		`/w/a\x1b: what the program wrote was lost: input/output error`: frames(&hostlink.Lost{Path: "/w/a\x1b", Errno: unix.EIO}, new(hostlink.Exit)),
		site.Path("rw/new") + ": the last writes may be lost":           frames(open),
	} {
		if _, err := play(t, site, script, Handlers{}, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// FuzzSession feeds the host any bytes at all.
func FuzzSession(f *testing.F) {
	f.Add(goodScript())
	f.Add(frames(&hostlink.Rename{From: hostlink.Place{Folder: writable, Name: "dir"}, To: hostlink.Place{Folder: writable, Name: "up/secret"}}))
	f.Fuzz(func(t *testing.T, script []byte) {
		s := sharetest.NewSite(t)
		before := s.Forbidden(t)
		_, err := play(t, s, script, Handlers{}, newOutputFile(t))
		if err != nil && !errors.Is(err, ErrEnded) && !errors.Is(err, hostlink.ErrMalformed) && !strings.Contains(err.Error(), "was lost") {
			t.Errorf("an error of an unknown kind: %v", err)
		}
		if after := s.Forbidden(t); !maps.Equal(before, after) {
			t.Errorf("what is not writable went from %v to %v", before, after)
		}
	})
}
