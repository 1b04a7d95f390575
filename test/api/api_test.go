// Package api holds the packages that users import to what has been released.
package api

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

const (
	module   = "github.com/manx-os/manx"
	promised = "testdata/api.txt"
)

var (
	public = []string{"abi", "l4", "l4/network", "l4/stream", "proto"}
	update = flag.Bool("update", false, "add new declarations to "+promised)
)

func list(t *testing.T, env []string, args ...string) []string {
	t.Helper()
	r := harness.Options{Dir: harness.Root(t), Env: env}.Exec(t, "go", append([]string{"list", "-trimpath"}, args...)...)
	if r.Status != 0 {
		t.Fatal(r)
	}
	return strings.Fields(r.Stdout)
}

func TestNothingElseCanBeImported(t *testing.T) {
	for _, path := range list(t, nil, "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...") {
		// The root has to hold the embedded sources: go:embed reaches only downwards.
		elements := strings.Split(strings.TrimPrefix(path, module+"/"), "/")
		if path != module && elements[0] != "examples" && elements[0] != "test" && !slices.Contains(elements, "internal") &&
			!slices.Contains(public, strings.Join(elements, "/")) {
			t.Errorf("users could import %s: move it under internal", path)
		}
	}
}

// The values of constants count too: they are the kernel's and the servers' binary interface.
func TestWhatWasExportedIsKept(t *testing.T) {
	text, err := os.ReadFile(promised)
	if err != nil {
		t.Fatal(err)
	}
	kept, present := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' }), declarations(t)
	for _, line := range kept {
		if !slices.Contains(present, line) {
			t.Errorf("removed or changed: %s", line)
		}
	}
	if *update && !t.Failed() {
		if err := os.WriteFile(promised, []byte(strings.Join(present, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range present {
		if !slices.Contains(kept, line) {
			t.Errorf("new, and to be kept for good once added with -update: %s", line)
		}
	}
}

// declarations returns a sorted line for each exported thing. One that only some
// architectures have names them.
func declarations(t *testing.T) []string {
	arches := map[string][]string{}
	for _, arch := range target.All {
		for _, pkg := range load(t, harness.Arch{Arch: arch}) {
			for _, name := range pkg.Scope().Names() {
				for _, line := range describe(pkg.Scope().Lookup(name)) {
					arches[line] = append(arches[line], arch.Name)
				}
			}
		}
	}
	lines := slices.Sorted(maps.Keys(arches))
	for i, line := range lines {
		if len(arches[line]) < len(target.All) {
			lines[i] += " // " + strings.Join(arches[line], " ")
		}
	}
	return lines
}

func load(t *testing.T, a harness.Arch) (packages []*types.Package) {
	exports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(list(t, a.GoEnv(), "-export", "-f", "{{.Export}}", path)[0])
	})
	for _, name := range public {
		pkg, err := exports.Import(module + "/" + name)
		if err != nil {
			t.Fatal(err)
		}
		packages = append(packages, pkg)
	}
	return packages
}

func spell(t types.Type) string { return types.TypeString(t, (*types.Package).Name) }

func describe(object types.Object) []string {
	if !object.Exported() {
		return nil
	}
	name := object.Pkg().Name() + "." + object.Name()
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("%s const %s = %s", name, spell(object.Type()), object.Val().ExactString())}
	case *types.TypeName:
		return describeType(name, object.Type())
	default:
		return []string{name + " " + spell(object.Type())}
	}
}

func describeType(name string, t types.Type) []string {
	lines := []string{name + " type " + spell(t.Underlying())}
	if fields, isStruct := t.Underlying().(*types.Struct); isStruct {
		lines[0] = name + " type struct" // It may gain fields.
		for field := range fields.Fields() {
			if field.Exported() {
				lines = append(lines, name+"."+field.Name()+" "+spell(field.Type()))
			}
		}
	}
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if method.Obj().Exported() {
			lines = append(lines, name+"."+method.Obj().Name()+" "+spell(method.Type()))
		}
	}
	return lines
}
