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
	err := fs.WalkDir(tree, ".", func(name string, _ fs.DirEntry, err error) error {
		if slices.Contains([]string{".git", "bin", "dist"}, name) {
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

// part names the layer that a package belongs to: its top folder, or its server.
func part(pkg string) string {
	elements := strings.Split(pkg, "/")
	if elements[0] == "servers" {
		return path.Join(elements[:2]...)
	}
	return elements[0]
}

func TestImportsPointOneWay(t *testing.T) {
	mayImport := map[string][]string{
		"abi":    {},
		"proto":  {"abi"},
		"boot":   {"abi", "internal"},
		"kernel": {"abi", "internal"},
	}
	r := harness.Options{Dir: harness.Root(t)}.Exec(t, "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	if r.Status != 0 {
		t.Fatal(r)
	}
	for line := range strings.Lines(r.Stdout) {
		packages := strings.Fields(line)
		from := part(strings.TrimPrefix(packages[0], module))
		allowed, restricted := mayImport[from]
		// The kernel's self-test lives beside it, but is a program in user mode.
		if !restricted || strings.Contains(packages[0], "/selftest") {
			allowed = []string{"abi", "proto", "l4", "internal"}
		}
		for _, imported := range packages[1:] {
			if to, own := strings.CutPrefix(imported, module); own && part(to) != from && !slices.Contains(allowed, part(to)) {
				t.Errorf("%s imports %s", packages[0], to)
			}
		}
	}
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
