package dns

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/netwire"
)

const header = "ID\x01\x00\x00\x01\x00\x00\x00\x00\x00\x01"

func query(name string, kind byte) []byte {
	return []byte(header + name + "\x00\x00" + string(kind) + "\x00\x01" + "an additional record")
}

func TestResponse(t *testing.T) {
	q, ok := Parse(query("\x01A\x04test", typeA))
	want := "ID\x81\x80\x00\x01\x00\x01\x00\x00\x00\x00\x01A\x04test\x00\x00\x01\x00\x01" + "\xc0\x0c\x00\x01\x00\x01\x00\x00\x00\x1e\x00\x04\xc0\x00\x02\x01"
	if got := q.Response(NoError, []netwire.IP{netwire.Host6, netwire.Host4}); !ok || q.Name != "a.test" || string(got) != want {
		t.Errorf("%q: %q", q.Name, got)
	}
	q, _ = Parse(query("\x01a", typeAAAA))
	if got := q.Response(NoError, slices.Repeat([]netwire.IP{netwire.Host6}, 64)); len(got) > maxSize || int(got[7]) != bytes.Count(got, netwire.Host6[:]) {
		t.Errorf("%d bytes, with a count of %d", len(got), got[7])
	}
}

func TestLocalAnswers(t *testing.T) {
	const typePTR, typeMX = 12, 15
	for _, c := range []struct {
		name  string
		kind  byte
		code  Code
		known bool
	}{
		{"\x09localhost", typeA, NoError, true}, {"\x04manx", typeAAAA, NoError, true}, {"\x04host\x04manx\x08internal", typeA, NoError, true},
		{"\x011\x07in-addr\x04arpa", typePTR, NoSuchName, true}, {"\x04test", typeMX, NotImplemented, true}, {"\x04test", typeA, NoError, false},
	} {
		q, _ := Parse(query(c.name, c.kind))
		if code, addresses, known := q.AnswerLocally(); code != c.code || known != c.known || (len(addresses) > 0) != (known && code == NoError) {
			t.Errorf("%s: %d, %v, %t", q.Name, code, addresses, known)
		}
	}
}

func TestMalformedQueries(t *testing.T) {
	whole := []byte(header + "\x01a\x00\x00\x01\x00\x01")
	bad := [][]byte{query("\xc0\x0c", typeA), query(strings.Repeat("\x01a", 128), typeA), slices.Concat([]byte("ID\x81"), whole[3:])}
	for n := range whole {
		bad = append(bad, whole[:n])
	}
	for _, message := range bad {
		if _, ok := Parse(message); ok {
			t.Errorf("%q is taken for a query", message)
		}
	}
}
