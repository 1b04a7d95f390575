package check

import (
	"net/url"
	"path"
	"strings"
)

// The objects of SARIF 2.1.0, the OASIS format for the results of static
// analysis, under their names in that standard.
type (
	// A SARIFLog is a report in SARIF, once it is encoded as JSON.
	SARIFLog struct {
		Schema  string     `json:"$schema"`
		Version string     `json:"version"`
		Runs    []sarifRun `json:"runs"`
	}
	sarifRun struct {
		Tool        sarifTool         `json:"tool"`
		Invocations []sarifInvocation `json:"invocations"`
		Artifacts   []sarifArtifact   `json:"artifacts"`
		Results     []sarifResult     `json:"results"`
	}
	sarifTool struct {
		Driver sarifDriver `json:"driver"`
	}
	sarifDriver struct {
		Name    string      `json:"name"`
		Version string      `json:"version"`
		Rules   []sarifRule `json:"rules"`
	}
	sarifRule struct {
		ID               Rule               `json:"id"`
		ShortDescription sarifMessage       `json:"shortDescription"`
		Default          sarifConfiguration `json:"defaultConfiguration"`
	}
	sarifConfiguration struct {
		Level sarifLevel `json:"level"`
	}
	sarifInvocation struct {
		Successful    bool                `json:"executionSuccessful"`
		Notifications []sarifNotification `json:"toolExecutionNotifications,omitempty"`
	}
	sarifNotification struct {
		Level   sarifLevel   `json:"level"`
		Message sarifMessage `json:"message"`
	}
	sarifArtifact struct {
		Location   sarifArtifactLocation `json:"location"`
		Properties *Hardening            `json:"properties,omitempty"`
	}
	sarifResult struct {
		Rule       Rule            `json:"ruleId"`
		Level      sarifLevel      `json:"level"`
		Message    sarifMessage    `json:"message"`
		Locations  []sarifLocation `json:"locations"`
		Properties Finding         `json:"properties"`
	}
	sarifLocation struct {
		Physical sarifPhysicalLocation `json:"physicalLocation"`
	}
	sarifPhysicalLocation struct {
		Artifact sarifArtifactLocation `json:"artifactLocation"`
	}
	sarifArtifactLocation struct {
		URI   string `json:"uri"`
		Index int    `json:"index"`
	}
	sarifMessage struct {
		Text string `json:"text"`
	}
	sarifLevel string
)

const (
	sarifSchema = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"

	sarifError sarifLevel = "error"
	sarifNote  sarifLevel = "note"
)

// SARIF returns the report as the log of one run of a version of manx. Each file
// is an artifact, with its hardening as properties, and each finding a result.
func (r *Report) SARIF(version string) SARIFLog {
	run := sarifRun{
		Tool:        sarifTool{sarifDriver{Name: "manx check", Version: version}},
		Invocations: []sarifInvocation{r.sarifInvocation()},
		Artifacts:   []sarifArtifact{}, Results: []sarifResult{},
	}
	for _, rule := range rules {
		run.Tool.Driver.Rules = append(run.Tool.Driver.Rules,
			sarifRule{rule.name, sarifMessage{rule.summary}, sarifConfiguration{levelOf(rule.name)}})
	}
	for i, file := range r.Files {
		at := sarifArtifactLocation{uriOf(file.Path), i}
		run.Artifacts = append(run.Artifacts, sarifArtifact{at, file.Details})
		for _, f := range file.Findings {
			run.Results = append(run.Results, sarifResult{
				Rule: f.Rule, Level: levelOf(f.Rule), Message: plainMessage(strings.Join(f.lines(), "\n")),
				Locations: []sarifLocation{{sarifPhysicalLocation{at}}}, Properties: f,
			})
		}
	}
	return SARIFLog{sarifSchema, "2.1.0", []sarifRun{run}}
}

func (r *Report) sarifInvocation() sarifInvocation {
	invocation := sarifInvocation{Successful: len(r.Unreadable) == 0}
	for _, failure := range r.Unreadable {
		invocation.Notifications = append(invocation.Notifications, sarifNotification{sarifError, plainMessage(describeFailure(failure))})
	}
	return invocation
}

func levelOf(rule Rule) sarifLevel {
	if rule.IsNote() {
		return sarifNote
	}
	return sarifError
}

// plainMessage keeps a name from a file from being read as a placeholder or a
// link (sections 3.11.5 and 3.11.6).
func plainMessage(text string) sarifMessage {
	return sarifMessage{messageEscapes.Replace(text)}
}

var messageEscapes = strings.NewReplacer("{", "{{", "}", "}}", "[", `\[`, "]", `\]`)

// uriOf keeps a relative path relative, so that a CI system finds the file in
// its checkout.
func uriOf(name string) string {
	if path.IsAbs(name) {
		return (&url.URL{Scheme: "file", Path: name}).String()
	}
	return (&url.URL{Path: strings.TrimPrefix(name, "./")}).String()
}
