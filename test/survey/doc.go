// Package survey runs Debian's programs on the host and on Manx, and writes what
// each of them needs to docs/programs.md:
//
//	go test -tags long ./test/survey -update
package survey
