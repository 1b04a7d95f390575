package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

// refuseUnder returns the handler of a call that Manx refuses on purpose, and reports.
func refuseUnder(rule policy.Rule, name string, errno unix.Errno) Handler {
	return func(t *process.Thread, _ *Args) (int, error) {
		t.Memory.ReportRefusal(t, name, rule, "")
		return 0, errno
	}
}
