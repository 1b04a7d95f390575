package stubgen

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// source is a type-checked package that defines protocols.
type source struct {
	files        *token.FileSet
	pkg          *types.Package
	info         types.Info
	declarations []declaration
	// problems are the type errors. Most do not matter: the package may well use
	// stubs that are yet to be written.
	problems []types.Error
}

// declaration is a type that carries the protocol directive.
type declaration struct {
	spec     *ast.TypeSpec
	argument string // what follows the directive
}

// load reads the package in a folder, leaving out its old stubs.
func load(folder string) (*source, error) {
	if err := findGoRoot(); err != nil {
		return nil, err
	}
	found, err := build.ImportDir(folder, 0)
	if err != nil {
		return nil, err
	}
	s := &source{files: token.NewFileSet(), info: types.Info{Defs: map[*ast.Ident]types.Object{}}}
	var files []*ast.File
	for _, name := range found.GoFiles {
		path := filepath.Join(folder, name)
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		if isGenerated(text) {
			continue
		}
		file, err := parser.ParseFile(s.files, path, text, parser.ParseComments)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
		s.declarations = append(s.declarations, declarationsIn(file)...)
	}
	if len(s.declarations) == 0 {
		return nil, fmt.Errorf("no interface in %s is marked %s", folder, protocolDirective)
	}
	return s, s.check(folder, found.Name, files, importer.ForCompiler(s.files, "source", nil))
}

// findGoRoot tells the importer where the standard library is, which a program
// built with -trimpath does not know.
var findGoRoot = sync.OnceValue(func() error {
	if build.Default.GOROOT != "" {
		return nil
	}
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return fmt.Errorf("cannot find Go's standard library: go env: %w", err)
	}
	build.Default.GOROOT = strings.TrimSpace(string(root))
	return nil
})

// check finds the types. It declares the clients first, since methods may pass them.
func (s *source) check(folder, name string, files []*ast.File, imports types.Importer) error {
	path, ref := name, "proto.Ref"
	var clients strings.Builder
	fmt.Fprintf(&clients, "package %s\n", name)
	if isProtoItself(name, files) {
		path, ref = protoPath, "Ref"
	} else {
		fmt.Fprintf(&clients, "import %q\n", protoPath)
	}
	for _, d := range s.declarations {
		fmt.Fprintf(&clients, "type %sClient %s\n", d.spec.Name.Name, ref)
	}
	file, err := parser.ParseFile(s.files, filepath.Join(folder, "clients"+outputSuffix), clients.String(), 0)
	if err != nil {
		return err
	}
	config := types.Config{
		Importer:         imports,
		IgnoreFuncBodies: true,
		Error: func(err error) {
			if problem, ok := err.(types.Error); ok { //nolint:errorlint // The checker wraps nothing.
				s.problems = append(s.problems, problem)
			}
		},
	}
	s.pkg, _ = config.Check(path, s.files, append(files, file), &s.info)
	return nil
}

// isProtoItself tells Manx's package proto from a user's of the same name.
func isProtoItself(name string, files []*ast.File) bool {
	for _, file := range files {
		for _, d := range file.Decls {
			if function, ok := d.(*ast.FuncDecl); ok && function.Name.Name == "wrappedStatus" {
				return name == "proto"
			}
		}
	}
	return false
}

func declarationsIn(file *ast.File) (found []declaration) {
	for _, d := range file.Decls {
		group, ok := d.(*ast.GenDecl)
		if !ok || group.Tok != token.TYPE {
			continue
		}
		for _, spec := range group.Specs {
			spec := spec.(*ast.TypeSpec)
			doc := spec.Doc
			if !group.Lparen.IsValid() {
				doc = group.Doc
			}
			if argument, ok := directive(doc, protocolDirective); ok {
				found = append(found, declaration{spec, argument})
			}
		}
	}
	return found
}

// directive returns what follows the named directive in a comment, if it is there.
func directive(doc *ast.CommentGroup, name string) (argument string, found bool) {
	if doc == nil {
		return "", false
	}
	for _, line := range doc.List {
		if word, rest, _ := strings.Cut(strings.TrimSpace(line.Text), " "); word == name {
			return strings.TrimSpace(rest), true
		}
	}
	return "", false
}

func (s *source) errorAt(position token.Pos, format string, args ...any) error {
	return fmt.Errorf("%s: %s", s.files.Position(position), fmt.Sprintf(format, args...))
}

// explain returns the type error that best explains an invalid type in a node: one
// within it, or else the first, which is usually a missing import.
func (s *source) explain(node ast.Node) error {
	for _, problem := range s.problems {
		if node.Pos() <= problem.Pos && problem.Pos < node.End() {
			return problem
		}
	}
	if len(s.problems) > 0 {
		return s.problems[0]
	}
	return s.errorAt(node.Pos(), "invalid type")
}
