package calls

import (
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/servers/linux/internal/strace"
)

// absent says why each call that has no entry has none. The docs list them by reason.
var absent = []struct{ reason, names string }{
	{"Linux 6.1 has dropped them, or never had them", `_sysctl afs_syscall create_module epoll_ctl_old epoll_wait_old get_kernel_syms
		getpmsg lookup_dcookie nfsservctl putpmsg query_module security tuxcall uselib vserver`},
	{"Obsolete: `statfs` and `/proc/filesystems` do their work", `sysfs ustat`},
	{"They would run a program's code in the system, or put bytes into memory behind the rules", `bpf delete_module finit_module
		init_module kexec_file_load kexec_load userfaultfd`},
	{"They manage a machine, and the guest has no devices, swap, quotas or log of its own", `acct ioperm iopl
		perf_event_open quotactl quotactl_fd swapoff swapon syslog vhangup`},
	{"Segments are for 16-bit and 32-bit x86 code, which does not run", `get_thread_area modify_ldt set_thread_area`},
	{"Memory has one node, as in a Linux built without NUMA", `get_mempolicy mbind migrate_pages move_pages set_mempolicy set_mempolicy_home_node`},
	{"There is one namespace of each kind, and one root", `pivot_root setns`},
	{"The newer way to mount; programs fall back on `mount`", `fsconfig fsmount fsopen fspick mount_setattr move_mount open_tree`},
	{"Not built; Linux can be configured without them, so programs fall back or say so", `add_key fanotify_init fanotify_mark
		io_uring_enter io_uring_register io_uring_setup keyctl landlock_add_rule landlock_create_ruleset landlock_restrict_self
		memfd_secret request_key seccomp`},
	{"For a daemon that takes memory from other processes; there is no swap, and a killed process is freed at once", `process_madvise process_mrelease`},
	{"Newer than Linux 6.1", `cachestat file_getattr file_setattr futex_requeue futex_wait futex_wake getxattrat listmount listns listxattrat
		lsm_get_self_attr lsm_list_modules lsm_set_self_attr map_shadow_stack open_tree_attr removexattrat rseq_slice_yield
		setxattrat statmount uprobe uretprobe`},
}

// absentByReason returns, for each element of absent, the calls that still have no entry.
func absentByReason(t *testing.T) [][]string {
	groups := make([][]string, len(absent))
	for number, call := range byNumber {
		name := strace.Name(uint64(number))
		if call != nil || name == "" {
			continue
		}
		i := slices.IndexFunc(absent, func(a struct{ reason, names string }) bool { return slices.Contains(strings.Fields(a.names), name) })
		if i < 0 {
			t.Fatalf("%s has neither an entry nor a reason to be absent", name)
		}
		groups[i] = append(groups[i], name)
	}
	return groups
}

func TestEveryCallIsAccountedFor(t *testing.T) { absentByReason(t) }
