package runner

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/manx-os/manx/internal/common/rootimage"
	"github.com/manx-os/manx/internal/host/image"
)

// AddRoot packs a folder into the image, as the root of the script's Linux programs.
// It follows no symbolic link but the folder itself. "" adds nothing.
func (s *System) AddRoot(folder string) error {
	if folder == "" {
		return nil
	}
	top, err := filepath.EvalSymlinks(folder)
	if err != nil {
		return fileError(folder, err)
	}
	var packed []byte
	err = filepath.WalkDir(top, func(path string, found fs.DirEntry, err error) error {
		if err != nil {
			return fileError(path, err)
		}
		if path == top && !found.IsDir() {
			return fileError(folder, errors.New("--root needs a folder"))
		}
		entry, err := readEntry(path, found, int64(s.memorySize())-int64(len(packed)))
		if err == nil {
			entry.Path, err = filepath.Rel(top, path)
			packed = entry.Append(packed)
		}
		return fileError(path, err)
	})
	s.Files = append(s.Files, image.File{Name: rootimage.FileName, Data: packed})
	return err
}

// readEntry reads all of an entry but its path, if that fits in room bytes.
func readEntry(path string, found fs.DirEntry, room int64) (entry rootimage.Entry, err error) {
	info, err := found.Info()
	if err != nil {
		return entry, err
	}
	entry.Mode, entry.Modified = info.Mode(), info.ModTime().Unix()
	switch {
	case info.Size() > room:
		err = errors.New("with this, the folder of --root is larger than the guest's memory: raise --memory")
	case info.Mode().IsRegular():
		entry.Data, err = os.ReadFile(path)
	case info.Mode().Type() == fs.ModeSymlink:
		var target string
		target, err = os.Readlink(path)
		entry.Data = []byte(target)
	case !info.IsDir():
		err = errors.New("--root can pack only folders, regular files and symbolic links")
	}
	return entry, err
}
