package image

import (
	"embed"
	"fmt"
	"path"
	"strings"

	"github.com/manx-os/manx/internal/host/target"
)

// release holds the programs that `make dist` built. It is empty without the
// build tag dist.
var release embed.FS

// PrebuiltPath returns where, below this package's folder, a release keeps p.
func PrebuiltPath(arch *target.Arch, p Program) string {
	return path.Join("_prebuilt", arch.Name, fmt.Sprintf("%s.%d", strings.ReplaceAll(p.Package, "/", "-"), p.Kind))
}

// IsPrebuilt reports whether this is a release, which needs no Go.
func IsPrebuilt() bool { return release != embed.FS{} }

func prebuilt(arch *target.Arch, p Program) ([]byte, bool) {
	data, err := release.ReadFile(PrebuiltPath(arch, p))
	return data, err == nil
}
