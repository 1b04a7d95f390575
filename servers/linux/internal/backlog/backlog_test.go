package backlog

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func TestAQueueIsASliceWithinItsBudget(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		vfs.BufferBudget = vfs.Budget{Limit: 60_000}
		var q Queue
		var model []byte
		size := rapid.OneOf(rapid.IntRange(0, 300), rapid.IntRange(0, 20_000))
		for step := range 40 {
			p := bytes.Repeat([]byte{byte(step)}, size.Draw(t, "size"))
			switch rapid.IntRange(0, 2).Draw(t, "operation") {
			case 0:
				promised, before := Affords(len(p)), vfs.BufferBudget.Used
				n, _ := q.Append(p)
				if model = append(model, p[:n]...); promised && n < len(p) || vfs.BufferBudget.Used > max(before, vfs.BufferBudget.Limit) {
					t.Fatalf("took %d of %d, and uses %d", n, len(p), vfs.BufferBudget.Used)
				}
			case 1:
				q.Force(p)
				model = append(model, p...)
			default:
				n, _ := q.Take(p)
				if n != min(len(p), len(model)) || !bytes.Equal(p[:n], model[:n]) {
					t.Fatalf("gave %d of %d, or the wrong ones", n, len(model))
				}
				model = model[n:]
			}
		}
		if q.Clear(); q.Len() != 0 || vfs.BufferBudget.Used != 0 {
			t.Fatalf("%d is still charged", vfs.BufferBudget.Used)
		}
	})
}

func TestAShortMessageTakesLittle(t *testing.T) {
	vfs.BufferBudget = vfs.Budget{Limit: 512}
	var q Queue
	if n, err := q.Append([]byte("PING\r\n")); n != 6 || err != nil {
		t.Errorf("took %d, %v", n, err)
	}
}
