//go:build long

package suites

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// The suites of this file run without the tests that would dial or look up anything
// outside. On the host they also have a network namespace of their own.

var (
	// Go's resolver ranks even a mock server's answers by connecting to them.
	goOutsideFiles = []string{"dnsclient_unix_test.go", "lookup_test.go", "resolverdialfunc_test.go", "main_conf_test.go"}
	goOutside      = []string{
		"TestDialParallel", "TestDialerFallbackDelay", "TestDialCancel", "TestDialError", "TestTransportEventTraceRealDNS",
	}
	pythonOutside = []string{
		"GeneralModuleTests.testHostnameRes", "GeneralModuleTests.testSockName", "GeneralModuleTests.test_host_resolution_bad_address",
		"GeneralModuleTests.test_getnameinfo", "GeneralModuleTests.test_idna", "GeneralModuleTests.test_getfqdn_filter_localhost",
		"GeneralModuleTests.test_getnameinfo_ipv6_scopeid_symbolic", "NetworkedTests",
		// These families reach a hypervisor, a bus or a cluster.
		"BasicVSOCKTest", "ThreadedVSOCKSocketStreamTest", "BasicCANTest", "CANTest", "ISOTPTest", "J1939Test", "BasicRDSTest", "RDSTest",
		"BasicQIPCRTRTest", "BasicBluetoothTest", "TIPCTest", "TIPCThreadableTest",
	}

	goTestName = regexp.MustCompile(`(?m)^func (Test\w+)\(`)
)

func anyOf(names []string) string { return "^(" + strings.Join(names, "|") + ")$" }

func TestGoNetwork(t *testing.T) {
	t.Parallel()
	sources := filepath.Join(strings.TrimSpace(harness.Options{}.Exec(t, "go", "env", "GOROOT").Stdout), "src")
	outside := slices.Clone(goOutside)
	for _, name := range goOutsideFiles {
		text, err := os.ReadFile(filepath.Join(sources, "net", name))
		if err != nil {
			t.Fatal(err)
		}
		outside = slices.AppendSeq(outside, maps.Keys(passedIn(string(text), goTestName)))
	}
	for _, suite := range []string{"net", "net/http"} {
		t.Run(strings.ReplaceAll(suite, "/", "-"), func(t *testing.T) {
			t.Parallel()
			root := publicFolder(t)
			for _, part := range []string{"net", "testdata"} { // The suites read their own files.
				if err := os.CopyFS(filepath.Join(root, part), os.DirFS(filepath.Join(sources, part))); err != nil {
					t.Fatal(err)
				}
			}
			options := harness.Options{Dir: filepath.Join(root, suite), Limit: suiteLimit}
			command := func(t *testing.T, a harness.Arch, skipped []string) []string {
				program := filepath.Join(root, a.Name+".test")
				harness.Options{Env: a.GoEnv(), Limit: suiteLimit}.Exec(t, "go", "test", "-c", "-o", program, suite).Expect(t, 0, "")
				return []string{a.Go(t, "./testdata/unprivileged"), program, "-test.v", "-test.short", "-test.skip=" + anyOf(skipped)}
			}
			host := harness.Host()
			onHost := passedIn(options.Exec(t, host.Go(t, "./testdata/isolated"), command(t, host, outside)...).Stdout, goPass)

			harness.EachWith32Bit(t, func(t *testing.T, a harness.Arch) {
				exceptions := exceptionsOf(t, suite, a)
				run := a.RunWith(t, harness.Options{Limit: suiteLimit}, slices.Concat(
					[]string{"--memory", "1G", "--rodir", root, "--cwd", options.Dir},
					command(t, a, slices.AppendSeq(slices.Clone(outside), maps.Keys(exceptions))),
				)...)
				compare(t, onHost, passedIn(run.Stdout, goPass), exceptions, run)
			})
		})
	}
}

func TestPythonNetwork(t *testing.T) {
	t.Parallel()
	a, dir := harness.Host(), publicFolder(t)
	runner, err := os.ReadFile("testdata/runsuite.py")
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, "runsuite.py"), runner, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	unprivileged, isolated := a.Go(t, "./testdata/unprivileged"), a.Go(t, "./testdata/isolated")
	options := harness.Options{Dir: dir, Limit: suiteLimit}
	for _, suite := range []string{"test_socket", "test_ssl", "test_httpservers", "test_asyncio"} {
		t.Run(suite, func(t *testing.T) {
			t.Parallel()
			command := slices.Concat([]string{unprivileged, "/usr/bin/python3", filepath.Join(dir, "runsuite.py"), suite}, pythonOutside)
			onHost := passedIn(options.Exec(t, isolated, command...).Stdout, pythonPass)
			exceptions := exceptionsOf(t, suite, a)
			// test_httpservers writes CGI scripts, and runs them.
			flags := []string{"--memory", "1G", "--allow", "written"}
			run := a.RunWith(t, options, slices.Concat(flags, command, slices.Collect(maps.Keys(exceptions)))...)
			compare(t, onHost, passedIn(run.Stdout, pythonPass), exceptions, run)
		})
	}
}
