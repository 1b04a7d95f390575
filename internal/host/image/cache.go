package image

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// CacheVariable names the environment variable that moves the cache.
const CacheVariable = "MANX_CACHE"

const (
	// cacheLimit is how many bytes the cache keeps. The oldest entries go first.
	cacheLimit   = 2 << 30
	entrySuffix  = ".guest"
	checksumSize = 4

	scratchPrefix = "manx-build-"
	// scratchLife is when a scratch folder counts as left by a run that was killed.
	scratchLife = 24 * time.Hour
)

// CheckCache returns the folder in which built programs are kept, once it has
// made sure that it can be written.
func CheckCache() (string, error) {
	c, err := openCache()
	if err != nil {
		return "", err
	}
	scratch, err := c.scratch()
	if err != nil {
		return "", err
	}
	return c.dir, os.Remove(scratch)
}

// CacheDir returns the folder of the cache, which need not exist.
func CacheDir() (string, error) {
	if dir := os.Getenv(CacheVariable); dir != "" {
		return dir, nil
	}
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", cacheError(err)
	}
	return filepath.Join(dir, "manx"), nil
}

func cacheError(err error) error {
	return fmt.Errorf("no usable cache (set %s to a writable folder): %w", CacheVariable, err)
}

// A cache is a folder of built programs. An entry appears by one rename and is
// never changed, so readers need no lock. It ends in a checksum, and one that
// fails it counts as missing.
type cache struct{ dir string }

type cacheKey string

func newCacheKey(inputs []string) cacheKey {
	sum := sha256.Sum256([]byte(strings.Join(inputs, "\x00")))
	return cacheKey(hex.EncodeToString(sum[:16]))
}

func openCache() (cache, error) {
	dir, err := CacheDir()
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	return cache{dir}, err
}

func (c cache) path(key cacheKey) string { return filepath.Join(c.dir, string(key)+entrySuffix) }

// scratch makes a folder to build in.
func (c cache) scratch() (string, error) {
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return "", cacheError(err)
	}
	dir, err := os.MkdirTemp(c.dir, scratchPrefix)
	if err != nil {
		return "", cacheError(err)
	}
	return dir, nil
}

// checksum finds damage, not forgery. It starts from a value that a file of
// zeros does not satisfy.
func checksum(data []byte) uint32 {
	return crc32.Update(1, crc32.MakeTable(crc32.Castagnoli), data)
}

// open returns a sound entry and a mapping of it, which is faster than reading
// it, or else nil.
func (c cache) open(key cacheKey) (*os.File, []byte) {
	f, err := os.OpenFile(c.path(key), os.O_RDONLY|unix.O_NONBLOCK, 0) // or a FIFO would never open
	if err != nil {
		return nil, nil
	}
	if info, err := f.Stat(); err == nil && info.Size() > checksumSize {
		entry, err := unix.Mmap(int(f.Fd()), 0, int(info.Size()), unix.PROT_READ, unix.MAP_PRIVATE|unix.MAP_POPULATE)
		if end := len(entry) - checksumSize; err == nil && checksum(entry[:end]) == binary.LittleEndian.Uint32(entry[end:]) {
			return f, entry
		}
		_ = unix.Munmap(entry)
	}
	_ = f.Close()
	return nil, nil
}

// get returns an entry's data, which stays mapped for the life of the process.
func (c cache) get(key cacheKey) ([]byte, bool) {
	f, entry := c.open(key)
	if f == nil {
		return nil, false
	}
	defer f.Close()
	return entry[:len(entry)-checksumSize], true
}

// getOrMake returns an entry, and makes it first if it is missing.
func (c cache) getOrMake(ctx context.Context, key cacheKey, build func() ([]byte, error)) ([]byte, error) {
	if data, ok := c.get(key); ok {
		return data, nil
	}
	unlock, err := c.lock(ctx, key)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if data, ok := c.get(key); ok {
		return data, nil
	}
	data, err := build()
	if err != nil {
		return nil, err
	}
	if err := c.put(key, data); err != nil {
		return nil, cacheError(err)
	}
	c.trim()
	return data, nil
}

// lock keeps two runs from doing the same work. Nothing else depends on it.
func (c cache) lock(ctx context.Context, key cacheKey) (unlock func(), err error) {
	const retry = 50 * time.Millisecond
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return nil, cacheError(err)
	}
	f, err := os.Create(c.path(key) + ".lock")
	if err != nil {
		return nil, cacheError(err)
	}
	for errors.Is(unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		select {
		case <-ctx.Done():
			return nil, errors.Join(ctx.Err(), f.Close())
		case <-time.After(retry):
		}
	}
	return func() {
		_ = os.Remove(f.Name())
		_ = f.Close()
	}, nil
}

func (c cache) put(key cacheKey, data []byte) error {
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return err
	}
	f, err := os.CreateTemp(c.dir, "new-*"+entrySuffix)
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.Write(binary.LittleEndian.AppendUint32(slices.Clip(data), checksum(data)))
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	if info, err := os.Lstat(c.path(key)); err == nil && info.IsDir() {
		_ = os.RemoveAll(c.path(key)) // a rename replaces any other kind of damage
	}
	return os.Rename(f.Name(), c.path(key))
}

// alias gives an entry a second name, and makes it young again. Without that
// the next run is only slower.
func (c cache) alias(key, second cacheKey) {
	_ = os.Chtimes(c.path(key), time.Time{}, time.Now())
	_ = os.RemoveAll(c.path(second))
	_ = os.Link(c.path(key), c.path(second))
}

func (c cache) trim() {
	entries, _ := os.ReadDir(c.dir)
	var files []fs.FileInfo
	for _, entry := range entries {
		switch info, err := entry.Info(); {
		case err != nil:
		case strings.HasSuffix(entry.Name(), entrySuffix):
			files = append(files, info)
		case strings.HasPrefix(entry.Name(), scratchPrefix) && time.Since(info.ModTime()) > scratchLife:
			_ = os.RemoveAll(filepath.Join(c.dir, entry.Name()))
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	var kept int64
	for _, file := range files {
		if kept += file.Size(); kept > cacheLimit {
			_ = os.Remove(filepath.Join(c.dir, file.Name()))
		}
	}
}
