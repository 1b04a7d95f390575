package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// A cluster holds one aligned group of an object's pages. Its span counts in
// offsets. Only those of objects with a source are in the cache's ring.
type cluster struct {
	span[cluster]
	present, dirty pageSet
	frames         [groupPages]frame

	object       *Object
	older, newer *cluster
	referenced   bool
}

// findCluster returns the cluster that covers an offset, or nil.
func (o *Object) findCluster(offset int64) *cluster {
	c := o.recent
	if c == nil || c.start != groupOf(Address(offset)) {
		if c = o.clusters.after(Address(offset)); c == nil || c.start > Address(offset) {
			return nil
		}
		o.recent = c
	}
	c.referenced = true
	return c
}

// residentPage returns the frame that holds an offset, or noFrame.
func (o *Object) residentPage(offset int64) frame {
	if c := o.findCluster(offset); c != nil {
		return c.frames[slotOf(Address(offset))]
	}
	return noFrame
}

// pageToRead returns the frame that holds an offset: that of zeroes for a hole.
// The caller is about to read wanted bytes.
func (o *Object) pageToRead(offset int64, wanted int) (frame, error) {
	if f := o.residentPage(offset); f != noFrame || pageStart(offset) >= o.stored {
		return f, nil
	}
	if err := o.fill(pageStart(offset), wanted, false); err != nil {
		return noFrame, err
	}
	if pageStart(offset) >= o.size { // The source has been cut short.
		return noFrame, unix.EFAULT
	}
	return o.residentPage(offset), nil
}

// pageToMap is pageToRead, but gives a hole a frame of its own.
func (o *Object) pageToMap(offset int64) (frame, error) {
	if f, err := o.pageToRead(offset, PageSize); f != noFrame || err != nil {
		return f, err
	}
	return o.newPage(offset)
}

// pageToWrite returns the frame that holds an offset, writable and marked dirty.
func (o *Object) pageToWrite(offset int64) (frame, error) {
	f, err := o.pageToMap(offset)
	if err == nil && o.source != nil {
		err = o.markDirty(pageStart(offset), f)
	}
	if err != nil {
		return noFrame, err
	}
	f.unseal()
	return f, nil
}

// newPage gives an offset that has no frame one of zeroes.
func (o *Object) newPage(offset int64) (frame, error) {
	if o.limited && system.cache.filePages >= system.cache.fileLimit {
		return noFrame, unix.ENOSPC
	}
	f, err := allocateZeroed()
	if err == nil {
		o.addPage(offset, f)
	}
	return f, err
}

// addPage puts a frame, and the caller's reference to it, at an offset that has none.
func (o *Object) addPage(offset int64, f frame) {
	c := o.findCluster(offset)
	if c == nil {
		c = &cluster{object: o, referenced: true}
		start := groupOf(Address(offset))
		o.clusters.insert(&c.span, c, start, start+groupSize)
		if o.source != nil {
			system.cache.link(c)
		}
	}
	slot := slotOf(Address(offset))
	c.frames[slot] = f
	c.present |= onePage(slot)
	o.account(1)
}

func (o *Object) account(pages int) {
	o.resident += pages
	if o.source != nil {
		system.cache.pages += pages
	} else if o.limited {
		system.cache.filePages += pages
	}
}

// dropPages frees the pages in [start, end), dirty or not.
func (o *Object) dropPages(start, end Address) {
	for c := o.clusters.after(start); c != nil && c.start < end; c = o.clusters.after(c.end) {
		o.dropFrom(c, pagesBetween(c.start, start, end))
	}
}

// dropFrom frees pages of a cluster, and the cluster if that leaves it empty.
func (o *Object) dropFrom(c *cluster, pages pageSet) {
	pages &= c.present
	var dropped [groupPages]frame
	for slot := range pages.slots() {
		dropped[slot], c.frames[slot] = c.frames[slot], noFrame
	}
	if o.everMapped {
		revoke(dropped[:], abi.ReadWriteExecute)
	}
	for slot := range pages.slots() {
		dropped[slot].release()
	}
	o.markClean(c, pages)
	o.account(-pages.count())
	if c.present &^= pages; c.present == 0 {
		o.clusters.remove(&c.span)
		o.recent = nil
		if o.source != nil {
			system.cache.unlink(c)
		}
	}
}
