package paxtest

import (
	"reflect"
	"slices"
	"testing"
)

// FuzzRecords wants the same traces wherever the supervisor's output is cut.
func FuzzRecords(f *testing.F) {
	output := make([]byte, 3*recordSize)
	output[0], output[recordSize] = byte(recordStarted), byte(recordEnded)
	f.Add(output, uint8(4))
	f.Fuzz(func(t *testing.T, output []byte, cut uint8) {
		for _, wordSize := range []int{4, 8} {
			read := func(pieceSize int) []trace {
				w := traceWriter{wordSize: wordSize, ended: func() {}}
				for piece := range slices.Chunk(output, pieceSize) {
					_, _ = w.Write(piece) // It never fails.
				}
				return w.traces
			}
			if whole, pieces := read(len(output)+1), read(int(cut)+1); !reflect.DeepEqual(whole, pieces) {
				t.Errorf("whole: %v; in pieces: %v", whole, pieces)
			}
		}
	})
}
