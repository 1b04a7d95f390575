package check_test

import (
	"compress/gzip"
	"encoding/xml"
	"os"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/internal/host/junit"
	"github.com/manx-os/manx/test/internal/harness"
)

// validateSARIF holds a log to the standard's schema, the syntax of URIs included.
func validateSARIF(t *testing.T, log string) error {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	file, err := os.Open("testdata/sarif-schema-2.1.0.json.gz")
	must(err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	must(err)
	document, err := jsonschema.UnmarshalJSON(text)
	must(err)
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	must(compiler.AddResource("sarif.json", document))
	schema, err := compiler.Compile("sarif.json")
	must(err)
	instance, err := jsonschema.UnmarshalJSON(strings.NewReader(log))
	must(err)
	return schema.Validate(instance)
}

// checkMixedFiles checks a sound file, a faulty one with an awkward name, and a missing one.
func checkMixedFiles(t *testing.T, format string) string {
	t.Helper()
	file := elfwrite.File{Machine: loader.AMD64, Text: make([]byte, 16), Stacks: []loader.Rights{elfwrite.DataStack}}
	sound := harness.WriteFile(t, "sound", string(file.Bytes()), 0o644)
	file.Stacks, file.Needed = execStack, []string{"[x](y){0}"}
	faulty := harness.WriteFile(t, "a b#<&>\x1b\xff", string(file.Bytes()), 0o644)
	r := harness.Manx(t, "check", "--details", "--format", format, sound, faulty, "/no/such", "/no/such")
	r.ExpectError(t, 2, "cannot read /no/such")
	return r.Stdout
}

func TestSARIF(t *testing.T) {
	log := checkMixedFiles(t, "sarif")
	if err := validateSARIF(t, log); err != nil {
		t.Errorf("%v\n%s", err, log)
	}
	if validateSARIF(t, strings.ReplaceAll(log, `"level": "note"`, `"level": "remark"`)) == nil {
		t.Error("the schema lets an unknown level through")
	}
	for _, want := range []string{
		"\"ruleId\": \"exec-stack\",\n          \"level\": \"error\"", "\"ruleId\": \"missing-library\",\n          \"level\": \"note\"",
		`/a%20b%23%3C&%3E%1B%FF"`, `"text": "\\[x\\](y){{0}}: is needed`, `"executionSuccessful": false`, `"relro": "no"`,
	} {
		if !strings.Contains(log, want) {
			t.Errorf("no %s in\n%s", want, log)
		}
	}
}

func TestJUnit(t *testing.T) {
	text := checkMixedFiles(t, "junit")
	var parsed struct {
		Suite junit.Suite `xml:"testsuite"`
	}
	if err := xml.Unmarshal([]byte(text), &parsed); err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	s := parsed.Suite
	if s.Tests != 3 || s.Failures != 1 || s.Errors != 1 || s.Cases[0].Failure != nil ||
		!strings.HasSuffix(s.Cases[1].Name, `a b#<&>\x1b\xff`) || !strings.HasPrefix(s.Cases[1].Failure.Text, "exec-stack: ") {
		t.Error(text)
	}
}
