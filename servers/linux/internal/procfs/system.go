package procfs

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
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
		text("cpuinfo", sysinfo.Processor),
		text("filesystems", fileSystems),
		text("loadavg", loadAverage),
		text("meminfo", memoryInfo),
		text("stat", systemStat),
		text("uptime", uptime),
		constant("version", sysinfo.System+" version "+sysinfo.Release+" "+sysinfo.Version),
		{"sys", unix.DT_DIR, settings},
	}
}

// settings makes /proc/sys.
func settings(at site) *vfs.Node {
	return folderOf(at, []entry{
		folder("fs",
			constant("nr_open", strconv.Itoa(vfs.MaxDescriptors)),
			constant("pipe-max-size", strconv.Itoa(pipe.MaxCapacity)),
		),
		folder("kernel",
			constant("cap_last_cap", strconv.Itoa(process.LastCapability)),
			text("domainname", func() string { return sysinfo.DomainName + "\n" }),
			text("hostname", func() string { return sysinfo.HostName + "\n" }),
			constant("ngroups_max", strconv.Itoa(process.MaxGroups)),
			constant("osrelease", sysinfo.Release),
			constant("ostype", sysinfo.System),
			constant("pid_max", strconv.Itoa(int(process.MaxID))),
			folder("random", text("boot_id", bootID), text("uuid", randomUUID)),
			text("randomize_va_space", randomisation),
			constant("threads-max", strconv.Itoa(process.MaxThreads())),
			constant("version", sysinfo.Version),
		),
		folder("vm", constant("mmap_min_addr", strconv.Itoa(int(abi.UserStart)))),
	}, nil)
}

func randomisation() string {
	if abi.Info().Options.Has(abi.RandomisationOff) {
		return "0\n"
	}
	return "2\n"
}

var bootID = sync.OnceValue(randomUUID)

// randomUUID returns one of version 4 (RFC 9562), on a line.
func randomUUID() string {
	var id [16]byte
	sysinfo.FillRandom(id[:])
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x\n", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

func kilobytes(pages int) int { return pages * (abi.PageSize >> 10) }

func memoryInfo() string {
	u := memory.Usage()
	var b strings.Builder
	for _, row := range []struct {
		name  string
		pages int
	}{
		{"MemTotal:", u.Total}, {"MemFree:", u.Free}, {"MemAvailable:", u.Free + u.Cached}, {"Buffers:", 0},
		{"Cached:", u.Cached + u.Shared}, {"SwapCached:", 0}, {"SwapTotal:", 0}, {"SwapFree:", 0}, {"Shmem:", u.Shared},
	} {
		fmt.Fprintf(&b, "%-15s %8d kB\n", row.name, kilobytes(row.pages))
	}
	return b.String()
}

func loadAverage() string {
	c := process.TakeCensus()
	return fmt.Sprintf("0.00 0.00 0.00 %d/%d %d\n", c.Running, c.Threads, c.LastID)
}

// idleTime returns how long no Linux thread has run or been served.
func idleTime(used process.Usage) time.Duration { return max(process.Monotonic.Now()-used.Total(), 0) }

func uptime() string {
	return fmt.Sprintf("%.2f %.2f\n", process.Monotonic.Now().Seconds(), idleTime(process.TotalUsage()).Seconds())
}

func systemStat() string {
	used, c := process.TotalUsage(), process.TakeCensus()
	times := fmt.Sprintf("%d 0 %d %d 0 0 0 0 0 0",
		process.Jiffies(used.User), process.Jiffies(used.System), process.Jiffies(idleTime(used)))
	return fmt.Sprintf("cpu  %s\ncpu0 %s\nbtime %d\nprocesses %d\nprocs_running %d\nprocs_blocked 0\n",
		times, times, sched.Time(0).Wall()/time.Second, c.Created, c.Running)
}
