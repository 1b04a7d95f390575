package stdlib

import "strings"

var debugFunctions = []function{{"traceback", traceback}}

// traceback adds to a message the lines of the calls that are under way.
func traceback(t *thread, a args) []value {
	const mostLines = 20
	message, ok := a.At(1).(string)
	if !ok && a.At(1) != nil {
		return a[:1]
	}
	lines := []string{"stack traceback:"}
	skip := t.OptionalInteger(a, 2, 1)
	for _, position := range t.Calls {
		if len(lines) > mostLines {
			lines = append(lines, "...")
			break
		}
		if skip--; skip < 0 && position.Line != 0 {
			lines = append(lines, strings.TrimSuffix(position.Prefix(), ": "))
		}
	}
	if ok {
		message += "\n"
	}
	return results(message + strings.Join(lines, "\n\t"))
}
