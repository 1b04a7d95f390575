package stubgen

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"hash/fnv"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// This file numbers the requests.
//
// A method's identity is a hash of its name and of how its values travel, so it stays
// when methods are added or moved, and changes when the two sides would disagree.
//
// Older stubs number methods by their position instead. To talk to those, a method also
// keeps the position that it had in the stubs that are being replaced. Those stubs are
// the only record of it; where there are none, it is the position in the interface.

// identityOf returns a number from proto.FirstIdentity up.
func identityOf(m method) abi.Op {
	hash := fnv.New32a()
	fmt.Fprint(hash, m.name)
	for _, list := range [][]variable{m.params, m.results} {
		fmt.Fprint(hash, "(")
		for _, v := range list {
			for _, s := range v.scalars {
				fmt.Fprint(hash, s.wireName(), " ")
			}
		}
	}
	return proto.FirstIdentity + abi.Op(hash.Sum32()%(math.MaxUint16+1-uint32(proto.FirstIdentity)))
}

// wireName names how s travels. The names are part of every identity, and never change.
func (s scalar) wireName() string {
	switch s.kind {
	case kindUnsigned:
		return "u" + strconv.FormatInt(s.bits, 10)
	case kindSigned:
		return "i" + strconv.FormatInt(s.bits, 10)
	case kindBool:
		return "bool"
	case kindFloat:
		return "float"
	case kindBytes, kindText:
		return "bytes"
	case kindRef, kindCap:
		return "cap"
	default:
		return "pages"
	}
}

// numbering holds the request numbers in existing stubs, under the name of the function
// that serves each method, and then under that of the dispatcher.
type numbering map[string]map[string][]abi.Op

// readNumbering reads the dispatchers of the stubs in a folder.
func readNumbering(folder string) (numbering, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	found := numbering{}
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), outputSuffix) {
			continue
		}
		path := filepath.Join(folder, entry.Name())
		text, err := os.ReadFile(path)
		if err != nil || !isGenerated(text) {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, text, parser.SkipObjectResolution)
		if err != nil {
			return nil, fmt.Errorf("the old stubs hold the numbers that older programs use, and cannot be read: %w", err)
		}
		for _, d := range file.Decls {
			if function, ok := d.(*ast.FuncDecl); ok && function.Recv == nil && strings.HasPrefix(function.Name.Name, "Dispatch") {
				found[function.Name.Name] = casesOf(function)
			}
		}
	}
	return found, nil
}

// casesOf returns the numbers of each "case 1, 2: serveX(...)".
func casesOf(dispatcher *ast.FuncDecl) map[string][]abi.Op {
	cases := map[string][]abi.Op{}
	var numbers []abi.Op
	for node := range ast.Preorder(dispatcher) {
		switch node := node.(type) {
		case *ast.BasicLit:
			if number, err := strconv.ParseUint(node.Value, 0, 16); err == nil {
				numbers = append(numbers, abi.Op(number))
			}
		case *ast.Ident:
			if strings.HasPrefix(node.Name, "serve") && numbers != nil {
				cases[node.Name], numbers = numbers, nil
			}
		}
	}
	return cases
}

// assign gives each method of p its identity and its position, unless it has a number.
func (n numbering) assign(p *protocol) error {
	earlier, hadStubs := n["Dispatch"+title(p.name)]
	owners := map[abi.Op]string{}
	for i := range p.methods {
		m := &p.methods[i]
		if m.op == 0 {
			m.op = identityOf(*m)
			if m.position = keptPosition(earlier["serve"+title(p.name)+m.name], m.op); !hadStubs && i+1 < int(proto.FirstIdentity) {
				m.position = abi.Op(i + 1)
			}
		}
		if other, taken := owners[m.op]; taken {
			return fmt.Errorf("%s.%s has the same number as %s: give the newer one another, with %s %d",
				p.name, m.name, other, requestDirective, slices.Max(slices.Collect(maps.Keys(owners)))+1)
		}
		owners[m.op] = m.name
	}
	for i := range p.methods {
		if m := &p.methods[i]; owners[m.position] != "" { // A number that is given by hand comes first.
			m.position = 0
		}
	}
	return nil
}

// keptPosition returns the position among a method's earlier numbers. It returns 0 if
// there is none, or if the method's identity has changed since.
func keptPosition(earlier []abi.Op, identity abi.Op) (position abi.Op) {
	for _, op := range earlier {
		if op < proto.FirstIdentity {
			position = op
		} else if op != identity {
			return 0
		}
	}
	return position
}
