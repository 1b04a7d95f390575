package main

import (
	"testing"
	"time"
)

func checkParser[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range bad {
		if got, err := parse(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestParseMemory(t *testing.T) {
	checkParser(t, parseMemory, map[string]uint64{
		"32M": 32 << 20, "64mb": 64 << 20, "1.5GiB": 1536 << 20, "32769K": 33 << 20, "32G": 32 << 30,
	}, "", "512", "M", "31M", "33G", "-1G", "1,5G", "1e3M", "infG")
}

func TestParseSeed(t *testing.T) {
	checkParser(t, parseSeed, map[string]uint64{"0": 0, "010": 10, "0908": 908, "0xff": 255, "18446744073709551615": 1<<64 - 1},
		"", "-1", "1.5", "18446744073709551616")
}

func TestParseTimeout(t *testing.T) {
	checkParser(t, parseTimeout, map[string]time.Duration{"0": 0, "90": 90 * time.Second, "0.5": time.Second / 2, "1m30s": 90 * time.Second},
		"", ".", "-1s", "1d", "1e3")
}
