// Package bundle translates the config.json of an OCI bundle into a run of Manx's. It
// refuses a setting that would confine the container and that Manx cannot honour, and
// passes over those that the machine makes needless. docs/containers.md lists both.
package bundle

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opencontainers/runtime-spec/specs-go"

	"github.com/manx-os/manx/internal/host/runner"
)

// ConfigName is the file of a bundle that describes its container.
const ConfigName = "config.json"

// A Bundle is what a container needs of Manx and of the host.
type Bundle struct {
	runner.Container
	Host Host
}

// Read returns the description in a bundle's folder.
func Read(folder string) (*specs.Spec, error) {
	spec := new(specs.Spec)
	return spec, ReadJSON(filepath.Join(folder, ConfigName), spec)
}

// ReadJSON fills v from a file.
func ReadJSON(path string, v any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, v); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// Translate returns the run that spec describes. folder is the bundle's absolute path.
// It looks at no file.
func Translate(spec *specs.Spec, folder string, settings Settings) (b *Bundle, err error) {
	switch {
	case !strings.HasPrefix(spec.Version, "1."):
		return nil, fmt.Errorf("ociVersion is %q; want one that starts with 1", spec.Version)
	case spec.Root == nil || spec.Root.Path == "":
		return nil, errors.New("root.path is missing")
	case spec.Process == nil:
		return nil, errors.New("process is missing")
	case spec.Linux == nil:
		return nil, errors.New("linux is missing: Manx runs only Linux's containers")
	}
	t := translation{Bundle: new(Bundle), spec: spec, folder: folder, settings: settings}
	if t.Config, err = Process(spec.Process); err != nil {
		return nil, err
	}
	for _, step := range []func() error{t.refuseRest, t.policy, t.mounts, t.devices, t.names, t.namespaces, t.sysctls, t.resources, t.filter} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return t.Bundle, nil
}

// A translation is a Bundle in the making.
type translation struct {
	*Bundle
	spec     *specs.Spec
	folder   string
	settings Settings
}

// An option is a setting that Manx cannot honour, by its name in config.json.
type option struct {
	name  string
	given bool
}

// refuse returns an error that names the first option that is given, if any is.
func refuse(options ...option) error {
	if i := slices.IndexFunc(options, func(o option) bool { return o.given }); i >= 0 {
		return cannotHonour(options[i].name)
	}
	return nil
}

func cannotHonour(what string) error { return errors.New("Manx cannot honour " + what) } //nolint:staticcheck // It is a name.

func (t *translation) refuseRest() error {
	linux := t.spec.Linux
	return refuse(
		option{"vm", t.spec.VM != nil},
		option{"linux.netDevices", len(linux.NetDevices) > 0},
		option{"linux.intelRdt", linux.IntelRdt != nil},
		option{"linux.memoryPolicy", linux.MemoryPolicy != nil},
		option{"linux.timeOffsets", len(linux.TimeOffsets) > 0},
		option{"linux.personality", linux.Personality != nil && linux.Personality.Domain != specs.PerLinux},
	)
}

func (t *translation) names() error {
	const longest = 64 // HOST_NAME_MAX
	if len(t.spec.Hostname) > longest || len(t.spec.Domainname) > longest {
		return fmt.Errorf("hostname and domainname can have at most %d bytes", longest)
	}
	t.Config.Container.HostName, t.Config.Container.DomainName = t.spec.Hostname, t.spec.Domainname
	return nil
}

// onHost makes a path of the bundle's absolute.
func (t *translation) onHost(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return t.folder + "/" + path
}
