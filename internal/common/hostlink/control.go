package hostlink

import "syscall"

// Clock is the call that asks for the time of day. The reply is a Time.
type Clock struct{}

// Kind implements Message.
func (*Clock) Kind() Kind { return kindClock }

// Fields implements Record.
func (r *Clock) Fields(*Coder) {}

// Signal is the host's notice of a signal that manx received and passes on.
type Signal struct {
	Number syscall.Signal
	// Keyboard says that it stands for a key such as Ctrl-C, and so is meant
	// for the terminal's foreground group. Any other is for the first process.
	Keyboard bool
	// In a container, Set names the process in place of the first, or All means each.
	Set StreamSet
	All bool
}

// Kind implements Message.
func (*Signal) Kind() Kind { return kindSignal }

// Fields implements Record.
func (r *Signal) Fields(c *Coder) {
	Number(c, &r.Number)
	c.Bool(&r.Keyboard)
	Number(c, &r.Set)
	c.Bool(&r.All)
}

// Signalled is the guest's notice that a Signal has arrived: it lives.
type Signalled struct{}

// Kind implements Message.
func (*Signalled) Kind() Kind { return kindSignalled }

// Fields implements Record.
func (r *Signalled) Fields(*Coder) {}

// Stopped is the guest's notice that the program has stopped, as by Ctrl-Z. manx
// then stops too, and passes on the SIGCONT that wakes it.
type Stopped struct{}

// Kind implements Message.
func (*Stopped) Kind() Kind { return kindStopped }

// Fields implements Record.
func (r *Stopped) Fields(*Coder) {}

// Report is the guest's notice with a record of the execute policy, opaque here.
type Report struct{ Record []byte }

// Kind implements Message.
func (*Report) Kind() Kind { return kindReport }

// Fields implements Record.
func (r *Report) Fields(c *Coder) { c.Rest(&r.Record) }

// Log is the guest's notice with a line of text, without its newline.
type Log struct {
	Topic Topic
	Line  string
}

// Kind implements Message.
func (*Log) Kind() Kind { return kindLog }

// Fields implements Record.
func (r *Log) Fields(c *Coder) { Number(c, &r.Topic); c.Text(&r.Line) }

// Topic says what a log line is about.
type Topic uint8

// The topics.
const (
	TopicNotice        Topic = iota // for the user, always: a process killed for want of memory
	TopicStrace                     // one system call
	TopicUnimplemented              // the name of a call that the server lacks
)

// Halt is the host's notice that the run must end now. The guest sends what its
// programs have written, and then an Exit.
type Halt struct{}

// Kind implements Message.
func (*Halt) Kind() Kind { return kindHalt }

// Fields implements Record.
func (r *Halt) Fields(*Coder) {}

// The exit statuses by which a shell says that a program did not end by itself.
const (
	StatusCannotRun  = 126
	StatusNotFound   = 127
	StatusSignalBase = 128 // plus the signal's number
)

// Exit is the guest's last notice: how the run ended.
type Exit struct {
	// Status is the program's exit status, or 125, 126 or 127 with a Message.
	Status uint8
	// Signal is the signal that killed the program, or zero.
	Signal syscall.Signal
	// Message says why the program could not be run.
	Message string
	// StdinOffset is where the program left a stdin that is a StreamFile, or
	// negative if that is not known.
	StdinOffset int64
}

// Kind implements Message.
func (*Exit) Kind() Kind { return kindExit }

// Fields implements Record.
func (r *Exit) Fields(c *Coder) {
	Number(c, &r.Status)
	Number(c, &r.Signal)
	c.Text(&r.Message)
	Number(c, &r.StdinOffset)
}
