// Package tree holds the repository to the rules in CONTRIBUTING.md.
package tree

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

const module = "github.com/manx-os/manx/"

// eachFile visits the repository's files that end in suffix.
func eachFile(t *testing.T, suffix string, visit func(tree fs.FS, name, text string)) {
	t.Helper()
	tree, visited := os.DirFS(harness.Root(t)), 0
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if slices.Contains([]string{".git", "bin", "dist"}, name) && entry.IsDir() {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, suffix) {
			return err
		}
		text, err := fs.ReadFile(tree, name)
		visited++
		visit(tree, name, string(text))
		return err
	})
	if err != nil || visited == 0 {
		t.Fatalf("%d files: %v", visited, err)
	}
}

func TestOnlyTheTableAsksForTheArchitecture(t *testing.T) {
	allowed := []string{"internal/host/target/target.go", "cmd/manx/version.go"}
	eachFile(t, ".go", func(_ fs.FS, name, text string) {
		if strings.Contains(text, "runtime."+"GOARCH") && !slices.Contains(allowed, name) {
			t.Errorf("%s asks which architecture it is on", name)
		}
	})
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([\w./-]+)(#[^)]*)?\)`)
	readme, err := os.ReadFile(harness.Root(t) + "/README.md")
	if err != nil {
		t.Fatal(err)
	}
	eachFile(t, ".md", func(tree fs.FS, name, text string) {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			if _, err := fs.Stat(tree, path.Join(path.Dir(name), match[1])); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		if path.Dir(name) == "docs" && !strings.Contains(string(readme), "("+name+")") {
			t.Errorf("the README does not list %s", name)
		}
	})
}
