package bundle

import (
	"errors"
	"fmt"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/opencontainers/runtime-spec/specs-go"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// capabilityNames and limitNames are in the order of Linux's numbers, which both architectures share.
var (
	capabilityNames = strings.Fields(`CAP_CHOWN CAP_DAC_OVERRIDE CAP_DAC_READ_SEARCH CAP_FOWNER CAP_FSETID CAP_KILL CAP_SETGID
		CAP_SETUID CAP_SETPCAP CAP_LINUX_IMMUTABLE CAP_NET_BIND_SERVICE CAP_NET_BROADCAST CAP_NET_ADMIN CAP_NET_RAW CAP_IPC_LOCK
		CAP_IPC_OWNER CAP_SYS_MODULE CAP_SYS_RAWIO CAP_SYS_CHROOT CAP_SYS_PTRACE CAP_SYS_PACCT CAP_SYS_ADMIN CAP_SYS_BOOT
		CAP_SYS_NICE CAP_SYS_RESOURCE CAP_SYS_TIME CAP_SYS_TTY_CONFIG CAP_MKNOD CAP_LEASE CAP_AUDIT_WRITE CAP_AUDIT_CONTROL
		CAP_SETFCAP CAP_MAC_OVERRIDE CAP_MAC_ADMIN CAP_SYSLOG CAP_WAKE_ALARM CAP_BLOCK_SUSPEND CAP_AUDIT_READ CAP_PERFMON CAP_BPF
		CAP_CHECKPOINT_RESTORE`)
	limitNames = strings.Fields(`RLIMIT_CPU RLIMIT_FSIZE RLIMIT_DATA RLIMIT_STACK RLIMIT_CORE RLIMIT_RSS RLIMIT_NPROC RLIMIT_NOFILE
		RLIMIT_MEMLOCK RLIMIT_AS RLIMIT_LOCKS RLIMIT_SIGPENDING RLIMIT_MSGQUEUE RLIMIT_NICE RLIMIT_RTPRIO RLIMIT_RTTIME`)
)

// Process returns the fields of a Config that are about one process.
func Process(p *specs.Process) (c hostlink.Config, err error) {
	if err := checkProcess(p); err != nil {
		return c, err
	}
	c = hostlink.Config{
		Program: p.Args[0], Args: p.Args, Env: environment(p.Env), Dir: path.Clean(p.Cwd),
		UID: p.User.UID, GID: p.User.GID, Groups: slices.Sorted(slices.Values(p.User.AdditionalGids)), Umask: 0o022,
	}
	if p.User.Umask != nil {
		c.Umask = *p.User.Umask & 0o777
	}
	if sets := p.Capabilities; sets != nil {
		c.Privileges = hostlink.Privileges{
			Bounding: capabilities(sets.Bounding), Effective: capabilities(sets.Effective), Permitted: capabilities(sets.Permitted),
			Inheritable: capabilities(sets.Inheritable), Ambient: capabilities(sets.Ambient),
		}
	}
	c.Privileges.NoNew = p.NoNewPrivileges
	c.Limits, err = limits(p.Rlimits)
	return c, err
}

func checkProcess(p *specs.Process) error {
	hasZero := func(text string) bool { return strings.Contains(text, "\x00") }
	switch {
	case len(p.Args) == 0 || p.Args[0] == "":
		return errors.New("process.args names no program")
	case !path.IsAbs(p.Cwd):
		return fmt.Errorf("process.cwd is %q; want an absolute path", p.Cwd)
	case slices.ContainsFunc(slices.Concat(p.Args, p.Env, []string{p.Cwd}), hasZero):
		return errors.New("process.args, env or cwd holds a zero byte")
	case slices.Contains(append([]uint32{p.User.UID, p.User.GID}, p.User.AdditionalGids...), math.MaxUint32):
		return errors.New("process.user has the ID 4294967295, which is nobody's")
	}
	for _, setting := range p.Env {
		if strings.IndexByte(setting, '=') <= 0 {
			return fmt.Errorf("process.env has %q; want NAME=VALUE", setting)
		}
	}
	return refuse(
		option{"the AppArmor profile " + p.ApparmorProfile, !guardsOnlyKernel(p.ApparmorProfile)},
		option{"process.selinuxLabel", p.SelinuxLabel != ""},
		option{"process.scheduler", p.Scheduler != nil},
		option{"process.ioPriority", p.IOPriority != nil},
		option{"process.execCPUAffinity", p.ExecCPUAffinity != nil},
	)
}

// guardsOnlyKernel reports whether an AppArmor profile is an engine's default. Those
// keep a container from the host's /proc, /sys, mounts and processes, which no guest reaches.
func guardsOnlyKernel(profile string) bool {
	return slices.Contains([]string{"", "unconfined", "docker-default", "cri-containerd.apparmor.d", "nerdctl-default"}, profile) ||
		strings.HasPrefix(profile, "containers-default-") || strings.HasPrefix(profile, "crio-default")
}

// environment keeps the last value of each variable.
func environment(settings []string) (env []string) {
	places := map[string]int{}
	for _, setting := range settings {
		name, _, _ := strings.Cut(setting, "=")
		if at, known := places[name]; known {
			env[at] = setting
		} else {
			places[name], env = len(env), append(env, setting)
		}
	}
	return env
}

// capabilities leaves out a name that it does not know, as the specification asks.
func capabilities(names []string) (set uint64) {
	for _, name := range names {
		if number := slices.Index(capabilityNames, name); number >= 0 {
			set |= 1 << number
		}
	}
	return set
}

func limits(given []specs.POSIXRlimit) (all []hostlink.Limit, err error) {
	for _, limit := range given {
		resource := slices.Index(limitNames, limit.Type)
		switch {
		case resource < 0:
			return nil, fmt.Errorf("process.rlimits has the unknown type %q", limit.Type)
		case limit.Soft > limit.Hard:
			return nil, fmt.Errorf("process.rlimits has a soft %s above the hard one", limit.Type)
		case slices.ContainsFunc(all, func(l hostlink.Limit) bool { return l.Resource == uint32(resource) }):
			return nil, fmt.Errorf("process.rlimits has %s twice", limit.Type)
		}
		all = append(all, hostlink.Limit{Resource: uint32(resource), Soft: limit.Soft, Hard: limit.Hard})
	}
	return all, nil
}
