package procfs

import (
	"fmt"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/synthetic"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// MountSys mounts /sys in the top folder of the guest. It shows the processors,
// and one control group whose limits are those of the machine.
func MountSys(top vfs.Location) {
	at := site{synthetic.Tree{Device: vfs.NewDevice()}, 1}
	fileSystems := folderOf(at.child("fs"), nil, nil)
	sys := &vfs.Mount{Type: "sysfs", Magic: unix.SYSFS_MAGIC, ReadOnly: true, Root: folderOf(at, []entry{
		kept("block", noEntries), kept("bus", noEntries), kept("class", noEntries),
		kept("dev", func() []entry { return []entry{kept("block", noEntries), kept("char", noEntries)} }),
		kept("devices", func() []entry {
			return []entry{kept("system", func() []entry { return []entry{kept("cpu", processorEntries)} })}
		}),
		{"fs", unix.DT_DIR, func(site) *vfs.Node { return fileSystems }},
		kept("kernel", noEntries),
	}, nil)}
	vfs.Graft(top, "sys", sys)
	groups := site{synthetic.Tree{Device: vfs.NewDevice()}, 1}
	vfs.Graft(vfs.Location{Mount: sys, Node: fileSystems, Dir: sys.Root, Name: "fs"}, "cgroup",
		&vfs.Mount{Type: "cgroup2", Magic: unix.CGROUP2_SUPER_MAGIC, ReadOnly: true, Root: folderOf(groups, controlGroupEntries(), nil)})
}

func noEntries() []entry { return nil }

// kept is lazy for a folder that stays the same node, so that a share can be mounted in it.
func kept(name string, entries func() []entry) entry {
	var node *vfs.Node
	return entry{name, unix.DT_DIR, func(at site) *vfs.Node {
		if node == nil {
			node = folderOf(at, entries(), nil)
		}
		return node
	}}
}

func allProcessors() string { return sysinfo.ProcessorList(sysinfo.AllProcessors()) + "\n" }

// processorMask returns a set of processors in hexadecimal, in words of 32 bits.
func processorMask(set uint64) string {
	const wordBits = 32
	digits := (sysinfo.Processors() + 3) / 4
	if sysinfo.Processors() <= wordBits {
		return fmt.Sprintf("%0*x", digits, set)
	}
	return fmt.Sprintf("%0*x,%08x", digits-wordBits/4, set>>wordBits, uint32(set))
}

// processorEntries lists /sys/devices/system/cpu: one package, whose cores have a thread each.
func processorEntries() []entry {
	entries := []entry{
		number("kernel_max", 63), constant("offline", ""), constant("isolated", ""),
		text("online", allProcessors), text("possible", allProcessors), text("present", allProcessors),
	}
	for i := range sysinfo.Processors() {
		entries = append(entries, folder("cpu"+strconv.Itoa(i), lazy("topology", func() []entry {
			topology := []entry{number("core_id", i), number("die_id", 0), number("physical_package_id", 0)}
			for _, name := range [...]string{"thread_siblings", "core_cpus", "core_siblings", "package_cpus"} {
				set := sysinfo.AllProcessors()
				if name == "thread_siblings" || name == "core_cpus" {
					set = 1 << i
				}
				topology = append(topology, constant(name, processorMask(set)), constant(name+"_list", sysinfo.ProcessorList(set)))
			}
			return topology
		})))
	}
	return entries
}

func controlGroupEntries() []entry {
	line := func(name string, value func() int) entry {
		return text(name, func() string { return strconv.Itoa(value()) + "\n" })
	}
	return []entry{
		constant("cgroup.controllers", "cpuset cpu memory pids"),
		text("cgroup.procs", func() (list string) {
			var b []byte
			for _, p := range process.All() {
				b = fmt.Appendf(b, "%d\n", p.ID)
			}
			return string(b)
		}),
		constant("cpu.max", "max 100000"),
		text("cpu.stat", func() string {
			used := process.TotalUsage()
			return fmt.Sprintf("usage_usec %d\nuser_usec %d\nsystem_usec %d\n",
				used.Total().Microseconds(), used.User.Microseconds(), used.System.Microseconds())
		}),
		number("cpu.weight", 100),
		text("cpuset.cpus.effective", allProcessors),
		number("cpuset.mems.effective", 0),
		line("memory.current", func() int { return (memory.Usage().Total - memory.Usage().Free) * memory.PageSize }),
		constant("memory.high", "max"),
		line("memory.max", func() int { return memory.Usage().Total * memory.PageSize }),
		text("memory.stat", func() string {
			u := memory.Usage()
			return fmt.Sprintf("anon %d\nfile %d\nshmem %d\ninactive_file %d\n", anonymousPages(u)*memory.PageSize,
				(u.Cached+u.Shared)*memory.PageSize, u.Shared*memory.PageSize, u.Cached*memory.PageSize)
		}),
		number("memory.swap.current", 0), number("memory.swap.max", 0),
		line("pids.current", func() int { return process.TakeCensus().Threads }),
		line("pids.max", process.MaxThreads),
	}
}
