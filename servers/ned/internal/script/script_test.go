package script

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

func wide(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestDecode(t *testing.T) {
	const want = "print('é𝄞')\nx = 1\n"
	crlf := strings.ReplaceAll(want, "\n", "\r\n")
	var utf32 []byte
	for _, r := range byteOrderMark + want {
		utf32 = binary.LittleEndian.AppendUint32(utf32, uint32(r))
	}
	for name, saved := range map[string]string{
		"plain":           want,
		"mark":            byteOrderMark + want,
		"CRLF":            crlf,
		"CR":              strings.ReplaceAll(want, "\n", "\r"),
		"DOS":             crlf + dosEndOfFile,
		"UTF-16LE":        wide(byteOrderMark+crlf, binary.LittleEndian),
		"UTF-16BE":        wide(byteOrderMark+want, binary.BigEndian),
		"UTF-16LE, plain": wide(want, binary.LittleEndian),
		"UTF-16BE, plain": wide(want, binary.BigEndian),
		"UTF-32":          string(utf32),
	} {
		if got, err := Decode([]byte(saved)); err != nil || string(got) != want {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestSuggest(t *testing.T) {
	known := []string{"scheduler", "caps", "log", "mem"}
	for name, want := range map[string]string{
		"cpas":     `; did you mean "caps"?`,
		"LOG":      `; did you mean "log"?`,
		"sheduler": `; did you mean "scheduler"?`,
		"network":  " (known: caps, log, mem, scheduler)",
	} {
		if got := Suggest(name, known); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestWords(t *testing.T) {
	for line, want := range map[string][]string{
		"":                     nil,
		"  rom/a\tb  c ":       {"rom/a", "b", "c"},
		`sh -c 'echo "a  b"'`:  {"sh", "-c", `echo "a  b"`},
		`a "" --name="x y"z\n`: {"a", "", `--name=x yz\n`},
	} {
		if got, err := Words(line); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %q, %v", line, got, err)
		}
	}
	if _, err := Words("a 'b"); err == nil {
		t.Error("an unclosed quote was accepted")
	}
}

func TestDecodeRefusesWhatIsNotText(t *testing.T) {
	for data, want := range map[string]string{
		"\x7fELF\x02\x01\x01\x00": "not a text file",
		"\xff\xfex\x00y":          "the UTF-16 text ends in the middle",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}
