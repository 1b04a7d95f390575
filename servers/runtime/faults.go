package main

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/proto"
)

// verdict is what comes of a page fault that Moe has escalated.
type verdict uint32

const (
	resolved    verdict = iota
	askServer           // the page is another program's to give
	unmapped            // no region is there
	forbidden           // the region does not allow the access
	unavailable         // its dataspace has gone, or its server refuses
	exhausted           // a quota, or the machine's memory, is used up
)

// remoteFault is a fault in a dataspace that another program serves. The call
// thread fills it in, and the fault thread owns it while its state is askServer.
//
//	         call thread             fault thread
//	resolved -----------> askServer -------------> a verdict
//	    ^                                              |
//	    +--- call thread, when the fault comes again --+
type remoteFault struct {
	state     atomic.Uint32 // a verdict
	token     abi.Token
	fault     abi.PageFault
	region    proto.Region
	dataspace proto.DataspaceClient
}

// faultsPending wakes the fault thread.
var faultsPending abi.Cap

// pagesPerFault is how many pages a dataspace's server is asked for at once.
const pagesPerFault = 16

// examine finds the reason for a fault. After askServer, f is ready for fetch.
func (f *remoteFault) examine(fault abi.PageFault) verdict {
	region, dataspace, status := regions.Find(fault.Address)
	switch {
	case status == abi.NoMemory || status == abi.QuotaExceeded:
		return exhausted
	case status != abi.OK || region.Kind == proto.RegionReserved:
		return unmapped
	case !region.Rights.Has(fault.Access):
		_ = abi.Release(dataspace.Cap)
		return forbidden
	case region.Kind == proto.RegionForeign:
		f.fault, f.region, f.dataspace = fault, region, dataspace
		return askServer
	}
	return verdictOf(regions.Populate(fault.Address.PageDown(), abi.PageSize))
}

func verdictOf(status abi.Status) verdict {
	switch status {
	case abi.OK:
		return resolved
	case abi.NoMemory, abi.QuotaExceeded:
		return exhausted
	case abi.Denied, abi.NotSealed:
		return forbidden
	default:
		return unavailable
	}
}

// fetch asks the dataspace's server for the page, and for those after it.
func (f *remoteFault) fetch() verdict {
	page, rights := f.fault.Address.PageDown(), f.region.Rights
	offset := uint64(page - f.region.Start)
	count := uint32(min((f.region.Size-offset)/abi.PageSize, pagesPerFault))
	pages, status := f.dataspace.Map(f.region.Offset+offset, count, rights, abi.Memory(page, count, rights))
	_ = abi.Release(f.dataspace.Cap)
	// Without the page, or the right, the thread would fault again for ever.
	if status == abi.OK && (pages.Pages == 0 || pages.Base != page) {
		return unavailable
	}
	if status == abi.OK && (!pages.Rights.Has(f.fault.Access) || f.fault.Access == abi.Execute && pages.Flags&abi.PassOnly != 0) {
		return forbidden
	}
	if v := verdictOf(status); v != exhausted {
		return v
	}
	return unavailable // the server's quota, and not this program's
}

// serveFaults is the fault thread.
func serveFaults(inbox abi.Cap) {
	var m abi.Message
	for {
		if abi.ReplyWait(inbox, &m, abi.Forever) != abi.OK {
			continue
		}
		if m.Tag == abi.TagIRQ {
			fetchPending()
		} else {
			resolveOwnFault(&m)
		}
	}
}

// fetchPending lets each waiting thread go on. One whose page did not come faults
// again, and the call thread then finds the verdict.
func fetchPending() {
	for i := range threads() {
		if f := &threadTable[i].fault; verdict(f.state.Load()) == askServer {
			m := abi.Message{Tag: abi.TagResume, Token: f.token}
			f.state.Store(uint32(f.fetch()))
			_ = abi.Reply(&m)
		}
	}
}

// resolveOwnFault handles an exception of the call thread, which has touched the
// program's memory on its behalf.
func resolveOwnFault(m *abi.Message) {
	v := unavailable
	if m.Tag == abi.TagPageFault {
		var f remoteFault
		if v = f.examine(m.PageFault()); v == askServer {
			v = f.fetch()
		}
	}
	if v == exhausted {
		endOutOfMemory()
	}
	if v != resolved {
		end(proto.EndingOf(m))
	}
	m.Tag = abi.TagResume
}

// pageFault handles a fault of the program. Go turns most of them into panics,
// but it never learns of an attempt to execute data: that ends the program.
func (t *thread) pageFault(m *abi.Message) {
	fault := m.PageFault()
	v := verdict(t.fault.state.Swap(uint32(resolved)))
	if v == resolved || t.fault.fault != fault {
		v = t.fault.examine(fault)
	}
	info := sigframe.FaultInfo(sigframe.SIGSEGV, sigframe.SegvNotMapped, fault.Address)
	switch v {
	case resolved:
		t.answer(m, keepRegisters)
		return
	case askServer:
		t.fault.token, m.Token = m.Token, abi.NoToken
		t.fault.state.Store(uint32(askServer))
		_ = abi.Trigger(faultsPending)
		return
	case exhausted:
		end(proto.Ending{Cause: proto.EndOutOfMemory, Code: proto.CodeKilled, Address: fault.Address, PC: fault.PC})
	case forbidden:
		if fault.Access == abi.Execute {
			end(proto.EndingOf(m))
		}
		info.Code = sigframe.SegvDenied
	case unavailable:
		info.Signal, info.Code = sigframe.SIGBUS, sigframe.BusAddress
	case unmapped:
	}
	t.raise(m, &info, sigframe.Fault{Address: fault.Address, Syndrome: fault.Syndrome})
}

func (t *thread) trap(m *abi.Message) {
	trap := m.Trap()
	expect(abi.ReadVectorState(t.cap, &context.Vector))
	info := sigframe.TrapInfo(trap, &context.Vector)
	t.raise(m, &info, sigframe.Fault{Address: trap.Address, Syndrome: trap.Syndrome, Cause: trap.Cause})
}

// raise answers the exception m with a signal, or ends the program if it has no handler.
func (t *thread) raise(m *abi.Message, info *sigframe.Info, fault sigframe.Fault) {
	if !t.enterHandler(info, fault) {
		ending := proto.EndingOf(m)
		ending.Code = proto.CodeSignalled + uint8(info.Signal)
		end(ending)
	}
	t.answer(m, keepRegisters)
}
