package procfs

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/aio"
	"github.com/manx-os/manx/servers/linux/internal/events"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/mqueue"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
	"github.com/manx-os/manx/servers/linux/internal/sysv"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// settings lists /proc/sys. Each figure is the one that the server goes by.
func settings() []entry {
	return []entry{
		lazy("fs", fileSettings), lazy("kernel", kernelSettings), lazy("net", networkSettings),
		folder("vm",
			number("max_map_count", memory.MaxMappings), number("mmap_min_addr", int(abi.UserStart)),
			number("nr_hugepages", 0), number("overcommit_memory", 0), number("swappiness", 0),
		),
	}
}

func fileSettings() []entry {
	return []entry{
		number("aio-max-nr", aio.MaxEvents), number("dir-notify-enable", 1),
		folder("inotify", number("max_queued_events", events.MaxRecords)),
		number("lease-break-time", int(vfs.LeaseBreakTime/time.Second)), number("leases-enable", 1),
		folder("mqueue",
			number("msg_max", mqueue.MaxMessages), number("msgsize_max", mqueue.MaxMessageSize), number("queues_max", mqueue.MaxQueues)),
		number("nr_open", vfs.MaxDescriptors),
		number("pipe-max-size", pipe.MaxCapacity),
		number("suid_dumpable", 0),
	}
}

func kernelSettings() []entry {
	segments, _ := sysv.LimitsOfSegments()
	return []entry{
		constant("arch", sysinfo.Architecture),
		number("cap_last_cap", int(vfs.LastCapability)),
		constant("core_pattern", process.CoreName), number("core_uses_pid", 0),
		systemName("domainname", &sysinfo.DomainName),
		systemName("hostname", &sysinfo.HostName),
		number("msgmax", sysv.MaxMessageSize), number("msgmnb", sysv.QueueCapacity), number("msgmni", sysv.MaxQueues),
		number("ngroups_max", process.MaxGroups),
		constant("osrelease", sysinfo.Release),
		constant("ostype", sysinfo.System),
		number("pid_max", int(process.MaxID)),
		folder("random", text("boot_id", bootID), number("entropy_avail", 256), number("poolsize", 256), text("uuid", randomUUID)),
		text("randomize_va_space", randomisation),
		constant("sem", fmt.Sprintf("%d\t%d\t%d\t%d", sysv.MaxSetSize, sysv.MaxSets*sysv.MaxSetSize, sysv.MaxOperations, sysv.MaxSets)),
		number("shmall", int(segments.MaxPages)), number("shmmax", int(segments.MaxSize)), number("shmmni", sysv.MaxSegments),
		number("threads-max", process.MaxThreads()),
		constant("version", sysinfo.Version),
	}
}

// systemName is the setting for a name that uname tells.
func systemName(file string, name *string) entry {
	return setting(file, func() string { return *name }, func(_ *process.Thread, value string) error {
		value, _, _ = strings.Cut(value, "\n")
		*name = value[:min(len(value), sysinfo.MaxName)]
		return nil
	})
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
