package report

import (
	"path"
	"slices"

	"github.com/manx-os/manx/internal/common/policy"
)

// A generator is a well-known program or library that makes code at run time,
// and fails if it may not. The survey in test/survey checks each row.
type generator struct {
	// asker is a pattern for the name of the file that asks.
	asker string
	// program, unless empty, is a pattern for the program's name.
	program string
	// needs is what lets it run, which may be more than its first refusal shows.
	needs policy.Allowance
	// without is its own switch for running with no allowance, if it has one.
	without string
}

var generators = []generator{
	{asker: "node", needs: policy.WX, without: "node --jitless"},
	{asker: "libnode.so*", needs: policy.WX, without: "node --jitless"},
	{asker: "*luajit*", program: "luajit*", needs: policy.Flip, without: "luajit -joff"},
	{asker: "libpypy*", needs: policy.WX, without: "pypy3 --jit off"},
	{asker: "libguile-*", needs: policy.WX, without: "GUILE_JIT_THRESHOLD=-1"},
	{asker: "libruby*", needs: policy.Flip, without: "ruby --disable-yjit"},
	{asker: "libjvm.so", needs: policy.WX},
	{asker: "beam.smp", needs: policy.WX},
}

// generatorOf returns the generator that made a request, or nil.
func generatorOf(r *policy.Report) *generator {
	if r.Allow == policy.None || r.Call == "execve" || r.Culprit != "" {
		return nil
	}
	for i, g := range generators {
		if isNamed(r.From.Object, g.asker) && (g.program == "" || isNamed(r.Program, g.program)) {
			return &generators[i]
		}
	}
	return nil
}

func isNamed(file, pattern string) bool {
	matches, _ := path.Match(pattern, path.Base(file)) // The patterns are valid.
	return matches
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
	return r.Action == policy.Refused && isNamed(r.From.Object, "libpcre*")
}

// isGrep reports whether a program's status 1 only means that nothing matched.
func isGrep(program string) bool {
	return slices.Contains([]string{"grep", "rg", "pcregrep", "pcre2grep", "ag", "git"}, path.Base(program))
}
