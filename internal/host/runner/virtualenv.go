package runner

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/share"
)

// shareVirtualEnvs shows the guest, read-only, the virtual environments of Python's
// and conda's that are active. Without them, python would start all the same, and
// silently use other packages.
func (p *plan) shareVirtualEnvs() error {
	if p.Root != "" {
		return nil
	}
	programFolders := filepath.SplitList(p.searchPath())
	if strings.Contains(p.Args[0], "/") {
		programFolders = append(programFolders, filepath.Dir(p.Args[0]))
	}
	var folders []string
	for _, bin := range programFolders {
		if bin, err := filepath.Abs(bin); err == nil && filepath.Base(bin) == "bin" {
			folders = append(folders, foldersOfEnv(filepath.Dir(bin))...)
		}
	}
	for _, name := range []string{"VIRTUAL_ENV", "CONDA_PREFIX"} {
		if root := os.Getenv(name); root != "" && slices.Contains(folders, filepath.Clean(root)) && !p.hasVariable(name) {
			p.config.Env = append(p.config.Env, name+"="+root)
		}
	}
	for _, folder := range folders {
		if !p.guestHas(folder) {
			p.implied = append(p.implied, share.Folder{Host: folder})
		}
	}
	if len(p.implied) == 0 {
		return nil
	}
	return p.openView("")
}

func (p *plan) hasVariable(name string) bool {
	return slices.ContainsFunc(p.config.Env, func(setting string) bool { return strings.HasPrefix(setting, name+"=") })
}

// foldersOfEnv returns what the environment at root needs, or nothing if there is none.
func foldersOfEnv(root string) []string {
	if isTooWide(root) {
		return nil
	}
	if root == filepath.Clean(os.Getenv("CONDA_PREFIX")) && isPlain(filepath.Join(root, "conda-meta")) {
		return []string{root}
	}
	f, err := os.OpenFile(filepath.Join(root, "pyvenv.cfg"), os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil
	}
	defer f.Close()
	const maxSize = 16 << 10
	settings, _ := io.ReadAll(io.LimitReader(f, maxSize))
	for line := range strings.Lines(string(settings)) {
		if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "home" {
			return append([]string{root}, foldersOfPython(filepath.Dir(strings.TrimSpace(value)))...)
		}
	}
	return []string{root}
}

// foldersOfPython returns bin and lib of the Python that an environment was made
// from. An earlier guest may have written the file that names it, so nothing but
// a real installation counts, and no link is followed out of it.
func foldersOfPython(prefix string) (folders []string) {
	if !filepath.IsAbs(prefix) {
		return nil
	}
	versions, _ := os.ReadDir(filepath.Join(prefix, "lib"))
	if !slices.ContainsFunc(versions, func(v os.DirEntry) bool { return isPlain(filepath.Join(prefix, "lib", v.Name(), "os.py")) }) {
		return nil
	}
	for _, name := range []string{"bin", "lib"} {
		if info, err := os.Lstat(filepath.Join(prefix, name)); err == nil && info.IsDir() {
			folders = append(folders, filepath.Join(prefix, name))
		}
	}
	return folders
}

// isTooWide reports whether a folder holds too much to be shared, or advised,
// unless the user names it: the user's home, what lies above it, or a top folder.
func isTooWide(folder string) bool {
	if resolved, err := filepath.EvalSymlinks(folder); err == nil && resolved != folder && isTooWide(resolved) {
		return true
	}
	return folder == "/" || isWithin(filepath.Clean(os.Getenv("HOME")), folder) ||
		slices.Contains([]string{"/home", "/media", "/mnt", "/opt", "/run", "/srv", "/tmp", "/var", "/var/tmp"}, folder)
}
