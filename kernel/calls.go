package main

import "github.com/manx-os/manx/abi"

// This file is the kernel's side of package abi. It alone knows which word of a call
// holds which argument or result.

// needs returns what the capability of a call must be. The calls that it leaves out
// take none, or one of several kinds.
func needs(number abi.CallNumber) (abi.ObjectKind, abi.Rights) {
	switch number {
	case abi.CallMap, abi.CallUnmap, abi.CallBarrier, abi.CallGive, abi.CallReadWait:
		return abi.ObjectTask, abi.Write
	case abi.CallStartThread, abi.CallReadRegisters, abi.CallWriteRegisters, abi.CallReadVectorState,
		abi.CallWriteVectorState, abi.CallWriteDebugState, abi.CallInterruptThread, abi.CallSetPriority,
		abi.CallSetTimeSlice, abi.CallThreadTime, abi.CallAffinity, abi.CallWritePointerKeys:
		return abi.ObjectThread, abi.Write
	case abi.CallTrigger, abi.CallTriggerAfter:
		return abi.ObjectIRQ, abi.Write
	case abi.CallUnmask:
		return abi.ObjectIRQ, abi.Serve
	case abi.CallCreateTask, abi.CallCreateThread, abi.CallCreateGate, abi.CallCreateIRQ, abi.CallCreateFactory:
		return abi.ObjectFactory, abi.Write
	case abi.CallFactoryUsage:
		return abi.ObjectFactory, 0
	case abi.CallCharge:
		return abi.ObjectFactory, abi.Delete
	case abi.CallSetFrameState:
		return abi.ObjectSealer, abi.Execute
	case abi.CallWriteConsole:
		return abi.ObjectPlatform, abi.Write
	case abi.CallAttachLine, abi.CallAttachEdge, abi.CallAccessPort:
		return abi.ObjectPlatform, abi.Serve
	case abi.CallPowerOff:
		return abi.ObjectPlatform, abi.Delete
	default:
		return abi.ObjectNone, 0
	}
}

// serve decodes and makes a call that cannot block. Its results replace its arguments.
func (t *Thread) serve(number abi.CallNumber, c abi.Cap, w *abi.Words) (status abi.Status) {
	var o *object
	if kind, rights := needs(number); kind != abi.ObjectNone {
		if o, status = t.task.lookup(c, kind, rights); status != abi.OK {
			return status
		} else if kind == abi.ObjectThread {
			return t.serveOnThread(number, as[Thread](o), w)
		}
	}
	switch task := t.task; number {
	case abi.CallReply:
		caller, status := t.reply()
		wake(caller)
		return status
	case abi.CallYield:
		cpu.endTurn(t.priority)
	case abi.CallBind:
		return task.bind(c, capIn(w[0]), abi.Label(w[1]))
	case abi.CallTrigger:
		as[Gate](o).raise()
	case abi.CallTriggerAfter:
		as[Gate](o).raiseAfter(abi.Timeout(w[0]))
	case abi.CallUnmask:
		return as[Gate](o).unmask()

	// These three can run out of steps. They then note how far they have come in the
	// words after their arguments, which start as zero, and are repeated.
	case abi.CallMap:
		call := mapCall{target: as[Task](o), items: w[0], itemsDone: w[1], pagesDone: w[2]}
		status = t.mapItems(&call)
		w[1], w[2] = call.itemsDone, call.pagesDone
	case abi.CallUnmap:
		call := unmapCall{what: abi.DecodeFlexpage(w[0], w[1]), scope: byteIn[abi.Scope](w[2]), from: abi.Address(w[3])}
		status = as[Task](o).unmap(&call)
		w[3] = uint64(call.from)
	case abi.CallSetFrameState:
		call := sealCall{sealer: c, base: abi.Address(w[0]), pages: uint32(w[1]), state: byteIn[abi.FrameState](w[2]), from: abi.Address(w[3])}
		status = task.setFrameState(&call)
		w[3] = uint64(call.from)
	case abi.CallBarrier:
		shootDown(&as[Task](o).space)

	case abi.CallGive:
		c, status = task.give(as[Task](o), abi.DecodeFlexpage(w[0], w[1]))
		w[0] = uint64(c)
	case abi.CallRelease:
		return task.release(c)
	case abi.CallDestroy:
		return task.destroy(c)
	case abi.CallFinish:
		return reap()
	case abi.CallIdentify:
		var found abi.Identity
		found, status = task.identify(c, capIn(w[0]))
		if *w = (abi.Words{uint64(found.Kind), uint64(found.Rights), 0, uint64(found.Label)}); found.Bound {
			w[2] = 1
		}
	case abi.CallCreateTask, abi.CallCreateThread, abi.CallCreateGate, abi.CallCreateIRQ, abi.CallCreateFactory:
		var order objectOrder
		order.decode(number, w)
		c, status = task.create(as[Factory](o), &order)
		w[0] = uint64(c)
	case abi.CallFactoryUsage:
		f := as[Factory](o)
		*w = abi.Words{f.quota.Limit, f.quota.Used, f.objects, uint64(f.ceiling)}
	case abi.CallCharge:
		return as[Factory](o).charge(int64(w[0]))
	case abi.CallReadWait:
		var wait abi.ThreadWait
		wait, status = as[Task](o).readWait(w[0])
		if *w = (abi.Words{uint64(wait.Kind), 0, uint64(wait.Cap), wait.Syscall, wait.FourthArgument}); wait.Timed {
			w[1] = 1
		}
	case abi.CallSetAffinity:
		return task.setAffinity(c, abi.ProcessorSet(w[0]))

	case abi.CallWriteConsole:
		return t.writeConsole(byteIn[abi.Channel](w[0]), w[1])
	case abi.CallPowerOff:
		out.Exit(uint8(w[0]))
	case abi.CallAttachLine, abi.CallAttachEdge:
		return task.attachLine(capIn(w[0]), abi.Line(min(w[1], 1<<32-1)), number == abi.CallAttachEdge)
	case abi.CallAccessPort:
		var value uint8
		value, status = accessPort(abi.Port(min(w[0], 1<<16-1)), w[1] != 0, uint8(w[2]))
		w[0] = uint64(value)
	case abi.CallInfo:
		*w = abi.Words{
			boot.Time.Scale, uint64(boot.Time.Epoch), boot.TotalPages, memory.Unclaimed(),
			boot.Traits.Features[0], boot.Traits.Features[1], uint64(boot.Options), uint64(len(processors)),
		}
	case abi.CallRandom:
		return t.randomSeed()
	default:
		out.Text("kernel: call ").Hex(uint64(number)).Text(" is not implemented").Print(abi.ChannelVerbose)
		return abi.NotImplemented
	}
	return status
}

// serveOnThread is serve for the calls whose capability names a thread.
func (t *Thread) serveOnThread(number abi.CallNumber, target *Thread, w *abi.Words) abi.Status {
	runner := target.halt()
	switch number {
	case abi.CallStartThread:
		return t.start(target)
	case abi.CallReadRegisters:
		return t.readRegisters(target)
	case abi.CallWriteRegisters:
		return t.writeRegisters(target, runner)
	case abi.CallReadVectorState:
		return t.readVectorState(target)
	case abi.CallWriteVectorState:
		return t.writeVectorState(target)
	case abi.CallWriteDebugState:
		return t.writeDebugState(target)
	case abi.CallWritePointerKeys:
		return target.context.SetPointerKeys(abi.PointerKeys(w[:]))
	case abi.CallInterruptThread:
		target.mark(interrupted, true)
	case abi.CallSetPriority:
		return target.setPriority(byteIn[abi.Priority](w[0]))
	case abi.CallSetTimeSlice:
		return target.setTimeSlice(abi.Timeout(w[0]))
	case abi.CallThreadTime:
		w[0] = uint64(boot.Time.Duration(target.context.Ticks()))
	default:
		w[0], w[1] = uint64(target.affinity), uint64(target.home.number)
	}
	return abi.OK
}

func (o *objectOrder) decode(number abi.CallNumber, w *abi.Words) {
	switch number {
	case abi.CallCreateTask:
		o.kind, o.flags = abi.ObjectTask, byteIn[abi.TaskFlags](w[0])
	case abi.CallCreateThread:
		o.kind, o.thread = abi.ObjectThread, abi.ThreadConfig{
			Task: capIn(w[0]), Pager: capIn(w[1]), Handler: capIn(w[2]), Priority: byteIn[abi.Priority](w[3]), Name: abi.ThreadName(w[4]),
		}
	case abi.CallCreateGate:
		o.kind, o.inbox, o.label, o.watched = abi.ObjectGate, capIn(w[0]), abi.Label(w[1]), abi.GateEvents(w[2])
	case abi.CallCreateIRQ:
		o.kind, o.inbox, o.label, o.watched = abi.ObjectIRQ, capIn(w[0]), abi.Label(w[1]), abi.GateEvents(w[2])
	default:
		o.kind, o.quota, o.ceiling = abi.ObjectFactory, w[0], byteIn[abi.Priority](w[1])
	}
}

// capIn returns the capability in a word, or a number that names none.
func capIn(word uint64) abi.Cap { return abi.Cap(min(word, abi.MaxCaps)) }

// byteIn returns the byte in a word. A larger word gives 255, which no check accepts.
func byteIn[T ~uint8](word uint64) T { return T(min(word, 255)) }
