package image

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// Open packs the image into a file without a name.
func (img *Image) Open() (*os.File, error) {
	fd, err := unix.MemfdCreate("manx-image", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("memfd_create: %w", err)
	}
	file := os.NewFile(uintptr(fd), "the boot image")
	if err := img.Pack(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Reuse returns the file that open returned for the same description in an
// earlier run of this binary, or else calls open. That spares a start the
// copying of megabytes. The file may have a few bytes more, which firmware ignores.
func Reuse(description string, open func() (*os.File, error)) (*os.File, error) {
	cache, err := openCache()
	if err != nil || ownBuildID() == "" {
		return open()
	}
	key := newCacheKey([]string{"packed", ownBuildID(), description})
	if file, entry := cache.open(key); file != nil {
		_ = unix.Munmap(entry)
		return file, nil
	}
	file, err := open()
	if err != nil {
		return nil, err
	}
	_, resume := deferSignals(context.Background())
	defer resume()
	// A release also works where nothing can be cached.
	if data, err := io.ReadAll(file); err == nil && cache.put(key, data) == nil {
		cache.trim()
	}
	return file, nil
}
