package hostlink

import "github.com/manx-os/manx/internal/common/policy"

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
	// NoNX makes whatever is readable executable. NoASLR fixes the layout.
	NoNX, NoASLR bool
	// Seed repeats a random layout, if Seeded.
	Seed   uint64
	Seeded bool
	// Verbose asks for TopicVerbose lines, Strace for TopicStrace lines.
	Verbose, Strace bool
	// Memory is the size of the guest in bytes.
	Memory uint64
	// Limits replace the defaults of the first process.
	Limits []Limit
	// Networked says that the run has --net or --publish.
	Networked bool

	// Package session fills in the rest.

	// IgnoredSignals has bit N-1 set if the program inherits signal N ignored.
	IgnoredSignals uint64
	// Time is the host's time of day in nanoseconds since 1970, taken when the
	// Config was sent. An OpTime request gives a fresh one.
	Time int64
	// UID, GID, Groups and Umask are those of the user who runs manx.
	UID, GID uint32
	Groups   []uint32
	Umask    uint32
	// Mounts is the view of the host, each after those that contain it.
	Mounts []Mount
	// Stdio describes the host's standard streams.
	Stdio Stdio
}

// MountKind says what a Mount puts at its path.
type MountKind uint8

// The kinds of mount.
const (
	MountSystem   MountKind = iota // read-only, and taken not to change during the run
	MountReadOnly                  // read-only
	MountWritable                  // writable
	MountEntries                   // read-only, entry by entry, in a folder that stays the guest's own
	MountLink                      // no export: a symbolic link to Attr.Target
)

// Mount is a file or folder of the host that the guest sees. Its index in
// Config.Mounts is its Export.
type Mount struct {
	Path string // in the guest; absolute and clean
	Kind MountKind
	Attr Attr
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

// Encode appends the Config to e.
func (c *Config) Encode(e *Encoder) {
	e.Text(c.Program)
	e.Texts(c.Args)
	e.Texts(c.Env)
	e.Text(c.Dir)
	e.Uint(uint64(len(c.Policy.Grants)))
	for _, grant := range c.Policy.Grants {
		e.Uint(uint64(grant.Allow))
		e.Text(grant.Program)
	}
	for _, flag := range c.flags() {
		e.Bool(*flag)
	}
	e.Uint(c.Seed)
	e.Uint(c.Memory)
	e.Uint(c.IgnoredSignals)
	e.Int(c.Time)
	e.Uint(uint64(c.UID))
	e.Uint(uint64(c.GID))
	e.Uint(uint64(c.Umask))
	e.Uint(uint64(len(c.Groups)))
	for _, group := range c.Groups {
		e.Uint(uint64(group))
	}
	e.Uint(uint64(len(c.Mounts)))
	for i := range c.Mounts {
		e.Text(c.Mounts[i].Path)
		e.Uint(uint64(c.Mounts[i].Kind))
		c.Mounts[i].Attr.Encode(e)
	}
	c.Stdio.encode(e)
	c.encodeInheritance(e)
}

// Decode reads a Config from d.
func (c *Config) Decode(d *Decoder) {
	c.Program, c.Args, c.Env, c.Dir = d.Text(), d.Texts(), d.Texts(), d.Text()
	for range d.Count() {
		c.Policy.Grants = append(c.Policy.Grants, policy.Grant{Allow: policy.Allowance(d.Uint()), Program: d.Text()})
	}
	for _, flag := range c.flags() {
		*flag = d.Bool()
	}
	c.Seed, c.Memory, c.IgnoredSignals, c.Time = d.Uint(), d.Uint(), d.Uint(), d.Int()
	c.UID, c.GID, c.Umask = d.Uint32(), d.Uint32(), d.Uint32()
	for range d.Count() {
		c.Groups = append(c.Groups, d.Uint32())
	}
	for range d.Count() {
		mount := Mount{Path: d.Text(), Kind: MountKind(d.Uint())}
		mount.Attr.Decode(d)
		c.Mounts = append(c.Mounts, mount)
	}
	c.Stdio.decode(d)
	c.decodeInheritance(d)
}

// flags lists the truth values in their order on the wire.
func (c *Config) flags() [7]*bool {
	return [...]*bool{&c.Policy.Audit, &c.NoNX, &c.NoASLR, &c.Seeded, &c.Verbose, &c.Strace, &c.Networked}
}

func (s *Stdio) encode(e *Encoder) {
	for _, kind := range s.Kinds {
		e.Uint(uint64(kind))
	}
	e.Bool(s.Joined)
	s.Modes.Encode(e)
	s.Size.Encode(e)
	s.File.Encode(e)
	e.Int(s.Offset)
	for _, file := range s.Outputs {
		file.encode(e)
	}
}

func (s *Stdio) decode(d *Decoder) {
	for i := range s.Kinds {
		s.Kinds[i] = StreamKind(d.Uint())
	}
	s.Joined = d.Bool()
	s.Modes.Decode(d)
	s.Size.Decode(d)
	s.File.Decode(d)
	s.Offset = d.Int()
	for i := range s.Outputs {
		s.Outputs[i].decode(d)
	}
}
