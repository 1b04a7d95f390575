package l4

import (
	"os"
	_ "unsafe" // for linkname

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/proto"
)

// Environment is what every program has, beside its named capabilities.
type Environment struct {
	Task      abi.Cap // the program's own
	Factory   abi.Cap // makes gates, IRQs, threads and tasks
	Allocator proto.AllocatorClient
	RegionMap proto.RegionMapClient
	Log       proto.LogClient
	Priority  abi.Priority // of the program's threads
	// Seed is the key for any layout that the program makes for others. It
	// repeats under --seed, so secrets come from crypto/rand instead.
	Seed abi.Seed
}

// Env is this program's environment. It is zero unless [Native].
var Env = environment()

var block = findBlock()

//go:linkname auxiliaryVector runtime.getAuxv
func auxiliaryVector() []uintptr

func findBlock() *startup.Block {
	for pairs := auxiliaryVector(); len(pairs) >= 2; pairs = pairs[2:] {
		if pairs[0] == startup.AuxBlock {
			return startup.At(uint64(pairs[1]))
		}
	}
	return nil
}

func environment() Environment {
	if !Native() {
		return Environment{}
	}
	return Environment{
		Task:      block.Task,
		Factory:   block.Factory,
		Allocator: proto.AllocatorClient{Cap: block.Allocator},
		RegionMap: proto.RegionMapClient{Cap: block.RegionMap},
		Log:       proto.LogClient{Cap: block.Log},
		Priority:  block.Priority,
		Seed:      block.Seed,
	}
}

// Native reports whether the program runs as a native task of Manx, and not on
// Linux or under `manx run`.
func Native() bool { return block != nil }

// Names lists the capabilities that the script gave to the program.
func Names() []string {
	if !Native() {
		return nil
	}
	names := make([]string, block.Count)
	for i := range names {
		names[i] = block.Caps[i].Name()
	}
	return names
}

// Cap returns the capability that has the given name in the script's caps table.
func Cap(name string) (abi.Cap, error) {
	if !Native() {
		return abi.NoCap, errNotNative
	}
	if c := block.Named(name); c != abi.NoCap {
		return c, nil
	}
	given := "none"
	for i, known := range Names() {
		if i == 0 {
			given = known
		} else {
			given += ", " + known
		}
	}
	return abi.NoCap, wrap(`capability "`+name+`" (the script gave: `+given+")", abi.NotFound)
}

// Get is Cap for a capability that the program calls through a typed client.
func Get[C proto.Client](name string) (C, error) {
	c, err := Cap(name)
	return C(proto.Ref{Cap: c}), err
}

// Exit ends the program, as os.Exit does. The script sees the status.
func Exit(status int) { os.Exit(status) }

// End ends the program as Exit does, for one that runs others and reports their fate as its
// own. The script sees the ending.
func End(ending proto.Ending) {
	if Native() {
		_ = proto.ParentClient{Cap: block.Parent}.Exit(ending) // The parent never answers.
	}
	Exit(int(ending.Code))
}

// Fail prints why the program cannot go on, and ends it with abi.ExitFailure.
func Fail(reason string) {
	_, _ = os.Stderr.WriteString(reason + "\n") // There is nobody else to tell.
	Exit(abi.ExitFailure)
}
