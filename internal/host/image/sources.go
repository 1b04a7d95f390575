package image

import (
	"crypto/sha256"
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// A sourceSet holds, by path, the files that one program is built from. The
// build sees no others, so what is hashed is what is compiled.
type sourceSet map[string][]byte

// sourcesOf collects a package and all that it imports from this module, for
// any architecture.
func sourcesOf(module fs.FS, pkg string) (sourceSet, error) {
	c := collector{module: module, files: sourceSet{}, seen: map[string]bool{}}
	for _, name := range []string{"go.mod", "go.sum"} {
		if err := c.addFile(name); err != nil {
			return nil, err
		}
	}
	// The pruner shapes the result as much as the program's own code does.
	if err := c.addPackage("internal/host/image/prune"); err != nil {
		return nil, err
	}
	return c.files, c.addPackage(pkg)
}

type collector struct {
	module fs.FS
	files  sourceSet
	seen   map[string]bool
}

func (c *collector) addPackage(dir string) error {
	if c.seen[dir] {
		return nil
	}
	c.seen[dir] = true
	return fs.WalkDir(c.module, dir, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || name == dir:
			return err
		case entry.IsDir():
			// A folder without Go in it may hold files that the package embeds.
			if goFiles, _ := fs.Glob(c.module, name+"/*.go"); len(goFiles) > 0 || entry.Name() == "testdata" {
				return fs.SkipDir
			}
			return nil
		case strings.HasSuffix(name, "_test.go"):
			return nil
		default:
			return c.addFile(name)
		}
	})
}

func (c *collector) addFile(name string) error {
	data, err := fs.ReadFile(c.module, name)
	if err != nil {
		return err
	}
	c.files[name] = data
	if path.Ext(name) != ".go" {
		return nil
	}
	file, err := parser.ParseFile(token.NewFileSet(), name, data, parser.ImportsOnly)
	if err != nil {
		return err
	}
	for _, spec := range file.Imports {
		imported, _ := strconv.Unquote(spec.Path.Value)
		if dir, inModule := strings.CutPrefix(imported, modulePath+"/"); inModule {
			if err := c.addPackage(dir); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s sourceSet) digest() string {
	hash := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(s)) {
		fmt.Fprintf(hash, "%q %d\n%s", name, len(s[name]), s[name])
	}
	return string(hash.Sum(nil))
}

func (s sourceSet) writeTo(dir string) error {
	for name, data := range s {
		name = filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(name, data, 0o600); err != nil {
			return err
		}
	}
	return nil
}
