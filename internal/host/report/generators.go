package report

import (
	"path"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/common/policy"
)

// A generator is a well-known program or library that makes code at run time,
// and fails if it may not. The survey in test/survey checks each row.
type generator struct {
	// files are the prefixes of the names of the files that ask.
	files []string
	// needs is what lets it run, where the first refusal suggests less.
	needs policy.Allowance
	// without is its own switch for running with no allowance, if it has one.
	without string
}

var generators = []generator{
	{files: []string{"node", "libnode.so"}, needs: policy.WX, without: "node --jitless"},
	{files: []string{"luajit", "libluajit"}, needs: policy.Flip, without: "luajit -joff"},
}

// generatorOf returns the generator that made a request, or nil.
func generatorOf(r *policy.Report) *generator {
	if r.Allow == policy.None || r.Call == "execve" || r.Culprit != "" {
		return nil
	}
	name := path.Base(r.From.Object)
	for i := range generators {
		if slices.ContainsFunc(generators[i].files, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
			return &generators[i]
		}
	}
	return nil
}

// adviseSwitch returns a line that names the program's own way round a refusal, if there is one.
func adviseSwitch(r *policy.Report) []string {
	if known := generatorOf(r); known != nil && known.without != "" {
		return []string{"with its own switch it needs no allowance: " + known.without}
	}
	return nil
}

// usuallyFallsBack reports whether the library that was refused can do without.
// Whether it does is up to the program: git 2.39 takes it as fatal.
func usuallyFallsBack(r *policy.Report) bool {
	return r.Action == policy.Refused && strings.HasPrefix(path.Base(r.From.Object), "libpcre")
}

// isGrep reports whether a program's status 1 only means that nothing matched.
func isGrep(program string) bool {
	return slices.Contains([]string{"grep", "rg", "pcregrep", "pcre2grep", "ag", "git"}, path.Base(program))
}
