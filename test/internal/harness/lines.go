package harness

import (
	"regexp"
	"strings"
	"testing"
)

// ExpectLines checks output. In want, * stands for any text within a line, and a
// line of three dots for any lines.
func ExpectLines(t testing.TB, got, want string) {
	t.Helper()
	pattern := strings.NewReplacer(`\*`, ".*", "\n"+`\.\.\.`+"\n", `\n(.*\n)*`).Replace(regexp.QuoteMeta("\n" + want))
	if !regexp.MustCompile("^" + pattern + "$").MatchString("\n" + got) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
