package report

import (
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/policy"
)

func TestCausesAreRanked(t *testing.T) {
	cause := func(what string, evidence Evidence, moment policy.Moment, isRefusal bool) Cause {
		return Cause{What: what, Evidence: evidence, Moment: moment, IsRefusal: isRefusal, Remedy: Remedy{Flags: []string{"--" + what}}}
	}
	for want, causes := range map[string][]Cause{
		// The later of equals is nearer to the failure, and a weaker clue is left out.
		"late|also: early|try: manx --late -- 'a b'": {cause("early", Likely, 1, false), cause("late", Likely, 2, false), cause("weak", Possible, 3, false)},
		// A crash handler's own troubles do not hide the refusal.
		"wx|try: manx --wx -- 'a b'": {cause("wx", Strong, 1, true), cause("log", Likely, 2, false)},
		// A refusal is always told, and its remedy is tried if it may be to blame.
		"file|also: wx|try: manx --file -- 'a b'":      {cause("wx", Remote, 2, true), cause("file", Likely, 1, false)},
		"file|also: wx|try: manx --file --wx -- 'a b'": {cause("wx", Likely, 1, true), cause("file", Likely, 2, false)},
		"no remedy": {{What: "no remedy"}},
	} {
		if got := strings.Join(Explain(causes, CommandLine{[]string{"manx", "--"}, []string{"a b"}}), "|"); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestOnlyAWholeRunGetsACleanAudit(t *testing.T) {
	const clean = "audit: nothing would have been refused\n"
	if got := printed(collect().Audit(0, false)); got != clean {
		t.Errorf("got %q", got)
	}
	crashed, notStarted := collect(), collect()
	crashed.AddFailure(policy.Failure{Signal: 11})
	notStarted.AddFailure(policy.Failure{Status: 127})
	for _, lines := range [][]string{
		collect().Audit(1, false), collect().Audit(127, false), collect().Audit(130, false), collect().Audit(124, true),
		crashed.Audit(0, false), notStarted.Audit(0, false),
	} {
		if got := printed(lines); !strings.HasPrefix(got, "audit: incomplete") || strings.Contains(got, clean) {
			t.Errorf("got %q", got)
		}
	}
	if got := printed(collect(refusal()).Audit(0, false)); !strings.Contains(got, "was refused") || strings.Contains(got, clean) {
		t.Errorf("got %q", got)
	}
}
