package main

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// What a program gets unless its script says otherwise.
const (
	defaultQuota                 = 64 << 20
	defaultPriority abi.Priority = 16
)

// maxPriority is below Ned's own, so that Ned can always kill.
const maxPriority abi.Priority = 55

// executeAllowances are those that give an allocator the execute right.
const executeAllowances = proto.AllowWritten | proto.AllowFlip | proto.AllowWX

// layouts gives each program its seed.
var layouts = random.New(l4.Env.Seed)

// program is all that a script says about a program to start.
type program struct {
	name      string // for messages
	args, env []string
	caps      []launch.NamedCap
	serves    []servedChannel     // those of caps with the right to serve
	channels  map[string]*channel // all those among caps
	// namespaces are made for it when it starts, and join its caps.
	namespaces map[string][]launch.NamedCap

	memory   proto.AllocatorClient // its own allocator is made below this one
	quota    uint64
	allow    proto.Allowances
	harden   policy.Hardening
	schedule schedule
	affinity abi.ProcessorSet // empty for any

	log        proto.LogClient // or else a new one, with this tag
	logFactory proto.LogClient // makes that
	tag        string
	colour     proto.Colour
	errors     abi.Channel

	network networkWish
	isLinux bool
	confinement

	freestanding bool
	quiet        bool // Ned does not report its crash
	announced    bool // Ned reports its start
}

// servedChannel is a channel under its name in a program's caps.
type servedChannel struct {
	*channel
	name string
}

// schedule is a program's priority, and the highest that it may give a thread.
type schedule struct{ priority, ceiling abi.Priority }

// newProgram returns a program with the defaults. The first argument names its file.
func newProgram(args ...string) *program {
	return &program{
		name: args[0], args: args, tag: defaultTag(args[0]), logFactory: l4.Env.Log,
		namespaces: map[string][]launch.NamedCap{}, channels: map[string]*channel{},
		memory: l4.Env.Allocator, quota: defaultQuota, schedule: schedule{defaultPriority, defaultPriority},
	}
}

// Ned keeps this much memory from a script's programs, so that it can outlive any
// of them. The fraction is for the page tables that map the rest.
const (
	reserveBytes    = 2 << 20
	reserveFraction = 32
)

// newUserFactory returns the allocator from which a script's programs get their memory.
func newUserFactory() (proto.AllocatorClient, error) {
	usage, status := l4.Env.Allocator.Usage()
	var users proto.AllocatorClient
	if status == abi.OK {
		reserve := min(reserveBytes+usage.Available/reserveFraction, usage.Available/2)
		users, status = l4.Env.Allocator.CreateAllocator(proto.AllocatorConfig{
			Quota: usage.Available - reserve, Allow: usage.Allow, Ceiling: maxPriority,
		})
	}
	return users, describe("create L4.Env.user_factory", status)
}

func defaultTag(path string) string {
	tag := path[strings.LastIndexByte(path, '/')+1:]
	return tag[:min(len(tag), proto.MaxTagLength)]
}

func (p *program) give(name string, c abi.Cap, rights abi.Rights) {
	p.caps = append(p.caps, launch.NamedCap{Name: name, Ref: proto.Ref{Cap: c}.WithRights(rights)})
}

// start makes a task of p. Its priority is below Ned's, so on one processor it runs once the script waits.
func (s *supervisor) start(p *program) (*task, error) {
	image, err := s.files.open(p.args[0])
	if err != nil {
		return nil, err
	}
	allocator, status := p.memory.CreateAllocator(proto.AllocatorConfig{Quota: p.quota, Allow: p.allow, Ceiling: p.schedule.ceiling})
	if status == abi.Denied {
		return nil, errors.New(p.name + ": its mem lacks an allowance; name that when the quota is made: " +
			`create(L4.Proto.Factory, bytes, "flip")`)
	}
	if status != abi.OK {
		return nil, describe("make an allocator for "+p.name, status)
	}
	s.lastLabel++
	t := &task{program: p, label: s.lastLabel, allocator: allocator}
	if err := s.launch(t, image); err != nil {
		t.free()
		return nil, errors.New(p.name + ": " + err.Error())
	}
	s.running[t.label] = t
	if p.announced {
		say("started " + strings.Join(p.args, " "))
	}
	for _, c := range p.serves {
		c.addServer(t)
	}
	return t, nil
}

func (s *supervisor) launch(t *task, image proto.DataspaceClient) (err error) {
	if err := s.joinNetwork(t); err != nil {
		return err
	}
	p := t.program
	l := launch.Program{
		Image: image, Args: p.args, Env: p.env, Caps: p.caps,
		Allocator: t.allocator.WithRights(abi.ReadWrite), Log: p.log, Errors: p.errors,
		Priority: p.schedule.priority, Affinity: p.affinity, Seed: layouts.Seed(),
		Immutable: p.isLinux || p.harden != 0,
	}
	if p.allow&executeAllowances != 0 {
		l.Allocator = t.allocator.WithRights(abi.ReadWriteExecute)
	}
	if !p.freestanding {
		if l.Runtime, err = s.files.open(romPrefix + "runtime"); err != nil {
			return err
		}
	}
	var status abi.Status
	if l.Log.Cap == abi.NoCap {
		if l.Log, status = p.logFactory.CreateLog(t.allocator, []byte(p.tag), p.colour); status != abi.OK {
			return describe("make its log", status)
		}
		defer func() { _ = abi.Release(l.Log.Cap) }()
	}
	for _, name := range slices.Sorted(maps.Keys(p.namespaces)) {
		namespace, err := newNamespace(t.allocator, p.namespaces[name])
		if err != nil {
			return err
		}
		defer func() { _ = abi.Release(namespace.Cap) }()
		l.Caps = append(l.Caps, launch.NamedCap{Name: name, Ref: proto.Ref(namespace).WithRights(abi.ReadWrite)})
	}
	if l.Parent, status = abi.CreateGate(l4.Env.Factory, s.inbox, t.label); status != abi.OK {
		return describe("make a gate", status)
	}
	t.gates = append(t.gates, l.Parent)
	failure := launch.Start(l4.Env.RegionMap, &l)
	t.regions, t.cap, t.given = l.Regions, l.Task, l.Caps
	switch {
	case !failure.Failed():
		return nil
	case failure.Cause == "":
		return errors.New(failure.Step)
	default:
		return errors.New(failure.Step + ": " + failure.Cause)
	}
}

// newNamespace makes a namespace that holds some entries.
func newNamespace(from proto.AllocatorClient, entries []launch.NamedCap) (proto.NamespaceClient, error) {
	namespace, status := from.CreateNamespace()
	if status != abi.OK {
		return namespace, describe("create a namespace", status)
	}
	for _, entry := range entries {
		if err := addName(namespace, entry); err != nil {
			_ = namespace.Free()
			_ = abi.Release(namespace.Cap)
			return proto.NamespaceClient{}, err
		}
	}
	return namespace, nil
}

func addName(namespace proto.NamespaceClient, entry launch.NamedCap) error {
	return describe(`register "`+entry.Name+`"`, namespace.Register([]byte(entry.Name), entry.Ref))
}
