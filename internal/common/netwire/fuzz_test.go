package netwire

import (
	"bytes"
	"errors"
	"slices"
	"testing"
)

// FuzzFeed wants the same messages and the same verdict wherever a stream is cut.
func FuzzFeed(f *testing.F) {
	stream := (&Message{Kind: Resolve, ID: 1, Name: "a.test", Data: []byte("x")}).Append(nil)
	stream = (&Message{Kind: Taken, ID: 1, Count: 9}).Append(stream)
	f.Add((&Message{Kind: Data, ID: 2, Data: []byte("data")}).Append(stream), uint8(6))
	f.Fuzz(func(t *testing.T, stream []byte, cut uint8) {
		read := func(stream []byte, pieceSize int) (heard []byte, err error) {
			var p Parser
			for piece := range slices.Chunk(stream, pieceSize) {
				if err = p.Feed(piece, func(m *Message) error { heard = m.Append(heard); return nil }); err != nil {
					break
				}
			}
			return heard, err
		}
		whole, wholeErr := read(stream, len(stream)+1)
		if got, err := read(stream, int(cut)+1); !bytes.Equal(got, whole) || !errors.Is(err, wholeErr) {
			t.Errorf("whole: %x, %v; in pieces: %x, %v", whole, wholeErr, got, err)
		}
		if again, err := read(whole, len(whole)+1); !bytes.Equal(again, whole) || err != nil {
			t.Errorf("%x became %x, %v", whole, again, err)
		}
	})
}
