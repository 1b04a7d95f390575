package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/caps"
	"github.com/manx-os/manx/kernel/internal/list"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// Factory makes objects and pays for them. It outlives them all.
type Factory struct {
	object
	quota    vm.Quota
	members  list.List[object] // that are not doomed
	objects  uint64            // doomed or not, with those of the factories below
	charged  int64             // by abi.Charge on this very factory
	ceiling  abi.Priority
	affinity abi.ProcessorSet // where its threads may run
	depth    uint8
}

// maxFactoryDepth bounds the walk that every charge makes.
const maxFactoryDepth = 16

// tearDown dooms the factory's objects, and reports whether all have gone.
func (f *Factory) tearDown(steps *vm.Steps) bool {
	for o := f.members.First(); o != nil && *steps > 0; o = f.members.First() {
		*steps--
		o.doom()
	}
	_ = f.quota.ChargeOutside(-f.charged) // Taking back cannot fail.
	f.charged = 0
	return f.objects == 0
}

// charge serves abi.Charge.
func (f *Factory) charge(size int64) (status abi.Status) {
	if f.charged+size < 0 {
		return abi.InvalidArgument
	}
	if status = f.quota.ChargeOutside(size); status == abi.OK {
		f.charged += size
	}
	return status
}

// objectOrder is a call that makes an object. Only the fields of its kind are set.
type objectOrder struct {
	kind    abi.ObjectKind
	flags   abi.TaskFlags
	thread  abi.ThreadConfig
	inbox   abi.Cap // of a gate or an IRQ
	label   abi.Label
	watched abi.GateEvents
	quota   uint64 // of a factory
	ceiling abi.Priority
}

// create makes an object, and returns the first capability to it.
func (task *Task) create(f *Factory, order *objectOrder) (abi.Cap, abi.Status) {
	c, slot, status := task.takeSlot()
	if status != abi.OK {
		return abi.NoCap, status
	}
	var made *object
	switch order.kind {
	case abi.ObjectTask:
		made, status = f.createTask(order.flags)
	case abi.ObjectThread:
		made, status = f.createThread(task, &order.thread)
	case abi.ObjectFactory:
		made, status = f.createFactory(order.quota, order.ceiling)
	default:
		made, status = f.createGate(task, order)
	}
	if status != abi.OK {
		task.caps.Free(c)
		return abi.NoCap, status
	}
	slot.Hold(&made.Object, abi.AllRights)
	return c, abi.OK
}

func (f *Factory) createTask(flags abi.TaskFlags) (*object, abi.Status) {
	if flags&^abi.Foreign != 0 {
		return nil, abi.InvalidArgument
	}
	task, status := newTask(f, flags)
	if status != abi.OK {
		return nil, status
	}
	return &task.object, abi.OK
}

func (f *Factory) createThread(creator *Task, config *abi.ThreadConfig) (*object, abi.Status) {
	task, status := creator.lookup(config.Task, abi.ObjectTask, abi.Write)
	if status != abi.OK {
		return nil, status
	}
	var gates [2]*caps.Slot
	for i, c := range [...]abi.Cap{config.Pager, config.Handler} {
		if c != abi.NoCap {
			if gates[i], status = creator.offered(abi.Object(c, abi.AllRights)); status != abi.OK {
				return nil, status
			}
			if gates[i].Kind() != abi.ObjectGate {
				return nil, abi.InvalidCap
			}
		}
	}
	if config.Priority > f.ceiling {
		return nil, abi.Denied
	}
	t, status := newThread(f, as[Task](task), config.Priority)
	if status != abi.OK {
		return nil, status
	}
	t.name = config.Name
	for i, own := range [...]*caps.Slot{&t.pager, &t.handler} {
		if gates[i] != nil {
			own.Derive(gates[i], abi.AllRights)
		}
	}
	return &t.object, abi.OK
}

func (f *Factory) createGate(creator *Task, order *objectOrder) (*object, abi.Status) {
	inbox, status := creator.optionalInbox(order.inbox)
	if status != abi.OK {
		return nil, status
	}
	g, status := newGate(f, order.kind, order.label)
	if status != abi.OK {
		return nil, status
	}
	if g.watched = order.watched; inbox != nil {
		g.bindTo(inbox)
	}
	return &g.object, abi.OK
}

func (f *Factory) createFactory(limit uint64, ceiling abi.Priority) (*object, abi.Status) {
	if f.depth == maxFactoryDepth {
		return nil, abi.TooDeep
	}
	o, status := newObject(f, abi.ObjectFactory)
	if status != abi.OK {
		return nil, status
	}
	child := as[Factory](o)
	child.quota = vm.Quota{Parent: &f.quota, Limit: limit}
	child.members.Init()
	child.ceiling, child.affinity, child.depth = min(ceiling, f.ceiling), f.affinity, f.depth+1
	return o, abi.OK
}

func (f *Factory) narrow(set abi.ProcessorSet) abi.Status {
	if f.affinity&set == 0 {
		return abi.InvalidArgument
	}
	f.affinity &= set
	return abi.OK
}
