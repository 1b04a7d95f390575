package hostlink

import (
	"strings"

	"github.com/manx-os/manx/internal/common/policy"
)

// Config is all that the guest needs to know of a run. It travels as data, so
// no argument, variable or path is ever read as Lua or as an option of QEMU.
type Config struct {
	// Program is the file to execute, as the guest names it.
	Program string
	// Args includes argument zero. Env holds NAME=VALUE.
	Args, Env []string
	// Dir is the folder in which the program starts.
	Dir string

	// Policy holds the allowances.
	Policy policy.Config
	// Strace asks for TopicStrace lines.
	Strace bool
	// Memory is the size of the guest in bytes.
	Memory uint64
	// Limits replace the defaults of the first process.
	Limits []Limit
	// Networked says that the run has --net or --publish.
	Networked bool
	// Contained says that the run is a container's. Only then do the next two count.
	Contained  bool
	Container  Container
	Privileges Privileges

	// Package session fills in the rest.

	// IgnoredSignals has bit N-1 set if the program inherits signal N ignored.
	IgnoredSignals uint64
	// Time is the host's time of day in nanoseconds since 1970, taken when the
	// Config was sent. A Clock call gives a fresh one.
	Time int64
	// UID, GID, Groups and Umask are those of the user who runs manx.
	UID, GID uint32
	Groups   []uint32
	Umask    uint32
	// Shares is the view of the host, each after those that contain it.
	Shares []Share
	// MaxHandles is how many handles the host can hold.
	MaxHandles int
	// Stdio describes the host's standard streams.
	Stdio Stdio
}

// SearchPath returns the program's PATH.
func (r *Config) SearchPath() string {
	for _, setting := range r.Env {
		if value, ok := strings.CutPrefix(setting, "PATH="); ok {
			return value
		}
	}
	return ""
}

// ShareKind says what a Share puts at its path.
type ShareKind uint8

// The kinds of share.
const (
	ShareSystem   ShareKind = iota // read-only, and taken not to change during the run
	ShareReadOnly                  // read-only
	ShareWritable                  // writable
	ShareEntries                   // read-only, entry by entry, in a folder that stays the guest's own
	ShareLink                      // only a symbolic link to Attr.Target
	ShareMemory                    // a new file system in the guest's memory, with the mode and the owner of Attr
	ShareCopy                      // the same, which starts with a copy of the folder that it hides
)

// IsOfHost reports whether a share of this kind shows files of the host's.
func (k ShareKind) IsOfHost() bool { return k < ShareLink }

// Share is a file or folder of the host that the guest sees.
type Share struct {
	Path string // in the guest; absolute and clean
	Kind ShareKind
	Attr Attr
	// NoExec keeps its files from being run, whatever is allowed.
	NoExec bool
}

// StreamKind says what one of the host's standard streams is.
type StreamKind uint8

// The kinds of standard stream.
const (
	StreamPipe     StreamKind = iota // anything that is not listed below
	StreamTerminal                   // a terminal
	StreamFile                       // stdin only: a regular file, open as StdinHandle
	StreamNull                       // /dev/null, which the guest has too
)

// Stdio describes the host's standard streams.
type Stdio struct {
	Set   StreamSet
	Kinds [StandardStreams]StreamKind
	// Joined says that stdout and stderr are one file. Both then travel on the
	// Stdout stream, which keeps their order.
	Joined bool
	// Modes and Size are those of the terminal, if a stream is one.
	Modes Modes
	Size  WindowSize
	// File and Offset describe stdin, if it is a StreamFile.
	File   Attr
	Offset int64
	// Outputs identifies the files that stdout and stderr are.
	Outputs [2]Identity
	// Extras are the descriptors above 2.
	Extras []Extra
}

// Kind implements Message.
func (*Config) Kind() Kind { return kindConfig }

// Fields implements Record.
func (r *Config) Fields(c *Coder) {
	c.Text(&r.Program)
	c.Texts(&r.Args)
	c.Texts(&r.Env)
	c.Text(&r.Dir)
	List(c, &r.Policy.Grants, func(grant *policy.Grant, c *Coder) {
		Number(c, &grant.Allow)
		c.Text(&grant.Program)
	})
	List(c, &r.Policy.Demands, func(demand *policy.Demand, c *Coder) {
		Number(c, &demand.Harden)
		c.Text(&demand.Program)
	})
	for _, flag := range [...]*bool{&r.Policy.Audit, &r.Strace, &r.Networked} {
		c.Bool(flag)
	}
	Number(c, &r.Memory)
	c.Bool(&r.Contained)
	r.Container.Fields(c)
	r.Privileges.Fields(c)
	List(c, &r.Limits, (*Limit).Fields)
	Number(c, &r.IgnoredSignals)
	Number(c, &r.Time)
	Number(c, &r.UID)
	Number(c, &r.GID)
	List(c, &r.Groups, func(group *uint32, c *Coder) { Number(c, group) })
	Number(c, &r.Umask)
	List(c, &r.Shares, (*Share).Fields)
	Number(c, &r.MaxHandles)
	r.Stdio.Fields(c)
}

// Fields implements Record.
func (s *Share) Fields(c *Coder) {
	c.Text(&s.Path)
	Number(c, &s.Kind)
	s.Attr.Fields(c)
	c.Bool(&s.NoExec)
}

// Fields implements Record.
func (s *Stdio) Fields(c *Coder) {
	Number(c, &s.Set)
	for i := range s.Kinds {
		Number(c, &s.Kinds[i])
	}
	c.Bool(&s.Joined)
	s.Modes.Fields(c)
	s.Size.Fields(c)
	s.File.Fields(c)
	Number(c, &s.Offset)
	for i := range s.Outputs {
		s.Outputs[i].Fields(c)
	}
	List(c, &s.Extras, (*Extra).Fields)
}
