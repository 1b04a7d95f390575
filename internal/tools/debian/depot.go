// Package debian fetches Debian's packages, of any architecture, for the benchmarks
// and the long tests. It keeps apt's lists beside them, so it needs no root and
// installs nothing.
package debian

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/target"
)

// DefaultFolder is where depots are kept, from the top of the repository.
const DefaultFolder = "bin/debian"

// A Depot holds the packages of one architecture, unpacked.
type Depot struct {
	Arch *target.Arch
	dir  string
}

// NewDepot returns the depot for arch within a folder, whose path is absolute.
func NewDepot(folder string, arch *target.Arch) Depot {
	return Depot{Arch: arch, dir: filepath.Join(folder, arch.Name)}
}

// Root returns a folder that holds packages and all that they depend on. None of
// their scripts has run.
func (d Depot) Root(ctx context.Context, packages ...string) (string, error) {
	return d.fetch(ctx, strings.Join(packages, "+"), func() error {
		_, err := d.apt(ctx, "apt-get", append([]string{"install", "--download-only", "--no-install-recommends", "--yes"}, packages...)...)
		return err
	})
}

// fetch returns the folder of a name. If there is none yet, it makes it from the
// archives that download leaves in the depot.
func (d Depot) fetch(ctx context.Context, name string, download func() error) (string, error) {
	lock, err := d.lock()
	if err != nil {
		return "", err
	}
	defer lock.Close()
	folder := filepath.Join(d.dir, name)
	if _, err := os.Stat(folder); err == nil {
		return folder, nil
	}
	log.Printf("fetching Debian's %s for %s into %s", name, d.Arch, d.dir)
	unfinished := folder + ".new"
	if err := errors.Join(os.RemoveAll(unfinished), os.RemoveAll(d.downloads()), os.MkdirAll(d.downloads()+"/partial", 0o755)); err != nil {
		return "", err
	}
	defer os.RemoveAll(d.downloads())
	// One broken source of packages need not stop the others from serving.
	_, stale := d.apt(ctx, "apt-get", "update")
	if err := download(); err != nil {
		return "", errors.Join(stale, err)
	}
	if err := d.unpackDownloads(ctx, unfinished); err != nil {
		return "", err
	}
	return folder, os.Rename(unfinished, folder)
}

// lock keeps other tests out of the depot until the file is closed.
func (d Depot) lock() (*os.File, error) {
	if err := os.MkdirAll(d.dir+"/lists/partial", 0o755); err != nil {
		return nil, err
	}
	lock, err := os.Open(d.dir)
	for err == nil && errors.Is(unix.Flock(int(lock.Fd()), unix.LOCK_EX), unix.EINTR) {
		continue
	}
	return lock, err
}

func (d Depot) downloads() string { return d.dir + "/downloads" }

func (d Depot) apt(ctx context.Context, tool string, args ...string) ([]byte, error) {
	command := []string{tool}
	for _, option := range []string{
		"APT::Architecture=" + d.Arch.DebianName(), "APT::Architectures=" + d.Arch.DebianName(), "Debug::NoLocking=true",
		"Dir::State::lists=" + d.dir + "/lists", "Dir::State::status=/dev/null",
		"Dir::Cache=" + d.dir, "Dir::Cache::archives=" + d.downloads(),
	} {
		command = append(command, "-o", option)
	}
	return output(ctx, d.downloads(), nil, slices.Concat(command, args)...)
}

// unpackDownloads merges /bin and /lib into /usr, as an installed system has them.
func (d Depot) unpackDownloads(ctx context.Context, folder string) error {
	for _, merged := range []string{"bin", "sbin", "lib", "lib64"} {
		if err := errors.Join(os.MkdirAll(filepath.Join(folder, "usr", merged), 0o755),
			os.Symlink("usr/"+merged, filepath.Join(folder, merged))); err != nil {
			return err
		}
	}
	archives, _ := filepath.Glob(d.downloads() + "/*.deb")
	for _, archive := range archives {
		files, err := output(ctx, "", nil, "dpkg-deb", "--fsys-tarfile", archive)
		if err == nil {
			_, err = output(ctx, folder, files, "tar", "--extract", "--keep-directory-symlink")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// output runs a command in dir and returns what it printed.
func output(ctx context.Context, dir string, stdin []byte, command ...string) ([]byte, error) {
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = dir, bytes.NewReader(stdin), &complaint
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, complaint.Bytes())
	}
	return out, err
}
