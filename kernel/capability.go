package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/caps"
)

// held returns the slot of a capability that the task holds, or nil.
func (task *Task) held(c abi.Cap) *caps.Slot {
	if slot := task.caps.Slot(c); slot != nil && slot.Object() != nil {
		return slot
	}
	return nil
}

// lookup returns the object of a capability that has the given kind and rights.
func (task *Task) lookup(c abi.Cap, kind abi.ObjectKind, needed abi.Rights) (*object, abi.Status) {
	slot := task.caps.Slot(c)
	switch {
	case slot == nil || slot.Kind() != kind:
		return nil, abi.InvalidCap
	case !slot.Rights().Has(needed):
		return nil, abi.Denied
	}
	return objectIn(slot), abi.OK
}

// takeSlot reserves a number in the task's table, which grows at the task's cost.
func (task *Task) takeSlot() (abi.Cap, *caps.Slot, abi.Status) {
	if task.caps.Full() {
		if status := task.growTable(); status != abi.OK {
			return abi.NoCap, nil, status
		}
	}
	c, slot := task.caps.Take()
	return c, slot, abi.OK
}

func (task *Task) growTable() abi.Status {
	if task.caps.Directory() == nil {
		directory, status := newPage[caps.Directory](task.factory)
		if status != abi.OK {
			return status
		}
		task.caps.SetDirectory(directory)
	}
	if !task.caps.CanGrow() {
		return abi.QuotaExceeded
	}
	page, status := newPage[caps.Page](task.factory)
	if status == abi.OK {
		task.caps.Grow(page)
	}
	return status
}

// offered returns the slot that an object flexpage passes on.
func (task *Task) offered(f abi.Flexpage) (*caps.Slot, abi.Status) {
	source := task.caps.Slot(f.Cap())
	switch {
	case source == nil || source.Kind() == abi.ObjectNone:
		return nil, abi.InvalidCap
	case f.Flags&^abi.Grant != 0:
		return nil, abi.InvalidArgument
	case f.Flags&abi.Grant == 0 && !source.CanDerive():
		return nil, abi.TooDeep
	}
	return source, abi.OK
}

// pass fills target from what the task offered. It cannot fail.
func (task *Task) pass(f abi.Flexpage, source, target *caps.Slot) {
	granted := f.Flags&abi.Grant != 0
	switch {
	case source.Kind() == caps.EndedGate:
		target.MarkEnded()
	case granted:
		target.Move(source, f.Rights)
	default:
		target.Derive(source, f.Rights)
	}
	if granted {
		task.caps.Free(f.Cap())
	}
}

// give passes a capability to a task, and returns its number there.
func (task *Task) give(to *Task, f abi.Flexpage) (abi.Cap, abi.Status) {
	source, status := task.offered(f)
	if status != abi.OK {
		return abi.NoCap, status
	}
	given, target, status := to.takeSlot()
	if status == abi.OK {
		task.pass(f, source, target)
	}
	return given, status
}

// drop empties a slot. It reports whether that has doomed its object.
func drop(slot *caps.Slot) bool {
	o := objectIn(slot)
	slot.Release()
	return o != nil && o.capabilitiesChanged(abi.LastHolder)
}

// capabilitiesChanged follows the end or the restriction of capabilities to o. It dooms o
// if none is left, and reports whether it has.
func (o *object) capabilitiesChanged(events abi.GateEvents) bool {
	if !o.Held() && o.factory != nil {
		o.doom()
		return true
	}
	if !o.HeldOnce() {
		events &^= abi.LastHolder
	}
	if (o.Kind == abi.ObjectGate || o.Kind == abi.ObjectIRQ) && as[Gate](o).watched&events != 0 {
		as[Gate](o).raise()
	}
	return false
}

// release reaps only if it has doomed something, so as not to inherit another thread's work.
func (task *Task) release(c abi.Cap) abi.Status {
	slot := task.caps.Slot(c)
	ended := slot != nil && drop(slot)
	if !task.caps.Free(c) {
		return abi.InvalidCap
	} else if ended {
		return reap()
	}
	return abi.OK
}

func (task *Task) destroy(c abi.Cap) abi.Status {
	slot := task.held(c)
	if slot == nil {
		return abi.InvalidCap
	}
	o := objectIn(slot)
	if !slot.Rights().Has(abi.Delete) || o.factory == nil {
		return abi.Denied
	}
	o.doom()
	slot.Abandon()
	task.caps.Free(c)
	return reap()
}

// unmapObject is Unmap for a capability of the task.
func (task *Task) unmapObject(f abi.Flexpage, scope abi.Scope) abi.Status {
	slot := task.held(f.Cap())
	if slot == nil {
		return abi.InvalidCap
	}
	o, events := objectIn(slot), abi.Revocation|abi.LastHolder
	if !f.Rights.Has(abi.AllRights) {
		slot.Restrict(f.Rights, scope)
		events = abi.Revocation
	} else if !slot.Revoke(scope, stepsPerCall) {
		return unfinished
	}
	if o.capabilitiesChanged(events) {
		return reap()
	}
	return abi.OK
}

func (task *Task) identify(c, optionalInbox abi.Cap) (found abi.Identity, status abi.Status) {
	slot := task.held(c)
	if slot == nil {
		return found, task.caps.Slot(c).Absence()
	}
	inbox, status := task.optionalInbox(optionalInbox)
	if status != abi.OK {
		return found, status
	}
	found.Kind, found.Rights = slot.Kind(), slot.Rights()
	if source := sourceIn(slot); inbox != nil && source != nil && source.inbox == inbox {
		found.Bound, found.Label = true, source.label
	}
	return found, abi.OK
}
