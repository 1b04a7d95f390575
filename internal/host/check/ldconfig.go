package check

import (
	"bytes"
	"encoding/binary"
	"strings"

	"golang.org/x/sys/unix"
)

// The format of glibc's ld.so.cache. Before version 2.32, a table in an older
// format comes first.
const (
	cacheMagic      = "glibc-ld.so.cache1.1"
	cacheHeaderSize = 48
)

type cacheEntry struct {
	Flags, Name, Path, _ uint32
	// Hardware is set for a variant that only some processors use.
	Hardware uint64
}

// A cachedLibrary is a path that ld.so.cache gives for a name.
type cachedLibrary struct {
	path      string
	isVariant bool
}

// parseCache returns what ld.so.cache gives for each name.
func parseCache(data []byte) map[string][]cachedLibrary {
	start := bytes.Index(data, []byte(cacheMagic))
	if start < 0 || len(data)-start < cacheHeaderSize {
		return nil
	}
	data = data[start:]
	all := string(data) // Names are parts of this one copy, however they overlap.
	text := func(offset uint32) string {
		rest := all[min(uint64(offset), uint64(len(all))):]
		name, _, _ := strings.Cut(rest[:min(len(rest), unix.PathMax)], "\x00")
		return name
	}
	libraries := map[string][]cachedLibrary{}
	entries := data[cacheHeaderSize:]
	for range binary.LittleEndian.Uint32(data[len(cacheMagic):]) {
		var e cacheEntry
		n, err := binary.Decode(entries, binary.LittleEndian, &e)
		if err != nil {
			break
		}
		entries = entries[n:]
		name := text(e.Name)
		libraries[name] = append(libraries[name], cachedLibrary{text(e.Path), e.Hardware != 0})
	}
	return libraries
}

// parsePreloads returns the names in ld.so.preload, in which # starts a comment.
func parsePreloads(data []byte) (names []string) {
	for line := range strings.Lines(string(data)) {
		line, _, _ = strings.Cut(line, "#")
		names = append(names, splitAny(line, ": \t\n")...)
	}
	return names
}
