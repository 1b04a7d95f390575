package printable

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestLine(t *testing.T) {
	for in, want := range map[string]string{
		`/usr/bin/"é" \ 猫`: `/usr/bin/"é" \ 猫`,
		"\x1b[2J\a":        `\x1b[2J\a`,
		"a\r\nb\t":         `a\r\nb\t`,
		"\x9b\u009b\x7f":   `\x9b\u009b\x7f`,
		"\u202egpj.exe":    `\u202egpj.exe`,
	} {
		if got := Line(in); got != want {
			t.Errorf("Line(%q) = %s, want %s", in, got, want)
		}
	}
}

func TestLineWriterJoinsSplitCharacters(t *testing.T) {
	var out strings.Builder
	w := LineWriter{Out: &out, Prefix: "> "}
	for _, b := range []byte("猫\x1b\nrest") {
		if _, err := w.Write([]byte{b}); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	if want := "> 猫\\x1b\n> rest\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestCommandIsReadBackByBash(t *testing.T) {
	words := []string{"plain,a=b", "", "a b", "it's", `$HOME \ "*"`, "a;b", "\x1b'\\\n\xff"}
	got, err := exec.CommandContext(t.Context(), "bash", "-c", `printf '%s\0' `+Command(words)).Output()
	if want := strings.Join(words, "\x00") + "\x00"; err != nil || string(got) != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func FuzzLine(f *testing.F) {
	f.Add("\x1b]0;title\a\xc2")
	f.Fuzz(func(t *testing.T, text string) {
		if got := Line(text); !utf8.ValidString(got) || strings.ContainsFunc(got, unicode.IsControl) {
			t.Errorf("Line(%q) = %q", text, got)
		}
	})
}

func TestLogWriterAcrossWrites(t *testing.T) {
	const log = "\x1b[31mtag |\x1b[0m £ \u009b2J caf\xe9 \xc2!\n"
	for coloured, want := range map[bool]string{
		false: "tag | £ \\u009b2J caf\xe9 \xc2!\n",
		true:  "\x1b[31mtag |\x1b[0m £ \\u009b2J caf\xe9 \xc2!\n",
	} {
		var out strings.Builder
		w := LogWriter{Out: &out, Coloured: coloured}
		for _, b := range []byte(log) {
			if _, err := w.Write([]byte{b}); err != nil {
				t.Fatal(err)
			}
		}
		if out.String() != want {
			t.Errorf("got %q, want %q", out.String(), want)
		}
	}
}

func TestJSONKeepsItsMeaning(t *testing.T) {
	const name = "猫\x1b\x7f\u009b\u202e\U000e0001"
	encoded, _ := json.MarshalIndent([]string{name}, "", "\t")
	got := JSON(string(encoded))
	if want := "[\n\t" + `"猫\u001b\u007f\u009b\u202e\udb40\udc01"` + "\n]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	var names []string
	if err := json.Unmarshal([]byte(got), &names); err != nil || names[0] != name {
		t.Errorf("read back as %q, %v", names, err)
	}
}
