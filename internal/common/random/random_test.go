package random

import (
	"encoding/hex"
	"testing"

	"github.com/manx-os/manx/abi"
)

// The first two test vectors of RFC 8439, appendix A.1: a zero key, blocks 0 and 1.
func TestMatchesChaCha20(t *testing.T) {
	stream := New(abi.Seed{})
	got := make([]byte, 128)
	stream.Fill(got)
	for offset, want := range map[int]string{
		0:  "76b8e0ada0f13d90405d6ae55386bd28",
		64: "9f07e7be5551387a98ba977c732d080d",
	} {
		if text := hex.EncodeToString(got[offset : offset+16]); text != want {
			t.Errorf("at %d: got %s, want %s", offset, text, want)
		}
	}
}

func TestBelowIsEven(t *testing.T) {
	const limit, each = 6, 10000
	stream := New(SeedFromNumber(1))
	var counts [limit]int
	for range limit * each {
		counts[stream.Below(limit)]++
	}
	for value, count := range counts {
		if count < each*95/100 || count > each*105/100 {
			t.Errorf("%d came %d times, want about %d", value, count, each)
		}
	}
}
