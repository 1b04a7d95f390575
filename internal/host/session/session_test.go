package session

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"os"
	"testing"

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

func frame(kind hostlink.Kind, id hostlink.StreamID, encode func(*hostlink.Encoder)) []byte {
	var e hostlink.Encoder
	encode(&e)
	return append(hostlink.Header{Kind: kind, Stream: id, Length: len(e.Bytes)}.Append(nil), e.Bytes...)
}

func raw(data string) func(*hostlink.Encoder) {
	return func(e *hostlink.Encoder) { e.Bytes = append(e.Bytes, data...) }
}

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
	exit, err := session.Serve(new(hostlink.Config))
	return exit, errors.Join(err, session.Close())
}

func goodScript() []byte {
	return bytes.Join([][]byte{
		frame(hostlink.KindFile, 0, (&hostlink.Request{Op: hostlink.OpList, Export: 1}).Encode),
		frame(hostlink.KindProbe, hostlink.Stdin, raw("")),
		frame(hostlink.KindWantInput, hostlink.Stdin, raw("\x09")),
		frame(hostlink.KindOutput, hostlink.Stdout, raw("out")),
		frame(hostlink.KindReport, 0, raw("record")),
		frame(hostlink.KindLog, 0, raw("\x01\x04line")),
		frame(hostlink.KindStopped, 0, raw("")), // It must not stop this process.
		frame(hostlink.KindExit, 0, (&hostlink.Exit{Status: 7}).Encode),
	}, nil)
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
	flood := frame(hostlink.KindOutput, hostlink.Stdout, raw(string(make([]byte, hostlink.MaxData))))
	for name, test := range map[string]struct {
		script []byte
		want   error
	}{
		"silence":           {nil, ErrEnded},
		"half a frame":      {goodScript()[:10], ErrEnded},
		"a host's frame":    {frame(hostlink.KindReply, 0, raw("")), hostlink.ErrMalformed},
		"a short exit":      {frame(hostlink.KindExit, 0, raw("")), hostlink.ErrMalformed},
		"a short request":   {frame(hostlink.KindFile, 0, raw("\x01")), hostlink.ErrMalformed},
		"writing stdin":     {frame(hostlink.KindOutput, hostlink.Stdin, raw("x")), hostlink.ErrMalformed},
		"reading stdout":    {frame(hostlink.KindWantInput, hostlink.Stdout, raw("\x01")), hostlink.ErrMalformed},
		"a huge read":       {frame(hostlink.KindWantInput, hostlink.Stdin, raw("\xff\xff\xff\x01")), hostlink.ErrMalformed},
		"no such terminal":  {frame(hostlink.KindTerminal, 0, new(hostlink.TerminalRequest).Encode), hostlink.ErrMalformed},
		"beyond the window": {append(flood[:len(flood):len(flood)], flood...), hostlink.ErrMalformed},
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

// FuzzSession feeds the host any bytes at all.
func FuzzSession(f *testing.F) {
	f.Add(goodScript())
	f.Add(frame(hostlink.KindFile, 0, (&hostlink.Request{Op: hostlink.OpRename, Export: 1, Path: "dir/file", Other: "up/secret"}).Encode))
	f.Fuzz(func(t *testing.T, script []byte) {
		s := sharetest.NewSite(t)
		before := s.Forbidden(t)
		if _, err := play(t, s, script, Handlers{}, newOutputFile(t)); err != nil && !errors.Is(err, ErrEnded) && !errors.Is(err, hostlink.ErrMalformed) {
			t.Errorf("an error of an unknown kind: %v", err)
		}
		if after := s.Forbidden(t); !maps.Equal(before, after) {
			t.Errorf("what is not writable went from %v to %v", before, after)
		}
	})
}
