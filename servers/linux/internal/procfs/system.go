package procfs

import (
	"fmt"
	"strconv"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
	"github.com/manx-os/manx/servers/linux/internal/sysv"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// systemEntries lists what /proc has beside the processes.
func systemEntries() []entry {
	return []entry{
		link("self", func(c vfs.Caller) (vfs.Link, error) { return vfs.Link{Text: strconv.Itoa(c.PID())}, nil }),
		link("thread-self", func(c vfs.Caller) (vfs.Link, error) {
			return vfs.Link{Text: fmt.Sprintf("%d/task/%d", c.PID(), threadOf(c).ID)}, nil
		}),
		link("mounts", func(vfs.Caller) (vfs.Link, error) { return vfs.Link{Text: "self/mounts"}, nil }),
		link("net", func(vfs.Caller) (vfs.Link, error) { return vfs.Link{Text: "self/net"}, nil }),
		constant("cmdline", ""),
		text("cpuinfo", sysinfo.DescribeProcessors),
		text("diskstats", func() string { return "" }),
		text("filesystems", fileSystems),
		text("loadavg", loadAverage),
		text("meminfo", memoryInfo),
		text("stat", systemStat),
		text("uptime", uptime),
		constant("version", sysinfo.System+" version "+sysinfo.Release+" "+sysinfo.Version),
		text("vmstat", memoryEvents),
		constant("swaps", "Filename\t\t\t\tType\t\tSize\t\tUsed\t\tPriority"),
		lazy("sys", settings),
		lazy("sysvipc", func() []entry {
			return []entry{text("msg", sysv.ListQueues), text("sem", sysv.ListSemaphores), text("shm", sysv.ListSegments)}
		}),
	}
}

func kilobytes(pages int) int { return pages * (abi.PageSize >> 10) }

func memoryInfo() string {
	u := memory.Usage()
	return string(appendSizes(nil,
		size{"MemTotal", u.Total}, size{"MemFree", u.Free}, size{"MemAvailable", u.Free + u.Cached}, size{"Buffers", 0},
		size{"Cached", u.Cached + u.Shared}, size{"SwapCached", 0}, size{"Active", anonymousPages(u) + u.Shared},
		size{"Inactive", u.Cached}, size{"SwapTotal", 0}, size{"SwapFree", 0}, size{"AnonPages", anonymousPages(u)},
		size{"Shmem", u.Shared}))
}

func loadAverage() string {
	c := process.TakeCensus()
	return fmt.Sprintf("0.00 0.00 0.00 %d/%d %d\n", c.Running, c.Threads, c.LastID)
}

func anonymousPages(u memory.SystemUsage) int { return max(u.Total-u.Free-u.Cached-u.Shared, 0) }

// memoryEvents is /proc/vmstat.
func memoryEvents() string {
	u := memory.Usage()
	return fmt.Sprintf("nr_free_pages %d\nnr_anon_pages %d\nnr_file_pages %d\nnr_shmem %d\npswpin 0\npswpout 0\npgfault %d\n",
		u.Free, anonymousPages(u), u.Cached+u.Shared, u.Shared, process.TotalUsage().Faults)
}

// idleTime returns how long the processors, together, have neither run nor served a Linux thread.
func idleTime(used process.Usage) time.Duration {
	return max(process.Monotonic.Now()*time.Duration(sysinfo.Processors())-used.Total(), 0)
}

func uptime() string {
	return fmt.Sprintf("%.2f %.2f\n", process.Monotonic.Now().Seconds(), idleTime(process.TotalUsage()).Seconds())
}

// systemStat is /proc/stat. The server does not know where a thread ran, so each
// processor is shown with an equal part of the times.
func systemStat() string {
	used, c := process.TotalUsage(), process.TakeCensus()
	times := func(parts int) string {
		part := func(d time.Duration) uint64 { return process.Jiffies(d) / uint64(parts) }
		return fmt.Sprintf("%d 0 %d %d 0 0 0 0 0 0", part(used.User), part(used.System), part(idleTime(used)))
	}
	b := fmt.Appendf(nil, "cpu  %s\n", times(1))
	for i := range sysinfo.Processors() {
		b = fmt.Appendf(b, "cpu%d %s\n", i, times(sysinfo.Processors()))
	}
	return string(fmt.Appendf(b, "intr 0\nctxt 0\nbtime %d\nprocesses %d\nprocs_running %d\nprocs_blocked 0\n",
		sched.Time(0).Wall()/time.Second, c.Created, c.Running))
}
