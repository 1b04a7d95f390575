package strace

import (
	"slices"
	"strings"
	"sync"
)

// From firstCommon on, every architecture gives a call the same number.
const (
	firstCommon = 424
	commonNames = `
pidfd_send_signal io_uring_setup io_uring_enter io_uring_register open_tree move_mount
fsopen fsconfig fsmount fspick pidfd_open clone3
close_range openat2 pidfd_getfd faccessat2 process_madvise epoll_pwait2
mount_setattr quotactl_fd landlock_create_ruleset landlock_add_rule landlock_restrict_self memfd_secret
process_mrelease futex_waitv set_mempolicy_home_node cachestat fchmodat2 map_shadow_stack
futex_wake futex_wait futex_requeue statmount listmount lsm_get_self_attr
lsm_set_self_attr lsm_list_modules mseal setxattrat getxattrat listxattrat
removexattrat open_tree_attr file_getattr file_setattr listns rseq_slice_yield
`
)

// unused stands for the name of a number that Linux does not use.
const unused = "-"

var names = sync.OnceValue(func() []string {
	own := strings.Fields(ownNames)
	return slices.Concat(own, slices.Repeat([]string{unused}, firstCommon-len(own)), strings.Fields(commonNames))
})

// Name returns Linux's name for a call, or "" for a number that it does not use.
func Name(number uint64) string {
	if all := names(); number < uint64(len(all)) && all[number] != unused {
		return all[number]
	}
	return ""
}
