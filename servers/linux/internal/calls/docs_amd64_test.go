package calls

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the generated part of docs/linux.md")

const (
	docsPage   = "../../../../docs/linux.md"
	docsMarker = "<!-- The rest is generated: go test ./servers/linux/internal/calls -update -->\n"
)

// TestDocsListTheCalls runs on x86-64, whose calls include all of AArch64's.
func TestDocsListTheCalls(t *testing.T) {
	page, err := os.ReadFile(docsPage)
	if err != nil {
		t.Fatal(err)
	}
	written, _, _ := strings.Cut(string(page), docsMarker)
	want := written + docsMarker + describeCalls(t)
	if *update {
		if err := os.WriteFile(docsPage, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Error("docs/linux.md is out of date: go test ./servers/linux/internal/calls -update")
	}
}

func describeCalls(t *testing.T) string {
	var onARM []string
	for _, file := range []string{"../strace/names_arm64.go", "../strace/names.go"} {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		onARM = append(onARM, strings.Fields(strings.Split(string(source), "`")[1])...)
	}
	show := func(name string) string {
		if slices.Contains(onARM, name) {
			return "`" + name + "`"
		}
		return "`" + name + "`†"
	}

	byTitle := map[string][]Call{}
	for _, s := range subjects {
		byTitle[s.title] = append(byTitle[s.title], s.calls...)
	}
	var b strings.Builder
	for _, title := range slices.Sorted(maps.Keys(byTitle)) {
		byLimits := map[string][]string{}
		for _, call := range byTitle[title] {
			byLimits[call.Limits] = append(byLimits[call.Limits], show(call.Name))
		}
		fmt.Fprintf(&b, "\n### %s\n\n| Calls | Limits |\n|---|---|\n", title)
		for _, limits := range slices.Sorted(maps.Keys(byLimits)) {
			slices.Sort(byLimits[limits])
			fmt.Fprintf(&b, "| %s | %s |\n", strings.Join(byLimits[limits], " "), limits)
		}
	}

	b.WriteString("\n### Not implemented\n\nThese give `ENOSYS`.\n\n| Calls | Why |\n|---|---|\n")
	for i, names := range absentByReason(t) {
		slices.Sort(names)
		for j, name := range names {
			names[j] = show(name)
		}
		if len(names) > 0 {
			fmt.Fprintf(&b, "| %s | %s. |\n", strings.Join(names, " "), absent[i].reason)
		}
	}
	return b.String()
}
