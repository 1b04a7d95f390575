package image

import (
	"debug/elf"
	"sync"
)

// ownBuildID returns Go's build ID of the running program, which is a hash of
// its contents and so of the embedded sources. It is empty if there is none.
var ownBuildID = sync.OnceValue(func() string {
	const shortestID = 64 // a real one is four hashes; a packager may set a word
	f, err := elf.Open("/proc/self/exe")
	if err != nil {
		return ""
	}
	defer f.Close()
	section := f.Section(".note.go.buildid")
	if section == nil || section.Size < shortestID {
		return ""
	}
	note, err := section.Data()
	if err != nil {
		return ""
	}
	return string(note)
})
