package policy

import (
	"reflect"
	"strings"
	"testing"
)

func TestParseGrants(t *testing.T) {
	for flag, want := range map[string][]Grant{
		"flip":                  {{Flip, ""}},
		"flip,written":          {{Flip | Written, ""}},
		"flip,written@/bin/cc":  {{Flip | Written, "/bin/cc"}},
		"wx@node,flip@luajit":   {{WX, "node"}, {Flip, "luajit"}},
		"wx@node,written":       {{WX, "node"}, {Written, ""}},
		"wx@/odd,name@2/x,flip": {{WX, "/odd,name@2/x"}, {Flip, ""}},
	} {
		if got, err := ParseGrants(flag); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %v, %v; want %v", flag, got, err, want)
		}
	}
	for flag, want := range map[string]string{
		"": "unknown allowance", "flop": `"flop"`, "flip,": "unknown allowance", "wx@": "no program", "@node": "unknown allowance",
	} {
		if _, err := ParseGrants(flag); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", flag, err, want)
		}
	}
}

func TestGrantsMatchWholePaths(t *testing.T) {
	c := Config{Grants: []Grant{{Written, ""}, {WX, "/usr/bin/node"}}}
	for path, want := range map[string]Allowance{"/usr/bin/node": WX, "/tmp/node": Written, "/usr/bin/node2": Written} {
		if got := c.For(path); got != want {
			t.Errorf("%s has %q, want %q", path, got, want)
		}
	}
	if !c.NeedsMixed() || (&Config{Grants: []Grant{{Flip | Written, ""}}}).NeedsMixed() {
		t.Error("only wx needs mixed frames")
	}
}

// The package's promise, over every request that there is.
func TestOnlyPristineFilesBecomeCode(t *testing.T) {
	for bits := range 1 << 6 {
		for _, origin := range []Origin{Anonymous, PristineFile, GuestFile} {
			for _, purpose := range []Purpose{General, Stack, Segment, Relocating} {
				r := Request{
					Write: bits&1 != 0, Execute: bits&2 != 0, Gains: bits&4 != 0, Shared: bits&8 != 0,
					WritableElsewhere: bits&16 != 0, ExecutableElsewhere: bits&32 != 0, Origin: origin, Purpose: purpose,
				}
				v := Judge(r)
				executes := r.Execute && !v.WithoutExecute
				both := executes && (r.Write || r.WritableElsewhere) || !r.Execute && r.Write && r.Shared && r.ExecutableElsewhere
				switch {
				case both != v.Needs.Has(WX):
					t.Errorf("%+v needs %q", r, v.Needs)
				case executes && origin == GuestFile && !v.Needs.Has(Written):
					t.Errorf("%+v needs only %q", r, v.Needs)
				case executes && (r.Gains || origin == Anonymous) && !v.Needs.Has(Flip):
					t.Errorf("%+v needs only %q", r, v.Needs)
				case (v.Rule == Unbroken) != (v.Needs == None):
					t.Errorf("%+v: rule %q with allowance %q", r, v.Rule, v.Needs)
				}
			}
		}
	}
	if v := Judge(Request{Execute: true, Origin: PristineFile}); v.Rule != Unbroken {
		t.Errorf("a library breaks %s", v.Rule)
	}
}

func FuzzParseReport(f *testing.F) {
	want := Report{
		Rule: WXMapping, Action: Refused, Allow: WX, PID: 2, Program: "/bin/grep", Call: "mmap", Address: 1 << 46,
		Region: "[heap]", Culprit: "/x", From: Site{"/lib/a.so", 0x1234, "f"}, Count: 3, Audited: true, Failed: true,
		Foreseen: Flip, Target: "/proc/2/mem", Moment: 9,
	}
	if got, err := ParseReport(want.Append(nil)); got != want || err != nil {
		f.Fatalf("got %+v, %v; want %+v", got, err, want)
	}
	f.Add(want.Append(nil))
	f.Add([]byte{0, 0, 0, 0, 0, 0, 0xff, 0xff, 0xff, 0x7f})
	f.Fuzz(func(t *testing.T, b []byte) {
		if r, err := ParseReport(b); err == nil {
			if again, err := ParseReport(r.Append(nil)); again != r || err != nil {
				t.Errorf("%+v came back as %+v, %v", r, again, err)
			}
		}
	})
}

func FuzzParseFailure(f *testing.F) {
	want := Failure{PID: 2, Program: "/bin/cat", Signal: 11, Status: 1, Moment: 7, Clues: []Clue{{ReadOnly, 5, "/a"}, {MissingCall, 6, "bpf"}}}
	record := want.Append(nil)
	if got, err := ParseFailure(record); !reflect.DeepEqual(got, want) || err != nil || !IsFailure(record) {
		f.Fatalf("got %+v, %v; want %+v", got, err, want)
	}
	f.Add(record)
	f.Add(record[:len(record)-1])
	f.Fuzz(func(t *testing.T, b []byte) {
		if failure, err := ParseFailure(b); err == nil {
			if again, err := ParseFailure(failure.Append(nil)); !reflect.DeepEqual(again, failure) || err != nil {
				t.Errorf("%+v came back as %+v, %v", failure, again, err)
			}
		}
	})
}
