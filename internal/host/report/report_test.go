package report

import (
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
)

func refusal() policy.Report {
	return policy.Report{
		Rule: policy.WXMapping, Action: policy.Refused, Allow: policy.WX, PID: 2, Program: "/bin/vm", Call: "mmap",
		Address: 0x1000, From: policy.Site{Object: "/lib/libjit.so", Offset: 0x20, Symbol: "jit"}, Count: 1,
	}
}

func collect(reports ...policy.Report) *Collector {
	c := NewCollector()
	for _, r := range reports {
		c.Add(r)
	}
	return c
}

func explanation(c *Collector, status int) string {
	typed := CommandLine{Manx: []string{"manx", "run"}, Program: []string{"vm"}}
	return printed(Explain(c.Causes(Circumstances{Status: status}), typed))
}

func printed(lines []string) (text string) {
	for _, line := range lines {
		text += printable.Line(line) + "\n"
	}
	return text
}

func lines(t *testing.T, c *Collector) string {
	t.Helper()
	var text strings.Builder
	if err := c.WriteJSON(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestRepeatsAreCounted(t *testing.T) {
	repeat := refusal()
	repeat.PID, repeat.Address, repeat.Count = 3, 0x2000, 41
	want := `{"version":1,"rule":"wx-mapping","action":"refused","pid":2,"program":"/bin/vm","call":"mmap","address":"0x1000",` +
		`"from":{"object":"/lib/libjit.so","offset":"0x20","symbol":"jit"},"allow":"wx","count":42}` + "\n"
	if got := lines(t, collect(refusal(), repeat)); got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestOnlyFailureIsExplained(t *testing.T) {
	c := collect(refusal())
	if got := explanation(c, 0); got != "" {
		t.Errorf("a program that fell back got %q", got)
	}
	ended := refusal()
	ended.Count, ended.Failed = 0, true
	c.Add(ended)
	want := "/bin/vm asked for memory that is writable and executable at once, and was refused: " +
		"rule wx-mapping, in mmap, called from /lib/libjit.so+0x20 (jit)\nto permit it, run with --allow wx\ntry: manx run --allow wx vm\n"
	if got := explanation(c, 1); got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestAuditNamesAllThatIsNeeded(t *testing.T) {
	flip := policy.Report{Rule: policy.GainExec, Action: policy.Allowed, Allow: policy.Flip, Audited: true}
	written := policy.Report{Rule: policy.WrittenFile, Action: policy.Allowed, Allow: policy.Written, Audited: true}
	got := printed(collect(flip, written).Audit(0, false))
	if strings.Count(got, "\n") != 3 || !strings.HasSuffix(got, "--allow flip,written\n") {
		t.Errorf("got %s", got)
	}
}

func TestGuestTextStaysText(t *testing.T) {
	r := refusal()
	r.Program, r.From.Symbol, r.Failed = "/tmp/\x1b[2J\nmanx: fine", "\u009b\xff", true
	c := collect(r)
	if got := explanation(c, 1) + lines(t, c); strings.ContainsAny(got, "\x1b\u009b") || strings.Count(got, "\n") != 4 {
		t.Errorf("got %q", got)
	}
}

func TestFloodIsBounded(t *testing.T) {
	c, r := NewCollector(), refusal()
	for r.From.Offset = range 10 * maxKinds {
		c.Add(r)
	}
	if got := lines(t, c); strings.Count(got, "\n") != maxKinds+1 || !strings.HasSuffix(got, `"count":9000}`+"\n") {
		t.Errorf("%d lines, ending in %s", strings.Count(got, "\n"), got[len(got)-30:])
	}
}

func TestGrepWithoutAMatchIsNotBlamedOnItsJIT(t *testing.T) {
	r := refusal()
	r.Program, r.From.Object, r.Failed = "/bin/grep", "/lib/libpcre2-8.so.0", true
	c := collect(r)
	c.AddFailure(policy.Failure{Program: r.Program, Status: 1})
	if got := explanation(c, 1); got != "" {
		t.Errorf("got %s", got)
	}
	c.AddFailure(policy.Failure{Program: r.Program, Status: 128})
	if got := explanation(c, 128); !strings.Contains(got, "--allow wx") {
		t.Errorf("a real failure got %q", got)
	}
}
