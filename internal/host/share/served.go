package share

import (
	"hash/maphash"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// A store through a shared mapping brings no inotify event, and often leaves the
// file's times as they were. So the host keeps a checksum of what it has sent of an
// open file, and compares whenever the guest asks whether its cache still holds.

const (
	// The oldest extents are forgotten beyond these, which bound the cost of comparing.
	maxServedBytes   = 64 << 20
	maxServedExtents = 1024
	// wholeFile is the length that reaches to the end of any file.
	wholeFile = math.MaxInt64
	// compareEvery is how often one file is compared at most.
	compareEvery = 100 * time.Millisecond
)

var checksumSeed = maphash.MakeSeed()

// served is what the guest may have cached of a file.
type served struct {
	mu       sync.Mutex
	through  hostlink.Handle // the last that read
	extents  []extent
	bytes    int
	compared time.Time
}

type extent struct {
	offset int64
	length int
	sum    uint64
}

// noteServed records that data, from an offset of h's file, is being sent to the guest.
func (j *job) noteServed(h *handle, offset int64, data []byte) {
	s := j.handles.servedOf(h.identity)
	if s == nil || len(data) == 0 || h.share.Kind == hostlink.ShareSystem {
		return
	}
	added := extent{offset, len(data), maphash.Bytes(checksumSeed, data)}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.extents) == 0 {
		s.compared = time.Now()
	}
	s.through, s.extents, s.bytes = h.number, append(s.extents, added), s.bytes+len(data)
	for s.bytes > maxServedBytes || len(s.extents) > maxServedExtents {
		s.bytes, s.extents = s.bytes-s.extents[0].length, s.extents[1:]
	}
}

// forget drops the checksums of the extents that meet length bytes at an offset.
func (s *served) forget(offset, length int64) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.extents = slices.DeleteFunc(s.extents, func(e extent) bool {
		meets := e.offset-offset < length && offset-e.offset < int64(e.length)
		if meets {
			s.bytes -= e.length
		}
		return meets
	})
}

// due returns the extents to compare now, and a handle that reads them.
func (s *served) due() (hostlink.Handle, []extent) {
	if s == nil {
		return 0, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.compared) < compareEvery {
		return 0, nil
	}
	s.compared = time.Now()
	return s.through, slices.Clone(s.extents)
}

// compareServed tells the guest if a file no longer holds what it was sent of it.
// Elsewhere than on a local file system, that would mean fetching it all again.
func (j *job) compareServed(file hostlink.Identity) {
	s := j.handles.servedOf(file)
	number, extents := s.due()
	if len(extents) == 0 {
		return
	}
	h, err := j.hold(number)
	if err != nil || !isLocal(h.fileSystem) {
		return
	}
	var buffer []byte
	for _, e := range extents {
		buffer, _ = readInto(h.fd, e.offset, slices.Grow(buffer[:0], e.length)[:e.length]) // After an error, it differs.
		if maphash.Bytes(checksumSeed, buffer) != e.sum {
			s.forget(0, wholeFile)
			j.watcher.tellChanged(h)
			return
		}
	}
}
