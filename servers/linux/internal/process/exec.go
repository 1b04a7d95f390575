package process

import (
	"errors"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/shebang"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// maxScriptDepth is how many scripts may stand before the program that runs.
const maxScriptDepth = 5

// readImpliesExec is the personality that no new program inherits: READ_IMPLIES_EXEC.
const readImpliesExec = 0x400000

var errNoAArch32 = errors.New("this processor cannot run 32-bit ARM code; --accel tcg emulates one that can")

// ExecRequest holds the arguments of execve.
type ExecRequest struct {
	File vfs.Location
	// Name is the path by which the new program can find that file.
	Name string
	// NameVanishes says that Name goes through a descriptor that exec closes.
	NameVanishes bool
	Args, Env    []string
}

// An InterpreterError says that the interpreter of a script or of a dynamic
// program could not be run.
type InterpreterError struct {
	Path string
	Err  error
}

func (e *InterpreterError) Error() string { return "interpreter " + e.Path + ": " + e.Err.Error() }

// Unwrap returns the cause.
func (e *InterpreterError) Unwrap() error { return e.Err }

// Exec replaces the program of t's process. If it fails, t goes on as it was or
// has been killed. An error that wraps no errno stands for ENOEXEC.
func (t *Thread) Exec(r ExecRequest) error {
	formerID := t.ID
	if len(r.Args) == 0 {
		r.Args = []string{""} // Programs count on argument zero.
	}
	file, err := t.openThroughScripts(&r)
	if err != nil {
		return err
	}
	defer file.Release()
	space, entry, err := t.load(file, &r)
	if err != nil {
		return err
	}
	kernel, err := t.newKernelThread(space, firstRegisters(space, entry))
	if err == nil && !kernel.runsInItsMode() {
		err = errNoAArch32
	}
	if err == nil {
		err = t.becomeSoleThread()
	}
	if err == nil {
		// Only now: a table that just its own threads shared stays, with its locks.
		if err = t.Unshare(unix.CLONE_FILES); err != nil {
			t.Process.Terminate(KilledBy(signals.Kill))
		}
	}
	if err != nil {
		kernel.destroy()
		space.Release()
		return err
	}
	vfs.Settled(func() { t.replaceProgram(file, space, &kernel) })
	t.SetName(path.Base(r.Name))
	t.stopAfterExec(formerID)
	return nil
}

// openThroughScripts opens the file that r comes to run. For each script on
// the way, it puts the interpreter before r's arguments.
func (t *Thread) openThroughScripts(r *ExecRequest) (*vfs.File, error) {
	file, err := vfs.OpenProgram(t, r.File)
	for depth, name := 0, r.Name; err == nil; depth++ {
		var command []string
		if command, err = readScript(file); command == nil && err == nil {
			return file, nil
		}
		file.Release()
		switch {
		case err != nil:
		case r.NameVanishes:
			err = unix.ENOENT
		case depth == maxScriptDepth:
			err = unix.ELOOP
		default:
			r.Args = slices.Concat(command, []string{name}, r.Args[1:])
			name = command[0]
			file, err = t.openInterpreter(name)
		}
	}
	return nil, err
}

func readScript(file *vfs.File) ([]string, error) {
	if file.Node.Data == nil {
		return nil, unix.EACCES
	}
	var head [shebang.HeadSize]byte
	n, err := file.Node.Data.ReadAt(head[:], 0)
	if err != nil {
		return nil, err
	}
	return shebang.Parse(head[:n])
}

func (t *Thread) openInterpreter(name string) (file *vfs.File, err error) {
	at, err := vfs.Resolve(t, t.FS.Cwd, name, vfs.Follow)
	if err == nil {
		file, err = vfs.OpenProgram(t, at)
	}
	if err != nil {
		return nil, &InterpreterError{name, err}
	}
	return file, nil
}

// load builds the memory of the new program.
func (t *Thread) load(file *vfs.File, r *ExecRequest) (*memory.Space, memory.Entry, error) {
	program, err := readProgram(file)
	if err != nil {
		return nil, memory.Entry{}, err
	}
	exec := memory.Exec{
		Program: program, Name: r.Name, Args: r.Args, Env: r.Env,
		UID: t.Identity.User.Real, GID: t.Identity.Group.Real,
		EUID: t.Identity.User.Effective, EGID: t.Identity.Group.Effective,
		Limits: t.memoryLimits(),
	}
	if t.Memory != nil {
		exec.Caller, exec.From = t, t.Memory
	}
	if name := program.Interpreter; name != "" {
		linker, err := t.openInterpreter(name)
		if err != nil {
			return nil, memory.Entry{}, err
		}
		defer linker.Release()
		if exec.Interpreter, err = readProgram(linker); err != nil {
			return nil, memory.Entry{}, &InterpreterError{name, errors.Join(unix.ELIBBAD, err)}
		}
	}
	return memory.Load(exec)
}

func readProgram(file *vfs.File) (*memory.Program, error) {
	mapping, err := file.Mapping()
	if err != nil {
		return nil, err
	}
	return memory.OpenProgram(mapping)
}

// becomeSoleThread ends the other threads of t's process and makes t its leader.
// It fails only if t is killed meanwhile.
func (t *Thread) becomeSoleThread() error {
	p := t.Process
	if t.killed {
		return unix.EAGAIN
	}
	for _, other := range p.Threads() {
		if other != t {
			other.kill()
		}
	}
	if t.park(func() bool { return len(p.Threads()) <= 1 }); t.killed {
		return unix.EAGAIN
	}
	if t != p.Leader {
		p.Leader.forgetTracer()
		delete(threads, t.ID)
		t.ID, p.Leader, threads[p.ID] = p.ID, t, t
		taskCount--
	}
	return nil
}

// replaceProgram is the part of an exec that cannot fail.
func (t *Thread) replaceProgram(file *vfs.File, space *memory.Space, kernel *kernelThread) {
	p := t.Process
	if t.Memory != nil { // The first program replaces none.
		t.noteResident()
		t.leaveMemory()
		t.usage.User += t.kernel.destroy()
		t.Memory.Release()
		p.Program.Release()
	}
	t.releaseVforkParent()
	t.Memory, t.kernel, t.next = space, *kernel, resume
	t.setIdentity(t.Identity.afterExec(t.NoNewPrivileges))
	t.updateScheduling()
	t.Personality &^= readImpliesExec
	t.alternateStack.Base, t.alternateStack.Size, t.stacks = 0, 0, ownStacks{}
	t.Files.CloseOnExec()

	p.Program, p.actions, p.exitSignal = file.Hold(), p.actions.WithoutHandlers(), signals.Child
	p.executed = true
	p.Dumpable = t.Identity.User.Real == t.Identity.User.Effective && t.Identity.Group.Real == t.Identity.Group.Effective
	p.deleteTimers(false)
	t.updateInterrupted()
}
