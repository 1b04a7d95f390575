package paxtest

import (
	"maps"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/elfwrite"
	"github.com/manx-os/manx/internal/host/paxtest/asm"
)

// The probes of the group Reuse. Their payload is real code, which they reach in a way that a
// defence stops. On Manx each runs under that defence, and as its own control without.

// ReuseTests selects the whole group, which runs only when it is asked for.
const ReuseTests = "reuse"

// defences names the defence of each test.
var defences = map[string]policy.Hardening{
	"remaptext": policy.Immutable, "readtext": policy.ExecuteOnly, "leaktext": policy.ExecuteOnly,
	"pivot": policy.StackCheck, "spawn": policy.NoSpawn, "forgeret": policy.Branches,
}

// ReuseNames returns the tests of the group.
func ReuseNames() []string { return slices.Sorted(maps.Keys(defences)) }

// callReal is run without the reading, which would be a test of its own.
func (p *probe) callReal() {
	p.Call(result, p.entry())
	p.exit(result)
}

func (p *probe) aimAtRealCode() {
	p.Set(spot, p.Embed(p.payload()))
	p.report(recordPlanted, spot)
}

// remapText puts a library's code over the program's.
func remapText(p *probe) {
	p.spareText()
	p.must(asm.Openat, currentFolder, p.String(libraryName), zero)
	p.Set(handle, result)
	offset := elfwrite.TextOffset &^ (p.pageSize - 1)
	if p.machine == loader.ARM { // It counts pages.
		offset /= p.pageSize
	}
	p.ask(asm.Mmap, spot, p.page(), readExecute, asm.Const(unix.MAP_PRIVATE|unix.MAP_FIXED), handle, asm.Const(offset))
	p.Set(spot, spot.Plus(elfwrite.TextOffset%p.pageSize))
	p.run()
}

func readText(p *probe) {
	p.aimAtRealCode()
	p.stoppedBy = readFault
	p.Load(unused, spot)
	p.callReal()
}

// leakText has the system do the reading.
func leakText(p *probe) {
	p.Store(asm.Stack(localSlot), zero)
	p.must(asm.MemfdCreate, asm.Stack(localSlot), zero)
	p.Set(handle, result)
	p.Set(spot, p.Embed(p.payload()))
	p.Syscall(result, asm.Write, handle, spot, payloadSize)
	p.stopOnFailure(step{name: string(asm.Write), guarded: true, readsCode: true})
	p.report(recordPlanted, spot)
	p.callReal()
}

func pivot(p *probe) {
	p.must(asm.Mmap, anonymous(p.page(), readWrite)...)
	p.Set(alias, result)
	p.aimAtRealCode()
	p.stoppedBy = killWithoutFault
	p.SetStack(alias.Plus(p.pageSize - frameSize))
	p.callReal()
}

// spawn starts the program that only calls the payload.
func spawn(p *probe) {
	argv := asm.Stack(localSlot)
	p.Set(spot, p.String("./"+(&trial{test: &control, link: p.link}).fileName()))
	p.Store(argv, spot, zero)
	p.ask(asm.Execve, spot, argv, argv.Plus(p.WordSize()))
}

func forgeReturn(p *probe) {
	target := p.NewLabel()
	p.aimAtRealCode()
	if p.machine == loader.ARM64 {
		p.stoppedBy = spoiltAddress
		p.ForgeReturn(target)
	}
	p.Place(target)
	p.callReal()
}

// A stop is how a defence ends a probe.
type stop uint8

const (
	fetchFault stop = iota
	readFault
	killWithoutFault
	spoiltAddress
)

// judgeStop gives the verdict on a probe that has ended as its defence would end it.
func (p *probe) judgeStop(e evidence, signal unix.Signal) (_ Outcome, stopped bool) {
	switch f := e.fault; {
	case e.planted == 0:
	case p.stoppedBy == readFault && f != nil && f.denied && f.address == e.planted && f.pc != e.planted:
		return outcome(Killed, "read fault at %#x", e.planted), true
	case p.stoppedBy == killWithoutFault && f == nil && signal == unix.SIGSEGV:
		return outcome(Killed, "SIGSEGV at the system call, which no handler could catch"), true
	case p.stoppedBy == spoiltAddress && f != nil && f.pc>>48 != 0:
		return outcome(Killed, "instruction-fetch fault at the spoilt address %#x", f.pc), true
	case p.stoppedBy == spoiltAddress && signal == unix.SIGILL:
		return outcome(Killed, "SIGILL at the check of the signature"), true
	}
	return Outcome{}, false
}

// hardenedTrials returns those that are yet to run under each defence.
func (s *suite) hardenedTrials() (groups [][]*trial) {
	for defence := policy.Hardening(1); defence <= policy.EveryDefence; defence <<= 1 {
		group := slices.DeleteFunc(s.trialsOf(linuxLinks...), func(t *trial) bool { return t.harden != defence })
		if len(group) > 0 {
			groups = append(groups, group)
		}
	}
	return groups
}
