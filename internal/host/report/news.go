package report

import (
	"slices"

	"github.com/manx-os/manx/internal/common/policy"
)

// News returns the lines that tell of a report as it comes, for a run whose end may be
// far off. There are none for a repeat by the same file, or for what was allowed.
// Call it before Add.
func (c *Collector) News(r *policy.Report, run Circumstances) []string {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	repeats := func(earlier *policy.Report) bool { return askerOf(earlier) == askerOf(r) }
	switch {
	case len(c.ordered) >= maxKinds || slices.ContainsFunc(c.ordered, repeats):
		return nil
	case r.Audited:
		return []string{"audit: " + describeAudited(r)}
	case r.Action == policy.Allowed, isStartWithoutStack(r), r.Rule == policy.OutOfMemory: // The guest announces the last.
		return nil
	}
	group := refusalGroup{evidence: Likely, reports: []*policy.Report{r}}
	if usuallyFallsBack(r) {
		group.evidence = Remote
	}
	cause := run.causeOf(group)
	return append([]string{cause.What}, cause.Advice...)
}

// AuditAfterNews is Audit without the findings that News has told.
func (c *Collector) AuditAfterNews(status int, cutShort bool) []string {
	_, conclusion := c.audit(status, cutShort)
	return conclusion
}
