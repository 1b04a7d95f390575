package paxtest

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/paxtest/asm"
)

const supervisorName = "supervisor"

// A job is a program, its name in the current folder, and how many times to run it.
type job struct {
	name   string
	probe  *probe
	count  int
	harden policy.Hardening
}

// supervisor makes the program that runs the jobs in order, each in a new process
// with an empty environment, and reports how each ended. The same supervisor serves
// on the host and in the guest, where it saves a boot for each probe.
func supervisor(on platform, jobs []job, mdwe bool) *probe {
	p := newProbe(on, Static)
	if mdwe {
		p.Syscall(result, asm.Prctl, asm.Const(unix.PR_SET_MDWE), asm.Const(unix.PR_MDWE_REFUSE_EXEC_GAIN), zero, zero, zero)
		p.onFailure(func() {
			p.report(recordUnavailable, result)
			p.exit(asm.Const(1))
		})
	}
	runOne := p.NewLabel()
	for _, j := range jobs {
		p.Set(spot, p.String("./"+j.name))
		p.Set(cursor, asm.Const(j.count))
		again := p.Here()
		p.Call(unused, runOne)
		p.Set(cursor, cursor.Plus(-1))
		p.JumpIf(cursor, asm.NotEqual, zero, again)
	}
	p.exit(zero)

	p.Place(runOne)
	p.Enter(frameSize)
	parent := p.NewLabel()
	p.must(asm.Clone, forkArguments...)
	p.JumpIf(result, asm.NotEqual, zero, parent)
	argv := asm.Stack(localSlot)
	p.Store(argv, spot, zero)
	p.Syscall(result, asm.Execve, spot, argv, argv.Plus(p.WordSize()))
	p.report(recordNotRun, result)
	p.exit(asm.Const(1))

	p.Place(parent)
	p.wait(handle)
	p.report(recordEnded, handle)
	p.Leave(frameSize)
	return p
}
