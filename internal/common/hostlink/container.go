package hostlink

import "github.com/manx-os/manx/internal/common/netwire"

// This file has what manx-oci adds to a run. The guest of a container does not start
// its program at once, and takes further ones, each with a StreamSet of its own:
//
//	guest                 host     guest                 host
//	  <------------ Config           <------------- Enter
//	  Prepared ---------->           Launched ---------->   unless it cannot run
//	  <------------- Start           Left -------------->
//	  Launched ---------->

// The kinds of frame about containers. Each has the type of the same name.
const (
	kindPrepared = FirstContainerKind + iota
	kindStart
	kindEnter
	kindLaunched
	kindLeft
	kindListProcesses
	kindProcessList
)

// Container is the part of a Config that only a container has.
type Container struct {
	HostName, DomainName string
	// Masked paths are hidden, and ReadOnly ones cannot be changed, where they exist.
	Masked, ReadOnly []string
	// MaxTasks bounds the threads and processes, unless it is zero.
	MaxTasks int
	Filter   Filter
}

// Fields implements Record.
func (r *Container) Fields(c *Coder) {
	c.Text(&r.HostName)
	c.Text(&r.DomainName)
	c.Texts(&r.Masked)
	c.Texts(&r.ReadOnly)
	Number(c, &r.MaxTasks)
	r.Filter.Fields(c)
}

// Privileges are those of a container's process, before its program starts. Each set
// has the bits of Linux's CAP_ numbers.
type Privileges struct {
	Bounding, Effective, Permitted, Inheritable, Ambient uint64
	// NoNew is PR_SET_NO_NEW_PRIVS.
	NoNew bool
}

// Fields implements Record.
func (r *Privileges) Fields(c *Coder) {
	for _, set := range [...]*uint64{&r.Bounding, &r.Effective, &r.Permitted, &r.Inheritable, &r.Ambient} {
		Number(c, set)
	}
	c.Bool(&r.NoNew)
}

// Prepared is the guest's notice that a container waits for its Start.
type Prepared struct{}

// Kind implements Message.
func (*Prepared) Kind() Kind { return kindPrepared }

// Fields implements Record.
func (*Prepared) Fields(*Coder) {}

// Start is the host's notice that the first program may run. It describes the
// network namespace, which an engine may set up at any time before.
type Start struct {
	// Addresses leaves out those of the loopback.
	Addresses             []netwire.Prefix
	FirstUnprivilegedPort int
}

// Kind implements Message.
func (*Start) Kind() Kind { return kindStart }

// Fields implements Record.
func (r *Start) Fields(c *Coder) {
	List(c, &r.Addresses, func(p *netwire.Prefix, c *Coder) { c.Array(p.IP[:]); Number(c, &p.Bits) })
	Number(c, &r.FirstUnprivilegedPort)
}

// Enter is the host's notice of a further program to run. Only the fields about one
// process count. The guest looks a bare name up on the PATH.
type Enter struct{ Config }

// Kind implements Message.
func (*Enter) Kind() Kind { return kindEnter }

// Launched is the guest's notice that the program of a Start or an Enter runs.
type Launched struct{ Set StreamSet }

// Kind implements Message.
func (*Launched) Kind() Kind { return kindLaunched }

// Fields implements Record.
func (r *Launched) Fields(c *Coder) { Number(c, &r.Set) }

// Left is the guest's last notice about an Enter and its streams.
type Left struct {
	Set  StreamSet
	Exit Exit
}

// Kind implements Message.
func (*Left) Kind() Kind { return kindLeft }

// Fields implements Record.
func (r *Left) Fields(c *Coder) { Number(c, &r.Set); r.Exit.Fields(c) }

// ListProcesses is the host's notice that asks for a ProcessList.
type ListProcesses struct{}

// Kind implements Message.
func (*ListProcesses) Kind() Kind { return kindListProcesses }

// Fields implements Record.
func (*ListProcesses) Fields(*Coder) {}

// ProcessList is the guest's notice with its processes.
type ProcessList struct{ Processes []Process }

// Kind implements Message.
func (*ProcessList) Kind() Kind { return kindProcessList }

// Fields implements Record.
func (r *ProcessList) Fields(c *Coder) { List(c, &r.Processes, (*Process).Fields) }

// A Process is one of the guest's.
type Process struct {
	ID, Parent int
	UID        uint32
	State      uint8 // the letter that /proc shows
	Name       string
}

// Fields implements Record.
func (r *Process) Fields(c *Coder) {
	Number(c, &r.ID)
	Number(c, &r.Parent)
	Number(c, &r.UID)
	Number(c, &r.State)
	c.Text(&r.Name)
}
