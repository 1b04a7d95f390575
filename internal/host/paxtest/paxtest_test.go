package paxtest

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/internal/host/junit"
	"github.com/manx-os/manx/internal/host/paxtest/asm"
)

// onHost runs made-up tests, under a control, as static programs.
func onHost(t *testing.T, controlProbe func(*probe), builds ...func(*probe)) []Result {
	t.Helper()
	saved := control.build
	t.Cleanup(func() { control.build = saved })
	control.build = controlProbe
	s := &suite{system: host{}, target: Host, ended: func() {}, trials: []*trial{{test: &control, link: Static}}}
	for i, build := range builds {
		s.trials = append(s.trials, &trial{test: &Test{Name: string(rune('a' + i)), build: build}, link: Static})
	}
	s.run(t.Context())
	return s.results()
}

// Debian's paxtest says "Killed" for any signal. Each of these dies, and none
// of them shows that data cannot be executed.
func TestOnlyAFetchFaultAtThePayloadIsKilled(t *testing.T) {
	tests := []struct {
		build  func(*probe)
		want   Verdict
		detail string
	}{
		{execute(inBSS), Killed, "instruction-fetch fault"},
		{func(p *probe) { p.plantAt(asm.Image(elfwrite.TextAddress)) }, Error, "not a denied fetch"},
		{func(p *probe) { // a fetch from other data
			p.report(recordPlanted, asm.Image(elfwrite.DataAddress))
			p.Call(result, asm.Image(elfwrite.BSSAddress))
		}, Error, "not a denied fetch"},
		{func(p *probe) { // a fetch from nowhere
			p.report(recordPlanted, asm.Const(0x2_0000))
			p.Call(result, asm.Const(0x2_0000))
		}, Error, "not a denied fetch"},
		{func(p *probe) { // code that is invalid on both processors
			p.Set(spot, p.Embed([]byte{0x06, 0, 0, 0}))
			p.run()
		}, Error, "died of SIGILL"},
		{func(p *probe) { p.exit(asm.Const(payloadResult)) }, Error, "exited with status 42"},
		{func(p *probe) { p.ask(asm.Mprotect, asm.Const(1), zero, zero) }, Error, "mprotect: EINVAL"},
		{func(p *probe) { p.ask(asm.Openat, currentFolder, p.String("none"), zero) }, Unsupported, "openat: ENOENT"},
		{func(p *probe) { p.ask(asm.Execve, p.String("."), zero, zero) }, Refused, "execve: EACCES"},
		{func(p *probe) { p.must(asm.Execve, p.String("."), zero, zero) }, Error, "execve: EACCES"},
		{func(p *probe) { // a denial that had no effect
			p.try(asm.Execve, p.String("."), zero, zero)
			control.build(p)
		}, Vulnerable, "ran"},
	}
	var builds []func(*probe)
	for _, test := range tests {
		builds = append(builds, test.build)
	}
	for i, got := range onHost(t, control.build, builds...) {
		if got.Verdict != tests[i].want || !strings.Contains(got.Detail, tests[i].detail) {
			t.Errorf("case %d: got %+v, want %s (%s)", i, got.Outcome, tests[i].want, tests[i].detail)
		}
	}
}

func TestAFailedControlVoidsTheResults(t *testing.T) {
	got := onHost(t, execute(inData), execute(inData))[0]
	if got.Verdict != Error || !strings.Contains(got.Detail, "control") {
		t.Errorf("got %+v", got)
	}
}

func TestFailure(t *testing.T) {
	all := []Target{Manx, ManxNoNX, Host}
	tests := []struct {
		targets []Target
		test    string
		on      Target
		verdict Verdict
		fails   bool
	}{
		{all, "execbss", Manx, Killed, false},
		{all, "dualmap", Manx, Vulnerable, true},
		{all, "execbss", ManxNoNX, Vulnerable, false},
		{all, "execbss", ManxNoNX, Killed, true},
		{all, "execbss", ManxNoNX, Unsupported, true},
		{all, "dualmap", ManxNoNX, Refused, false},
		{all, "dualmap", Host, Vulnerable, false},
		{all, "dualmap", Host, Error, true},
		{[]Target{Host}, "dualmap", Host, Vulnerable, true},
		{[]Target{HostMDWE}, "dualmap", HostMDWE, Unsupported, false},
	}
	for _, test := range tests {
		r := Report{targets: test.targets, Results: []Result{{Test: test.test, Target: test.on, Outcome: Outcome{Verdict: test.verdict}}}}
		if r.Failed() != test.fails {
			t.Errorf("%+v", test)
		}
	}
}

func TestBadOptions(t *testing.T) {
	for want, o := range map[string]Options{
		"no target: choose from manx, manx-nonx, host, host-mdwe": {},

		"unknown target": {Targets: []Target{"moon"}},
		"twice":          {Targets: []Target{Host, Host}},
		"unknown test":   {Targets: []Target{Host}, Names: []string{"execstak"}},
		"too few":        {Targets: []Target{Host}, Samples: 3},
		"too many":       {Targets: []Target{Host}, Samples: 1 << 40},
	} {
		if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFormats(t *testing.T) {
	r := &Report{
		Version: 1, targets: []Target{Manx, Host},
		Results: []Result{
			{"execbss", Manx, "arm64", Native, Outcome{Killed, ""}},
			{"execbss", Manx, "arm64", Static, Outcome{Vulnerable, ""}},
			{"execbss", Host, "amd64", Static, Outcome{Error, "<a> & b"}},
		},
		Entropy: []Entropy{{Region: "stack", Target: Manx, Arch: "arm64", Bits: 42, Samples: 1000}},
	}
	var plain, coloured, markdown, document bytes.Buffer
	if err := errors.Join(r.WriteTable(&plain, false), r.WriteTable(&coloured, true), r.WriteMarkdown(&markdown), r.WriteJUnit(&document)); err != nil {
		t.Fatal(err)
	}
	const want = `  test                 manx (arm64)       host (amd64)  as
Code in data (the paper's Table 1)
  execbss              killed/vulnerable  error         native/static
Bits of entropy
  stack                42                 -
  (processes sampled)  1000               -

manx: data was executed (execbss)
host: error: <a> & b (execbss)
`
	if plain.String() != want {
		t.Errorf("got:\n%s\nwant:\n%s", &plain, want)
	}
	if !strings.Contains(coloured.String(), "\x1b[31mkilled/vulnerable\x1b[0m") {
		t.Errorf("not red: %q", &coloured)
	}
	if !strings.Contains(markdown.String(), "| execbss | killed/vulnerable | error | native/static |") {
		t.Errorf("got:\n%s", &markdown)
	}
	var parsed struct {
		Suites []junit.Suite `xml:"testsuite"`
	}
	if err := xml.Unmarshal(document.Bytes(), &parsed); err != nil || parsed.Suites[0].Failures != 1 || parsed.Suites[1].Cases[0].Error.Text != "<a> & b" {
		t.Errorf("%v\n%s", err, &document)
	}
	if got, _ := json.Marshal(r.Results[0]); string(got) != `{"test":"execbss","target":"manx","arch":"arm64","link":"native","verdict":"killed","detail":""}` {
		t.Errorf("got %s", got)
	}
}

func TestWhatTheGuestSaysStaysText(t *testing.T) {
	said := failure(errors.New("\x1b[2J\u009b\xff]]>"))
	r := &Report{targets: []Target{Manx}, Results: []Result{{"execbss", Manx, "arm64", Static, said}}}
	var out bytes.Buffer
	err := errors.Join(r.WriteTable(&out, false), r.WriteMarkdown(&out), r.WriteJUnit(&out))
	// JUnit has it twice: as the error, and as the case's output.
	if got := out.String(); err != nil || strings.Count(got, `\x1b[2J\u009b\xff`) != 4 || strings.ContainsAny(got, "\x1b\u009b") {
		t.Errorf("%v\n%q", err, got)
	}
}

// MDWE closes some routes and leaves others open, so each kind of verdict is
// seen against a system that we did not write.
func TestHostWithAndWithoutMDWE(t *testing.T) {
	r, err := Run(t.Context(), Options{Targets: []Target{Host, HostMDWE}, Samples: MinSamples})
	if err != nil {
		t.Fatal(err)
	}
	_, noMDWE := unix.PrctlRetInt(unix.PR_GET_MDWE, 0, 0, 0, 0)
	for _, got := range r.Results {
		want := got.Verdict
		switch {
		case got.Target == HostMDWE && noMDWE != nil:
			want = Unsupported
		case slices.Contains([]string{"execstack", "overflow", "threadstack", "shlibdata"}, got.Test):
			want = Killed
		case got.Target == HostMDWE && (strings.HasPrefix(got.Test, "mprot") || strings.HasPrefix(got.Test, "wx")):
			want = Refused
		case got.Test == "execfile":
			want = Vulnerable
		}
		if got.Verdict != want || got.Verdict == Error {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
	// Linux packs its mappings together, whatever else it randomises.
	if i := slices.IndexFunc(r.Entropy, func(e Entropy) bool { return e.Region == "libc to library" }); i < 0 || r.Entropy[i].Bits > 10 {
		t.Errorf("%+v", r.Entropy)
	}
	if testing.Verbose() {
		_ = r.WriteTable(t.Output(), false)
	}
}
