package bundle

import (
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"
)

// Host says where on the host the process that serves a container lives.
type Host struct {
	// Fresh holds the CLONE_NEW flags of the namespaces to make for it.
	Fresh uintptr
	// Joined holds the paths of those to join, by their flags.
	Joined map[uintptr]string
	// UIDs and GIDs are the mappings of a fresh user namespace.
	UIDs, GIDs []specs.LinuxIDMapping
	// Sysctls holds the values of files of /proc/sys.
	Sysctls map[string]string
	// Processors lists those that it may use. If it is empty, it may use any.
	Processors []int
}

// namespaceFlags has a zero for each kind of namespace that the machine stands for.
// The others are made on the host, where the engine and the rest of a pod look for them.
var namespaceFlags = map[specs.LinuxNamespaceType]uintptr{
	specs.NetworkNamespace: unix.CLONE_NEWNET, specs.UTSNamespace: unix.CLONE_NEWUTS,
	specs.IPCNamespace: unix.CLONE_NEWIPC, specs.UserNamespace: unix.CLONE_NEWUSER,
	specs.PIDNamespace: unix.CLONE_NEWPID, specs.MountNamespace: unix.CLONE_NEWNS,
	specs.CgroupNamespace: 0, specs.TimeNamespace: 0,
}

func (t *translation) namespaces() error {
	host, linux := &t.Host, t.spec.Linux
	host.Joined, host.UIDs, host.GIDs = map[uintptr]string{}, linux.UIDMappings, linux.GIDMappings
	seen := map[specs.LinuxNamespaceType]bool{}
	for _, n := range linux.Namespaces {
		switch flag, known := namespaceFlags[n.Type]; {
		case !known || seen[n.Type]:
			return fmt.Errorf("linux.namespaces has an unknown or repeated type, %q", n.Type)
		case n.Path == "", n.Type == specs.PIDNamespace: // A guest cannot see another's processes.
			host.Fresh |= flag
		case !path.IsAbs(n.Path):
			return fmt.Errorf("linux.namespaces has %q; want an absolute path", n.Path)
		case n.Type == specs.UserNamespace || n.Type == specs.MountNamespace:
			return cannotHonour(fmt.Sprintf("a path to a %s namespace", n.Type))
		case flag != 0:
			host.Joined[flag] = n.Path
		}
		seen[n.Type] = true
	}
	if wanted := seen[specs.UserNamespace]; wanted != (len(host.UIDs) > 0) || wanted != (len(host.GIDs) > 0) {
		return errors.New("a user namespace, linux.uidMappings and linux.gidMappings need one another")
	}
	return nil
}

// sysctls takes those of the network, which are the namespace's, and so act on the relay's sockets.
func (t *translation) sysctls() error {
	t.Host.Sysctls = map[string]string{}
	ownNetwork := t.Host.Fresh&unix.CLONE_NEWNET != 0 || t.Host.Joined[unix.CLONE_NEWNET] != ""
	for _, name := range slices.Sorted(maps.Keys(t.spec.Linux.Sysctl)) {
		file := name
		if at := strings.IndexAny(name, "./"); at >= 0 && name[at] == '.' { // See sysctl.d(5).
			file = strings.NewReplacer(".", "/", "/", ".").Replace(name)
		}
		switch {
		case !strings.HasPrefix(file, "net/") || path.Clean(file) != file:
			return cannotHonour(fmt.Sprintf("the sysctl %q", name))
		case !ownNetwork:
			return fmt.Errorf("the sysctl %s needs a network namespace, or it would change the host", name)
		}
		t.Host.Sysctls["/proc/sys/"+file] = t.spec.Linux.Sysctl[name]
	}
	return nil
}
