package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/chacha"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/caps"
	"github.com/manx-os/manx/kernel/internal/list"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// object is the first field of every kernel object. This file holds the casts
// between the two, which the kind makes safe.
type object struct {
	caps.Object
	factory *Factory          // pays for it; nil in those that never end
	member  list.Link[object] // in its factory's list, or among the doomed
}

// kernelObject is any of the objects that have a body.
type kernelObject interface {
	Task | Thread | Gate | Factory
}

func as[T kernelObject](o *object) *T { return (*T)(unsafe.Pointer(o)) }

func processorOf(p *arch.Processor) *processor { return (*processor)(unsafe.Pointer(p)) }

func objectIn(slot *caps.Slot) *object { return (*object)(unsafe.Pointer(slot.Object())) }

// These fail to compile if an object outgrows its memory, or is misaligned.
const (
	_ = uintptr(vm.Small) - max(unsafe.Sizeof(Task{}), unsafe.Sizeof(Gate{}), unsafe.Sizeof(Factory{}))
	_ = uintptr(vm.Half) - unsafe.Sizeof(Thread{})
	_ = uintptr(vm.Page) - max(unsafe.Sizeof(caps.Page{}), unsafe.Sizeof(caps.Directory{}))
	_ = -(unsafe.Offsetof(Thread{}.context) % arch.ContextAlign)
)

func sizeOf(kind abi.ObjectKind) vm.Size {
	if kind == abi.ObjectThread {
		return vm.Half
	}
	return vm.Small
}

// newObject returns a zeroed object that nobody holds yet.
func newObject(f *Factory, kind abi.ObjectKind) (*object, abi.Status) {
	p, status := memory.Allocate(&f.quota, sizeOf(kind))
	if status != abi.OK {
		return nil, status
	}
	o := (*object)(p)
	o.Kind, o.factory = kind, f
	o.member.Init(o)
	f.members.Append(&o.member)
	for above := f; above != nil; above = above.factory {
		above.objects++
	}
	return o, abi.OK
}

// free gives back the memory of an object that nothing points to any more.
func (o *object) free() {
	o.member.Remove()
	for above := o.factory; above != nil; above = above.factory {
		above.objects--
	}
	memory.Free(&o.factory.quota, unsafe.Pointer(o), sizeOf(o.Kind))
}

// newPage returns a page for a table of capabilities.
func newPage[T caps.Page | caps.Directory](f *Factory) (*T, abi.Status) {
	p, status := memory.Allocate(&f.quota, vm.Page)
	return (*T)(p), status
}

func freePage[T caps.Page | caps.Directory](f *Factory, page *T) {
	memory.Free(&f.quota, unsafe.Pointer(page), vm.Page)
}

// The objects that never end. A sealer and the platform are pure authority.
var (
	rootFactory      Factory
	sealer, platform object
)

func initObjects() {
	sealer.Kind, platform.Kind, rootFactory.Kind = abi.ObjectSealer, abi.ObjectPlatform, abi.ObjectFactory
	rootFactory.members.Init()
	rootFactory.ceiling, rootFactory.affinity = abi.MaxPriority, allProcessors
	doomed.Init()
}

// plainData is what may cross to and from user memory: it has no pointers.
type plainData interface {
	abi.Registers | abi.VectorState | abi.DebugState | [chacha.BlockWords]uint32 | abi.Item | abi.Flexpage
}

func bytesOf[T plainData](first *T, count int) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(first)), count*int(unsafe.Sizeof(*first)))
}
