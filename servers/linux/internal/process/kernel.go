package process

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
)

// KernelCalls are the calls that the package makes on the kernel's threads.
type KernelCalls struct {
	CreateThread     func(factory abi.Cap, c abi.ThreadConfig) (abi.Cap, abi.Status)
	Destroy          func(abi.Cap) abi.Status
	StartThread      func(abi.Cap, *abi.Registers) abi.Status
	Reply            func(*abi.Message) abi.Status
	InterruptThread  func(abi.Cap) abi.Status
	ThreadTime       func(abi.Cap) (abi.Nanoseconds, abi.Status)
	SetPriority      func(abi.Cap, abi.Priority) abi.Status
	SetTimeSlice     func(abi.Cap, abi.Timeout) abi.Status
	SetAffinity      func(abi.Cap, abi.ProcessorSet) abi.Status
	Affinity         func(abi.Cap) (abi.ProcessorSet, abi.Processor, abi.Status)
	Barrier          func(task abi.Cap) abi.Status
	ReadRegisters    func(abi.Cap, *abi.Registers) abi.Status
	WriteRegisters   func(abi.Cap, *abi.Registers) abi.Status
	ReadVectorState  func(abi.Cap, *abi.VectorState) abi.Status
	WriteVectorState func(abi.Cap, *abi.VectorState) abi.Status
	WriteDebugState  func(abi.Cap, *abi.DebugState) abi.Status
}

// Kernel is the real one, unless a unit test has put a model in its place.
var Kernel = KernelCalls{
	abi.CreateThread, abi.Destroy, abi.StartThread, abi.Reply, abi.InterruptThread, abi.ThreadTime,
	abi.SetPriority, abi.SetTimeSlice, abi.SetAffinity, abi.Affinity, abi.Barrier,
	abi.ReadRegisters, abi.WriteRegisters, abi.ReadVectorState, abi.WriteVectorState, abi.WriteDebugState,
}

// kernelThread is the kernel's side of a thread. An exec replaces it.
type kernelThread struct {
	cap     abi.Cap
	name    abi.ThreadName
	started bool
	// registers are a copy of the kernel's if loaded is set, and have yet to be
	// written back if changed is.
	registers       abi.Registers
	loaded, changed bool
	// What the kernel was last told.
	priority abi.Priority
	turn     time.Duration
	affinity uint64
}

var (
	// byName finds the thread that a message comes from. A destroyed thread's
	// message goes with it, so a name can be used again at once.
	byName    []*Thread
	freeNames []abi.ThreadName
)

// ThreadNamed returns the thread that has a name in the kernel's messages.
func ThreadNamed(name abi.ThreadName) *Thread { return byName[name] }

// newKernelThread makes a thread that will start in a space with some registers.
func (t *Thread) newKernelThread(space *memory.Space, registers *abi.Registers) (kernelThread, error) {
	if len(freeNames) == 0 {
		freeNames = append(freeNames, abi.ThreadName(len(byName)))
		byName = append(byName, nil)
	}
	name, priority := freeNames[len(freeNames)-1], kernelPriority(0)
	c, status := Kernel.CreateThread(config.Factory, abi.ThreadConfig{
		Task: space.Task(), Pager: config.Gate, Handler: config.Gate, Priority: priority, Name: name,
	})
	if status != abi.OK {
		return kernelThread{}, unix.ENOMEM
	}
	if space.Hardening().Has(policy.Branches) && abi.WritePointerKeys(c, space.PointerKeys()) != abi.OK {
		_ = Kernel.Destroy(c) // It has just been made.
		return kernelThread{}, unix.ENOMEM
	}
	freeNames, byName[name] = freeNames[:len(freeNames)-1], t
	return kernelThread{
		cap: c, name: name, registers: *registers, loaded: true, changed: true,
		priority: priority, turn: ordinaryTurn, affinity: sysinfo.AllProcessors(),
	}, nil
}

// destroy ends k, if it exists, and returns how long it ran.
func (k *kernelThread) destroy() time.Duration {
	if k.cap == abi.NoCap {
		return 0
	}
	ran := k.time()
	_ = Kernel.Destroy(k.cap) // It fails only for a thread that has gone already.
	byName[k.name], freeNames = nil, append(freeNames, k.name)
	k.cap = abi.NoCap
	return ran
}

func (k *kernelThread) time() time.Duration {
	ran, status := Kernel.ThreadTime(k.cap)
	if status != abi.OK {
		return 0
	}
	return time.Duration(ran)
}

// Registers returns the general registers of t, which the server must be holding.
func (t *Thread) Registers() abi.Registers {
	k := &t.kernel
	if !k.loaded {
		t.insist(Kernel.ReadRegisters(k.cap, &k.registers))
		k.loaded = true
	}
	return k.registers
}

// SetRegisters replaces the registers with which t goes on.
func (t *Thread) SetRegisters(r *abi.Registers) {
	k := &t.kernel
	k.registers, k.loaded, k.changed = *r, true, true
	keepMode(t.Memory, &k.registers)
}

// insist kills t's process if a kernel call on t has failed that never should:
// the thread's state is then unknown.
func (t *Thread) insist(status abi.Status) {
	if status != abi.OK && !t.killed {
		t.Process.Terminate(KilledBy(signals.Kill))
	}
}

// readVector returns the vector registers of t, in scratch space.
func (t *Thread) readVector() *abi.VectorState {
	t.insist(Kernel.ReadVectorState(t.kernel.cap, &scratch.context.Vector))
	return &scratch.context.Vector
}
