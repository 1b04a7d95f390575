//go:build long

package check

import (
	"maps"
	"os/exec"
	"regexp"
	"testing"
)

func TestAgreesWithScanelfOnAllOfUsr(t *testing.T) { compareWithScanelf(t, "/usr") }

// For each dynamic program, we open the very files that the host's ld.so lists.
func TestFollowsLibrariesAsLdSoDoes(t *testing.T) {
	listed := regexp.MustCompile(`(?m)(/\S+) \(0x[0-9a-f]+\)$`)
	host, compared := newSystem("", newCatalog()), 0
	for _, file := range Run(Options{}, "/usr/bin", "/usr/sbin").Files {
		o := host.library(file.Path)
		if o.interpreter == "" || !o.arch().IsHost() {
			continue
		}
		out, err := exec.CommandContext(t.Context(), o.interpreter, "--list", file.Path).Output()
		if err != nil {
			t.Logf("%s: %v", file.Path, err)
			continue
		}
		theirs := map[fileID]bool{o.id: true}
		for _, match := range listed.FindAllSubmatch(out, -1) {
			theirs[host.library(string(match[1])).id] = true
		}
		ours := linkFile(&loaded{object: o, origin: folderOf(file.Path), home: host}, host)
		if compared++; !maps.Equal(ours.files, theirs) {
			t.Errorf("%s: we follow %d files; ld.so lists:\n%s", file.Path, len(ours.files)-1, out)
		}
	}
	if t.Logf("%d programs", compared); compared == 0 {
		t.Error("no programs were compared")
	}
}
