package check_test

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/check"
	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

func stateOf(has bool) check.State {
	if has {
		return check.Yes
	}
	return check.No
}

// What readelf prints of each protection.
var (
	readsMovable = regexp.MustCompile(`Type: +DYN`)
	readsProgram = regexp.MustCompile(`Position-Independent Executable|\(DEBUG\)`)
	readsNow     = regexp.MustCompile(`BIND_NOW|\(FLAGS_1\).* NOW\b|There is no dynamic section`)
	readsCanary  = regexp.MustCompile(`(?m) __stack_chk_fail(@|$)`)
	readsFortify = regexp.MustCompile(`(?m) __\S*_chk(@|$)`)
	readsFeature = regexp.MustCompile(`(?:x86|AArch64) feature: (.*)`)
	readsMachine = regexp.MustCompile(`Machine: +(.*)`)
)

// hardeningByReadelf derives a file's hardening from binutils' view of it.
func hardeningByReadelf(t *testing.T, path string) check.Hardening {
	t.Helper()
	readelf := func(flags ...string) string {
		return harness.Options{Env: []string{"LC_ALL=C"}}.Exec(t, "readelf", append(flags, "--wide", path)...).Stdout
	}
	headers := readelf("--file-header", "--segments", "--dynamic", "--notes")
	h := check.Hardening{PIE: stateOf(readsMovable.MatchString(headers)), RELRO: check.No, Canary: check.Unknown, Fortify: check.Unknown}
	if h.PIE == check.Yes && !readsProgram.MatchString(headers) {
		h.PIE = check.Library
	}
	if strings.Contains(headers, "GNU_RELRO") {
		if h.RELRO = check.Partial; readsNow.MatchString(headers) {
			h.RELRO = check.Full
		}
	}

	var symbols string
	if h.PIE == check.Library || strings.Contains(headers, "(NEEDED)") {
		symbols = readelf("--dyn-syms")
	} else {
		_, symbols, _ = strings.Cut(readelf("--syms"), "'.symtab'")
	}
	if symbols != "" {
		h.Canary, h.Fortify = stateOf(readsCanary.MatchString(symbols)), stateOf(readsFortify.MatchString(symbols))
	}

	marked := func(feature string) check.State {
		return stateOf(strings.Contains(readsFeature.FindString(headers), feature))
	}
	switch machine := readsMachine.FindString(headers); {
	case strings.Contains(machine, "AArch64"):
		h.BTI, h.PAC = marked("BTI"), marked("PAC")
	case strings.Contains(machine, "X86-64"), strings.Contains(machine, "80386"):
		h.IBT, h.SHSTK = marked("IBT"), marked("SHSTK")
	}
	return h
}

func TestDetailsFollowTheCompilersFlags(t *testing.T) {
	const yes, no = check.Yes, check.No
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		// The first of the two protections of branches guards calls, and the second returns.
		branches := func(h check.Hardening, calls, returns check.State) check.Hardening {
			if a.Arch == target.ARM64 {
				h.BTI, h.PAC = calls, returns
			} else {
				h.IBT, h.SHSTK = calls, returns
			}
			return h
		}
		guardCalls, guardReturns := "-fcf-protection=branch", "-fcf-protection=return"
		if a.Arch == target.ARM64 {
			guardCalls, guardReturns = "-mbranch-protection=bti", "-mbranch-protection=pac-ret"
		}
		for flags, want := range map[string]check.Hardening{
			"-pie -fPIE -Wl,-z,relro,-z,now -fstack-protector-all -D_FORTIFY_SOURCE=2 " + guardCalls: branches(
				check.Hardening{PIE: yes, RELRO: check.Full, Canary: yes, Fortify: yes}, yes, no),
			"-no-pie -Wl,-z,norelro -fno-stack-protector " + guardReturns: branches(
				check.Hardening{PIE: no, RELRO: no, Canary: no, Fortify: no}, no, yes),
			"-shared -fPIC -Wl,-z,relro,-z,lazy -fstack-protector-all " + guardCalls: branches(
				check.Hardening{PIE: check.Library, RELRO: check.Partial, Canary: yes, Fortify: no}, yes, no),
			"-static -nostdlib -s -Wl,-z,norelro -fno-stack-protector -Wl,--defsym=memcpy=use " + guardReturns: branches(
				check.Hardening{PIE: no, RELRO: no, Canary: check.Unknown, Fortify: check.Unknown}, no, yes),
			"-static -nostdlib -Wl,-z,norelro -fno-stack-protector -D_FORTIFY_SOURCE=2 -Wl,--defsym=__memcpy_chk=use " + guardCalls: branches(
				check.Hardening{PIE: no, RELRO: no, Canary: no, Fortify: yes}, yes, no),
		} {
			path := a.C(t, "testdata/copies.c", strings.Fields("-nostartfiles -U_FORTIFY_SOURCE "+flags)...)
			file := checkAsJSON(t, "--details", path).Files[0]
			if theirs := hardeningByReadelf(t, path); file.Details == nil || *file.Details != want || theirs != want {
				t.Errorf("%s:\n   want %+v\n  check %+v\nreadelf %+v", flags, want, file.Details, theirs)
			}
		}
	})
}

func TestDetailsComeOnlyWhenAskedFor(t *testing.T) {
	shell, err := filepath.EvalSymlinks("/bin/sh")
	if err != nil {
		t.Fatal(err)
	}
	if details := checkAsJSON(t, shell).Files[0].Details; details != nil {
		t.Errorf("got %+v", details)
	}
	if r := harness.Manx(t, "check", "--details", shell); !strings.Contains(r.Stdout, "hardening         pie=yes relro=") {
		t.Error(r)
	}
}
