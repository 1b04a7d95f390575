package bundle

import (
	"maps"
	"os"
	"slices"

	"github.com/opencontainers/runtime-spec/specs-go"
	"github.com/opencontainers/runtime-spec/specs-go/features"
)

// Example returns a description to start from, of a shell in the folder rootfs. A
// rootless one has a user namespace, in which this process's user is root.
func Example(rootless bool) *specs.Spec {
	few := []string{"CAP_AUDIT_WRITE", "CAP_KILL", "CAP_NET_BIND_SERVICE"}
	spec := &specs.Spec{
		Version: specs.Version, Root: &specs.Root{Path: "rootfs", Readonly: true}, Hostname: "manx",
		Process: &specs.Process{
			Terminal: true, Args: []string{"sh"}, Cwd: "/", NoNewPrivileges: true,
			Env:          []string{"PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "TERM=xterm"},
			Capabilities: &specs.LinuxCapabilities{Bounding: few, Effective: slices.Clone(few), Permitted: slices.Clone(few)},
			Rlimits:      []specs.POSIXRlimit{{Type: "RLIMIT_NOFILE", Soft: 1024, Hard: 1024}},
		},
		Mounts: []specs.Mount{
			{Destination: "/proc", Type: "proc", Source: "proc"},
			{Destination: "/dev", Type: "tmpfs", Source: "tmpfs", Options: []string{"nosuid", "mode=755"}},
			{Destination: "/dev/pts", Type: "devpts", Source: "devpts", Options: []string{"nosuid", "noexec", "newinstance", "ptmxmode=0666"}},
			{Destination: "/dev/shm", Type: "tmpfs", Source: "shm", Options: []string{"nosuid", "noexec", "nodev", "mode=1777"}},
			{Destination: "/sys", Type: "sysfs", Source: "sysfs", Options: []string{"nosuid", "noexec", "nodev", "ro"}},
		},
		Linux: &specs.Linux{
			ReadonlyPaths: []string{"/proc/sys"},
			Namespaces: []specs.LinuxNamespace{
				{Type: specs.PIDNamespace}, {Type: specs.NetworkNamespace}, {Type: specs.IPCNamespace},
				{Type: specs.UTSNamespace}, {Type: specs.MountNamespace},
			},
		},
	}
	if linux := spec.Linux; rootless {
		linux.Namespaces = append(linux.Namespaces, specs.LinuxNamespace{Type: specs.UserNamespace})
		linux.UIDMappings, linux.GIDMappings = OwnMappings()
	}
	return spec
}

// OwnMappings returns the only mappings that need no privilege: of root to this process's user and group.
func OwnMappings() (uids, gids []specs.LinuxIDMapping) {
	return []specs.LinuxIDMapping{{HostID: uint32(os.Geteuid()), Size: 1}}, []specs.LinuxIDMapping{{HostID: uint32(os.Getegid()), Size: 1}}
}

// Features says what Translate accepts.
func Features() *features.Features {
	no := new(false)
	return &features.Features{
		OCIVersionMin: "1.0.0", OCIVersionMax: specs.Version,
		Hooks:        []string{"prestart", "createRuntime", "createContainer", "startContainer", "poststart", "poststop"},
		MountOptions: slices.Sorted(slices.Values(slices.Concat(heededOptions, needlessOptions))),
		Linux: &features.Linux{
			Namespaces: namesOf(namespaceFlags), Capabilities: capabilityNames,
			Seccomp:  &features.Seccomp{Enabled: new(true), Actions: namesOf(filterActions), Operators: namesOf(filterOperators)},
			Cgroup:   &features.Cgroup{V1: no, V2: no, Systemd: no, SystemdUser: no, Rdma: no},
			Apparmor: &features.Apparmor{Enabled: no}, Selinux: &features.Selinux{Enabled: no}, IntelRdt: &features.IntelRdt{Enabled: no},
			MountExtensions: &features.MountExtensions{IDMap: &features.IDMap{Enabled: no}}, NetDevices: &features.NetDevices{Enabled: no},
		},
		PotentiallyUnsafeConfigAnnotations: []string{AnnotationPrefix},
	}
}

func namesOf[K ~string, V any](table map[K]V) (names []string) {
	for _, name := range slices.Sorted(maps.Keys(table)) {
		names = append(names, string(name))
	}
	return names
}
