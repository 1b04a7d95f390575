package stdio

import (
	"os"
	"sync"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// sets are the Streams of one link: the first program's and, in a container, others'.
type sets struct {
	mu    sync.Mutex
	bySet map[hostlink.StreamSet]*Streams
	last  hostlink.StreamSet
}

// find returns the streams of a set. Those of a set that is not served are all missing.
func (all *sets) find(set hostlink.StreamSet) *Streams {
	all.mu.Lock()
	defer all.mu.Unlock()
	if s := all.bySet[set]; s != nil {
		return s
	}
	return new(Streams)
}

// Further serves a further process its descriptors, from 0 on, on the link of s. There
// are at least three, and those after them are as for Inherit. Release closes them.
func (s *Streams) Further(files []*os.File) *Streams {
	s.all.mu.Lock()
	defer s.all.mu.Unlock()
	s.all.last++
	other := &Streams{link: s.link, all: s.all, files: files}
	other.described.Set = s.all.last
	var extras, numbers []int
	for i, f := range files {
		if i < len(other.fds) {
			other.fds[i] = descriptorOf(f)
		} else {
			extras, numbers = append(extras, descriptorOf(f)), append(numbers, i)
		}
	}
	other.connect(nil)
	other.inheritAs(extras, numbers)
	s.all.bySet[s.all.last] = other
	return other
}

// Forget makes any later frame about the streams of Further a fault. Only a handler
// of the link may call it, or its owner once nothing reads the link.
func (s *Streams) Forget() {
	s.all.mu.Lock()
	defer s.all.mu.Unlock()
	delete(s.all.bySet, s.described.Set)
}

// Release is Close for streams that have been forgotten. It also closes their files,
// once no goroutine is left that could mistake another file for one of them.
func (s *Streams) Release(hurry <-chan struct{}) error {
	err := s.Close(hurry)
	go func() {
		s.running.Wait()
		for _, f := range s.files {
			_ = f.Close() // What was written has been told of.
		}
	}()
	return err
}
