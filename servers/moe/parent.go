package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/internal/guest/freestanding"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/proto"
)

const (
	// The parent runs below the server and above Ned, which runs above all it starts.
	parentPriority = abi.MoePriority - 1
	nedPriority    = parentPriority - 1

	parentStackSize = 64 << 10
)

// The second thread's own variables.
var (
	parentThread  abi.Cap
	parentStack   [parentStackSize]byte
	parentRequest proto.Request
	nedParent     parent
	nedArgs       = [...]string{"rom/ned"}
	nedEnv        = [...]string{launch.OneProcessor}
	nedCaps       [6]launch.NamedCap
	ned           launch.Program
)

// startParent starts the second thread. It runs once the first waits for requests.
func startParent(inbox abi.Cap) (status abi.Status) {
	boot := freestanding.BootInfo()
	parentThread, status = abi.CreateThread(boot.Factory, abi.ThreadConfig{
		Task: boot.Task, Pager: roots.Regions.Cap, Handler: inbox, Priority: parentPriority,
	})
	if status != abi.OK {
		return status
	}
	registers := freestanding.ThreadRegisters(runParent, 0, raw.AddressOf(&parentStack)+parentStackSize)
	return abi.StartThread(parentThread, &registers)
}

// runParent starts Ned, and ends the system when Ned ends.
func runParent(uint64) {
	inbox, status := abi.CreateGate(freestanding.BootInfo().Factory, abi.NoCap, 0)
	must("cannot make Ned's parent", status)
	startNed(inbox)
	for {
		if parentRequest.Next(inbox, abi.Forever) != abi.OK {
			continue
		}
		if parentRequest.Tag.Protocol() == abi.KernelProtocol {
			_ = nedParent.Exit(&parentRequest, proto.EndingOf(&parentRequest.Message))
		}
		proto.DispatchParent(&parentRequest, &nedParent)
	}
}

// startNed hands Ned all that Moe has to give.
func startNed(parentGate abi.Cap) {
	boot := freestanding.BootInfo()
	nedCaps[0] = launch.NamedCap{Name: "rom", Ref: proto.Ref(roots.ROM).WithRights(abi.ReadExecute)}
	nedCaps[1] = launch.NamedCap{Name: "vbus", Ref: proto.Ref(roots.Bus).WithRights(abi.ReadWrite)}
	nedCaps[2] = launch.NamedCap{Name: "platform", Ref: proto.Ref{Cap: boot.Platform}.WithRights(abi.AllRights)}
	nedCaps[3] = launch.NamedCap{Name: "sealer", Ref: proto.Ref{Cap: boot.Sealer}}
	nedCaps[4] = launch.NamedCap{Name: "pci", Ref: proto.Ref(roots.PCI).WithRights(abi.ReadWrite)}
	nedCaps[5] = launch.NamedCap{Name: "rtc", Ref: proto.Ref(roots.Clock).WithRights(abi.ReadWrite)}
	given := nedCaps[:]
	if roots.Clock.Cap == abi.NoCap {
		given = given[:len(given)-1]
	}

	var status abi.Status
	ned.Image, status = romFile("ned")
	if status != abi.OK { // as under `manx run`
		ned.Image, status = romFile("starter")
		must("rom/ned", status)
		nedArgs[0] = "rom/starter"
	} else {
		// A freestanding program in Ned's place, as in tests, needs no runtime.
		ned.Runtime, _ = romFile("runtime")
	}
	ned.Args, ned.Env, ned.Caps = nedArgs[:], nedEnv[:], given
	ned.Allocator, ned.Log, ned.Errors = roots.Allocator, roots.Log, abi.ChannelError
	ned.Immutable = true
	ned.Parent, ned.Priority, ned.Seed = parentGate, nedPriority, nedSeed(boot.LayoutSeed)
	if failure := launch.Start(roots.Regions, &ned); failure.Failed() {
		fail(nedArgs[0], failure.Step, failure.Cause)
	}
}

// nedSeed returns the second seed that the layout seed gives. The server places regions
// with the first, and Ned must not be able to work that out.
func nedSeed(layout abi.Seed) abi.Seed {
	seeds := random.New(layout)
	seeds.Seed()
	return seeds.Seed()
}

func romFile(name string) (proto.DataspaceClient, abi.Status) {
	var buffer [proto.MaxNameLength]byte
	file, status := roots.ROM.Lookup(buffer[:copy(buffer[:], name)])
	return proto.DataspaceClient(file), status
}

// parent serves proto.Parent for Ned.
type parent struct{}

// Exit ends the system. Ned has the platform to report a script's status with, so
// any status here but 0 is a failure of Manx's own.
func (*parent) Exit(_ *proto.Request, ending proto.Ending) abi.Status {
	if ending.Cause != proto.EndExit {
		fail(nedArgs[0], "it has crashed", ending.Cause.String())
	} else if ending.Code != 0 {
		fail(nedArgs[0], "it has failed")
	}
	return abi.PowerOff(freestanding.BootInfo().Platform, 0)
}
