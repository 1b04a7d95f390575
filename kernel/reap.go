package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/list"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// doomed queues the objects that are to end. Ending one can doom others, and the
// queue spares a recursion, and lets the work be interrupted.
var doomed list.List[object]

// stepsPerObject is what ending an object counts as, in pages.
const stepsPerObject = 8

// doom queues o. It works as before until its turn comes.
func (o *object) doom() {
	o.member.Remove()
	doomed.Append(&o.member)
}

// revokeAll takes away the capabilities to o, and reports false if the steps ran out first.
func (o *object) revokeAll(steps *vm.Steps) bool {
	*steps -= vm.Steps(o.RevokeAll(int(*steps)))
	return *steps > 0
}

// reap ends doomed objects, for as long as one call may.
func reap() abi.Status {
	steps := vm.Steps(stepsPerCall)
	for o := doomed.First(); o != nil; o = doomed.First() {
		if steps -= stepsPerObject; steps <= 0 {
			if cpu.current == nil { // the caller has ended, and cannot come back for the rest
				reapLater()
			}
			return unreaped
		}
		if o.revokeAll(&steps) && o.tearDown(&steps) {
			o.free()
		} else {
			o.doom() // it goes to the back of the queue, behind the objects that it waits for
		}
	}
	return abi.OK
}

// reapAt is the tick from which an alarm goes on with what an ended caller left, or 0.
var reapAt uint64

func reapLater() {
	reapAt = after(hardware.ticks(), 500*abi.Microsecond)
	cpu.alarmBy(reapAt)
}

// reapOnAlarm does that. It may end the thread that the alarm has interrupted.
func reapOnAlarm() {
	if reapAt > hardware.ticks() {
		cpu.alarmBy(reapAt)
	} else if reapAt = 0; reap() == unreaped {
		reapLater()
	}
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
		return as[Gate](o).tearDown(steps)
	}
	return true
}
