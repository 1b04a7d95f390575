package netwire

import (
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"syscall"
	"testing"

	"pgregory.net/rapid"
)

func anyMessage(t *rapid.T) Message {
	m := Message{Kind: Kind(rapid.IntRange(int(Open), int(Close)).Draw(t, "kind")), ID: ID(rapid.Uint64().Draw(t, "id"))}
	data := append([]byte{}, rapid.SliceOfN(rapid.Byte(), 0, 40).Draw(t, "data")...)
	switch m.Kind {
	case Data:
		m.Data = data
	case Taken:
		m.Count = rapid.IntRange(0, ceiling).Draw(t, "count")
	default:
		m.Errno, m.Protocol, m.Name, m.Data = syscall.ECONNRESET, UDP, rapid.StringN(0, 20, -1).Draw(t, "name"), data
		m.Remote, m.Port = Endpoint{Guest6, rapid.Uint16().Draw(t, "remote")}, rapid.Uint16().Draw(t, "port")
	}
	return m
}

func TestMessagesSurviveAnyCutting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent := rapid.SliceOfN(rapid.Custom(anyMessage), 1, 10).Draw(t, "messages")
		var stream []byte
		for _, m := range sent {
			stream = m.Append(stream)
		}
		var p Parser
		var got []Message
		for piece := range slices.Chunk(stream, rapid.IntRange(1, 200).Draw(t, "piece")) {
			if err := p.Feed(piece, func(m *Message) error {
				got = append(got, *m)
				got[len(got)-1].Data = slices.Clone(m.Data)
				return nil
			}); err != nil {
				t.Fatal(err)
			}
		}
		if !reflect.DeepEqual(got, sent) {
			t.Fatalf("got %v", got)
		}
	})
}

func TestMalformedMessages(t *testing.T) {
	longName := (&Message{Kind: Resolve, Name: "a"}).Append(nil)
	longName[HeaderSize+20]++
	for name, stream := range map[string][]byte{
		"no kind":            (&Message{}).Append(nil),
		"unknown kind":       (&Message{Kind: kindLimit}).Append(nil),
		"too long":           AppendDataHeader(nil, 1, MaxData+1),
		"no fields":          (&Message{Kind: Open}).appendHeader(nil, 0),
		"no count":           (&Message{Kind: Taken}).appendHeader(nil, 0),
		"name past the body": longName,
	} {
		if err := new(Parser).Feed(stream, func(*Message) error { return nil }); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestWindowsStayWithinTheirReserve(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const whole = 700 << 10
		reserve := Reserve(whole)
		windows := []Window{NewWindow(&reserve), NewWindow(&reserve), NewWindow(&reserve)}
		for range 50 {
			w, n := &windows[rapid.IntRange(0, 2).Draw(t, "which")], rapid.IntRange(0, 2*ceiling).Draw(t, "n")
			if rapid.Bool().Draw(t, "add") {
				w.Add(min(n, w.Room()+1))
				w.Add(min(n, w.Room()))
			} else {
				w.Remove(min(n, w.Used()))
			}
			total := 0
			for _, w := range windows {
				if total += w.Used(); w.Used() > ceiling || w.Used() < TakenStep && w.Room() == 0 {
					t.Fatalf("%d used, and room for %d", w.Used(), w.Room())
				}
			}
			if total > whole+len(windows)*floor {
				t.Fatalf("%d under way", total)
			}
		}
		for i := range windows {
			windows[i].Clear()
		}
		if reserve != whole {
			t.Fatalf("%d is left of the reserve", reserve)
		}
	})
}

func TestEndpointsPrintAsTheyParse(t *testing.T) {
	for _, e := range []Endpoint{{Host4, 80}, {Guest6, 65535}, {Loopback6, 1}} {
		if got, err := netip.ParseAddrPort(e.String()); err != nil || got.Addr().As16() != e.IP || got.Port() != e.Port {
			t.Errorf("%v: %v, %v", e, got, err)
		}
	}
}
