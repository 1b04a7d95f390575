package hostlink

import (
	"bytes"
	"errors"
	"reflect"
	"syscall"
	"testing"

	"github.com/manx-os/manx/internal/common/policy"
)

type record interface {
	Encode(*Encoder)
	Decode(*Decoder)
}

func samples() []record {
	attr := Attr{Identity{1, 1 << 63}, 0o100644, 2, 3, 4, 5, 6, Time{-7, 8}, Time{9, 10}, Time{11, 12}, "target"}
	modes := Modes{1, 2, 3, 4, [ControlCharacters]byte{5, 18: 6}}
	return []record{
		&Config{
			Program: "/p", Args: []string{"", "a b\x00\xff"}, Env: []string{"A=\n"}, Dir: "/d",
			Policy: policy.Config{Grants: []policy.Grant{{Allow: policy.WX, Program: "/q"}}, Audit: true},
			NoASLR: true, Seed: 1, Seeded: true, Strace: true, Memory: 2, IgnoredSignals: 3, Time: 4,
			UID: 5, GID: 6, Groups: []uint32{7}, Umask: 8, Mounts: []Mount{{"/m", MountWritable, attr}},
			Stdio:  Stdio{[StandardStreams]StreamKind{StreamFile, StreamNull}, true, modes, WindowSize{1, 2, 3, 4}, attr, 9, [2]Identity{{1, 2}, {3, 4}}, []Extra{{63, true, false, -1, Identity{5, 6}}}},
			Limits: []Limit{{3, 1, 2}},
		},
		&Request{OpRename, 1, 2, "a/b", "c", Identity{3, 4}, true, 5, 6, 7, -8, 9, Time{1, 2}, Time{3, 4}},
		&attr, &Entry{"name", 1, 2, -3}, &Usage{1, 2, 3, 4, 5, 6}, &TerminalRequest{modes, true},
		&Signal{syscall.SIGINT, true}, &Exit{126, syscall.SIGKILL, "why", -1},
	}
}

func blank(like record) record {
	fresh, _ := reflect.New(reflect.TypeOf(like).Elem()).Interface().(record)
	return fresh
}

func TestRecordsSurviveAndTruncationIsNoticed(t *testing.T) {
	for _, want := range samples() {
		var e Encoder
		want.Encode(&e)
		for length := range len(e.Bytes) + 1 {
			got, d := blank(want), NewDecoder(e.Bytes[:length])
			got.Decode(&d)
			if length < len(e.Bytes) && d.Err() == nil {
				t.Errorf("%T decoded from %d of its %d bytes", want, length, len(e.Bytes))
			}
			if length == len(e.Bytes) && (d.Err() != nil || !reflect.DeepEqual(got, want)) {
				t.Errorf("got %+v, %v; want %+v", got, d.Err(), want)
			}
		}
	}
}

// FuzzRecords checks that whatever decodes means the same once encoded again.
func FuzzRecords(f *testing.F) {
	for _, sample := range samples() {
		var e Encoder
		sample.Encode(&e)
		f.Add(e.Bytes)
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		for _, kind := range samples() {
			first, second, d := blank(kind), blank(kind), NewDecoder(payload)
			if first.Decode(&d); d.Err() != nil {
				continue
			}
			var e Encoder
			first.Encode(&e)
			d = NewDecoder(e.Bytes)
			if second.Decode(&d); !reflect.DeepEqual(first, second) {
				t.Errorf("%+v became %+v", first, second)
			}
		}
	})
}

func TestBadHeaders(t *testing.T) {
	for _, header := range []Header{{Length: MaxPayload + 1}, {Stream: StreamCount}} {
		if _, err := ReadHeader(bytes.NewReader(header.Append(nil)), new([HeaderSize]byte), MaxPayload); !errors.Is(err, ErrMalformed) {
			t.Errorf("%+v gave %v", header, err)
		}
	}
}
