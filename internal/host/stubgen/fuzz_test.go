package stubgen

import (
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"strings"
	"testing"
)

// FuzzProtocol wants, for any interface, either stubs that compile or an error that says where.
// It does Generate's steps itself, to read the imported packages only once.
func FuzzProtocol(f *testing.F) {
	f.Add("", "Add(a, b int64, name string) (sum [2]uint8, err error)")
	f.Add(" 77", "Put(r record, data []byte) error\nOpen() (c MineClient, err error)")
	if err := findGoRoot(); err != nil {
		f.Fatal(err)
	}
	imports := rememberingImporter{importer.ForCompiler(token.NewFileSet(), "source", nil), map[string]*types.Package{}}
	f.Fuzz(func(t *testing.T, argument, methods string) {
		s := &source{files: token.NewFileSet(), info: types.Info{Defs: map[*ast.Ident]types.Object{}}}
		text := "package mine\ntype record struct{ A bool; B int16 }\n" + protocolDirective + argument + "\ntype Mine interface {\n" + methods + "\n}\n"
		file, err := parser.ParseFile(s.files, "mine.go", text, parser.ParseComments)
		if err != nil {
			return
		}
		if s.declarations = declarationsIn(file); len(s.declarations) != 1 || s.check(".", "mine", []*ast.File{file}, imports) != nil {
			return
		}
		p, err := s.describe(s.declarations[0])
		if err != nil && !strings.HasPrefix(err.Error(), "mine.go:") {
			t.Errorf("the error does not say where: %v", err)
		}
		if err != nil || len(s.problems) > 0 || (numbering{}).assign(&p) != nil {
			return
		}
		stubs, err := emit(s.pkg, []protocol{p})
		if err != nil {
			t.Fatal(err)
		}
		generated, err := parser.ParseFile(s.files, "stubs.go", stubs, 0)
		if err == nil {
			_, err = (&types.Config{Importer: imports}).Check("mine", s.files, []*ast.File{file, generated}, nil)
		}
		if err != nil {
			t.Errorf("%v in\n%s", err, stubs)
		}
	})
}

// A rememberingImporter spares the go command that finds a package's folder.
type rememberingImporter struct {
	types.Importer
	known map[string]*types.Package
}

func (r rememberingImporter) Import(path string) (pkg *types.Package, err error) {
	if pkg = r.known[path]; pkg == nil {
		pkg, err = r.Importer.Import(path)
		r.known[path] = pkg
	}
	return pkg, err
}
