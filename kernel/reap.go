package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/list"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// doomed queues the objects that are to end. Ending one can doom others, and the
// queue spares a recursion, and lets the work be interrupted.
var doomed list.List[object]

// doom takes away every capability to o, and queues it.
func (o *object) doom() {
	o.RevokeAll()
	o.member.Remove()
	doomed.Append(&o.member)
}

func (o *object) doomIfUnheld() {
	if !o.Held() && o.factory != nil {
		o.doom()
	}
}

// reap ends doomed objects, for as long as one call may.
func reap() abi.Status {
	const stepsPerObject = 8
	steps := vm.Steps(stepsPerCall)
	for o := doomed.First(); o != nil; o = doomed.First() {
		if cpu.current == nil { // the caller has ended, and cannot come back for the rest
			steps = vm.Unlimited
		}
		if steps <= 0 {
			return unreaped
		}
		steps -= stepsPerObject
		if o.tearDown(&steps) {
			o.free()
		} else {
			o.doom() // it goes to the back of the queue, behind the objects that it waits for
		}
	}
	return abi.OK
}

// tearDown undoes all that points to o, and reports whether it has.
func (o *object) tearDown(steps *vm.Steps) bool {
	switch o.Kind {
	case abi.ObjectTask:
		return as[Task](o).tearDown(steps)
	case abi.ObjectFactory:
		return as[Factory](o).tearDown(steps)
	case abi.ObjectThread:
		as[Thread](o).tearDown()
	default:
		as[Gate](o).tearDown()
	}
	return true
}
