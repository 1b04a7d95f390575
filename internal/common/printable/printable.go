// Package printable keeps text from the guest, or from a file, from acting on
// the user's terminal.
package printable

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Line returns text with whatever a terminal would not simply show, line
// breaks included, written as a Go escape.
func Line(text string) string { return escape(text, "") }

// Text is Line for text whose line breaks and tabs are meant.
func Text(text string) string { return escape(text, "\n\t") }

func escape(text, kept string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if invalid := r == utf8.RuneError && size == 1; invalid || !unicode.IsPrint(r) && !strings.ContainsRune(kept, r) {
			quoted := strconv.Quote(text[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		} else {
			out.WriteString(text[:size])
		}
		text = text[size:]
	}
	return out.String()
}

// JSON returns encoded JSON with the same meaning, and with an escape for each
// character that a terminal would not simply show. Package json leaves in those
// above 0x1f, such as the one-character form of ESC [.
func JSON(encoded string) string {
	var out strings.Builder
	for _, r := range encoded {
		if r < ' ' || unicode.IsPrint(r) { // the first lie between values
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}

// Command spells a command so that bash reads it back unchanged.
func Command(words []string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_=+,.:/@%"
	quoted := make([]string, len(words))
	for i, word := range words {
		switch {
		case word != "" && strings.Trim(word, plain) == "":
			quoted[i] = word
		case Line(word) == word:
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		default:
			quoted[i] = "$'" + Line(strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(word)) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
