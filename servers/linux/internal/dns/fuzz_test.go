package dns

import (
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/netwire"
)

func FuzzQuery(f *testing.F) {
	f.Add(query("\x01A\x04test", typeA), uint8(64))
	f.Add(query("\x09localhost", typeAAAA), uint8(1))
	f.Fuzz(func(t *testing.T, message []byte, answers uint8) {
		q, ok := Parse(message)
		if !ok {
			return
		}
		if len(q.Name) > netwire.MaxName || strings.ContainsAny(q.Name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") {
			t.Errorf("the name is %q", q.Name)
		}
		code, local, _ := q.AnswerLocally()
		response := q.Response(code, append(slices.Repeat([]netwire.IP{netwire.Host4, netwire.Host6}, int(answers)), local...))
		if _, isQuery := Parse(response); isQuery || len(response) > maxSize || string(response[:2]) != string(message[:2]) {
			t.Errorf("the response is %q", response)
		}
	})
}
