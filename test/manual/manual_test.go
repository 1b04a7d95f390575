// Package manual holds the manual to the product. The long tests run each command
// of its code blocks; the everyday ones check the names that its commands use.
package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(harness.Root(t), name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// find returns the files that match a pattern, from the top of the repository.
func find(t *testing.T, pattern string) []string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(harness.Root(t), pattern))
	for i := range paths {
		paths[i] = strings.TrimPrefix(paths[i], harness.Root(t)+"/")
	}
	return paths
}

func pages(t *testing.T) []string {
	return slices.Concat(find(t, "*.md"), find(t, "docs/*.md"), find(t, "examples/*.md"))
}

// A command is one that the manual shows, with the output that it shows.
type command struct {
	text   string
	output []string
}

var (
	codeBlock = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```")
	// A block with no language and no prompt is for the shell if it starts like this. Others are diagrams or output.
	shellLike = regexp.MustCompile(`^(manx|manx-oci|go|make|sudo|for|ulimit|podman|docker|git|gcc|cc|cd|tar|\./\S+|[A-Z_]+=\S*) `)
	comment   = regexp.MustCompile(`(^|\s+)#( .*)?$`)
)

// commandsIn returns the commands of a page's code blocks.
func commandsIn(page string) (commands []command) {
	for _, block := range codeBlock.FindAllStringSubmatch(page, -1) {
		language, body := block[1], block[2]
		prompted := strings.HasPrefix(body, "$ ")
		if !prompted && !slices.Contains([]string{"sh", "bash", "console"}, language) && (language != "" || !shellLike.MatchString(body)) {
			continue
		}
		for line := range strings.SplitSeq(strings.TrimSpace(body), "\n") {
			text, hasPrompt := strings.CutPrefix(comment.ReplaceAllString(line, ""), "$ ")
			switch last := len(commands) - 1; {
			case text == "":
			case prompted && !hasPrompt:
				commands[last].output = append(commands[last].output, line)
			case strings.HasPrefix(text, " ") || text == "done":
				commands[last].text += "\n" + text
			default:
				commands = append(commands, command{text: text})
			}
		}
	}
	return commands
}

func TestCommandsAreFound(t *testing.T) {
	page := "```sh\na  # one\nfor x; do\n  b\ndone\n```\n```\n$ c\nsaid\n```\n```\nmanx: d\n```\n```\nmanx e\n```\n```lua\nmake f\n```\n"
	want := []command{{"a", nil}, {"for x; do\n  b\ndone", nil}, {"c", []string{"said"}}, {"manx e", nil}}
	if got := commandsIn(page); !slices.EqualFunc(got, want, func(a, b command) bool { return a.text == b.text && slices.Equal(a.output, b.output) }) {
		t.Errorf("got %q", got)
	}
}

func TestEveryPlanHasACommand(t *testing.T) {
	var all []command
	for _, page := range pages(t) {
		all = append(all, commandsIn(read(t, page))...)
	}
	for start := range plans {
		if !slices.ContainsFunc(all, func(c command) bool { return strings.HasPrefix(c.text, start) }) {
			t.Errorf("the manual no longer shows %q: mend plans", start)
		}
	}
}

var inlineCommand = regexp.MustCompile("`((?:manx|make|go test) [^`]+)`")

// TestCommandsNameWhatExists also covers the commands that are not run, and those within sentences.
func TestCommandsNameWhatExists(t *testing.T) {
	help := map[string]string{}
	for _, page := range pages(t) {
		text := read(t, page)
		commands := commandsIn(text)
		for _, match := range inlineCommand.FindAllStringSubmatch(text, -1) {
			commands = append(commands, command{text: strings.ReplaceAll(match[1], `\|`, "|")})
		}
		for _, c := range commands {
			var unknown []string
			switch words := strings.Fields(c.text); {
			case len(words) < 2:
			case words[0] == "manx":
				unknown = unknownFlags(t, help, words[1], words[2:])
			case words[0] == "make" && !strings.Contains(read(t, "Makefile"), "\n"+words[1]+":"):
				unknown = words[1:2]
			case words[0] == "go" && words[1] == "test":
				unknown = unknownTests(t, words)
			}
			if len(unknown) > 0 {
				t.Errorf("%s: %s: there is no %q", page, c.text, unknown)
			}
		}
	}
}

// unknownFlags looks at the flags before the first argument, which may be a program with flags of its own.
func unknownFlags(t *testing.T, help map[string]string, verb string, words []string) (unknown []string) {
	if help[verb] == "" {
		r := harness.Manx(t, verb, "--help")
		if r.Status != 0 {
			return []string{verb}
		}
		help[verb] = r.Stdout
	}
	for i := 0; i < len(words) && strings.HasPrefix(words[i], "-"); i++ {
		name, _, hasValue := strings.Cut(words[i], "=")
		line := regexp.MustCompile(`(?m)^ +(?:-., )?` + regexp.QuoteMeta(name) + `(?:, \S+)? (\S?)`).FindStringSubmatch(help[verb])
		if line == nil {
			return []string{name}
		}
		if line[1] != "" && !hasValue {
			i++
		}
	}
	return nil
}

var testName = regexp.MustCompile(`(?m)^func ((?:Test|Benchmark|Fuzz)\w*)`)

// unknownTests returns the packages that have no tests, and the patterns that choose none.
func unknownTests(t *testing.T, words []string) (unknown []string) {
	var names []string
	for _, word := range words {
		if !strings.HasPrefix(word, "./") || strings.HasSuffix(word, "...") {
			continue
		}
		for _, file := range find(t, word+"/*_test.go") {
			for _, match := range testName.FindAllStringSubmatch(read(t, file), -1) {
				names = append(names, match[1])
			}
		}
		if len(names) == 0 {
			unknown = append(unknown, word)
		}
	}
	for i, word := range words[1:] {
		pattern, _, _ := strings.Cut(strings.Trim(word, "'"), "/")
		if slices.Contains([]string{"-run", "-bench", "-fuzz"}, words[i]) && pattern != "^$" &&
			!slices.ContainsFunc(names, regexp.MustCompile(pattern).MatchString) {
			unknown = append(unknown, word)
		}
	}
	return unknown
}
