package policy

// Action is what came of a broken rule. Its value is its name in reports.
type Action string

// The actions.
const (
	Refused Action = "refused"
	Allowed Action = "allowed"
	Killed  Action = "killed"
)

// A Site is a place in a program's code.
type Site struct {
	Object string // the file's path
	Offset uint64 // the address within the file, as its symbol table counts
	Symbol string // empty if there is none
}

// A Report tells of one broken rule. Its strings come from the guest.
type Report struct {
	Rule   Rule
	Action Action
	// Allow is the narrowest allowance that permits the request, if any does.
	Allow Allowance
	// Foreseen is what the program's next step will need, where the request gives that away.
	Foreseen Allowance
	PID      int
	Program  string
	// Call is the system call, or empty for a fault.
	Call    string
	Address uint64
	// Region names the memory: a file's path, "[stack]", "[heap]" or "[anonymous]".
	Region string
	// Target is what was asked for where that is not memory: a path, or a network address.
	Target string
	// Culprit is the ELF file whose headers cause the request, if one does.
	Culprit string
	// From is the first caller outside the C library.
	From Site
	// Count is how often this happened since the last report like it; it may be 0.
	Count uint64
	// Audited says that only --audit let the request through.
	Audited bool
	// Failed says that the process has since ended in failure.
	Failed bool
	// Moment is when it last happened.
	Moment Moment
}

// texts lists the strings in their order in a record.
func (r *Report) texts() [9]*string {
	return [...]*string{
		(*string)(&r.Rule), (*string)(&r.Action), &r.Program, &r.Call,
		&r.Region, &r.Target, &r.Culprit, &r.From.Object, &r.From.Symbol,
	}
}

// Append appends the form in which r travels to the host.
func (r *Report) Append(b []byte) []byte {
	var flags uint64
	if r.Audited {
		flags |= flagAudited
	}
	if r.Failed {
		flags |= flagFailed
	}
	b = appendNumbers(b, flags, uint64(r.Allow), uint64(r.Foreseen), uint64(r.PID), r.Address, r.From.Offset, r.Count, uint64(r.Moment))
	for _, text := range r.texts() {
		b = appendText(b, *text)
	}
	return b
}

// ParseReport is the inverse of [Report.Append]. It accepts any bytes.
func ParseReport(record []byte) (Report, error) {
	in := recordReader{rest: record}
	flags := in.number()
	r := Report{
		Audited: flags&flagAudited != 0, Failed: flags&flagFailed != 0,
		Allow: Allowance(in.number()) & WX, Foreseen: Allowance(in.number()) & WX,
		PID: int(int32(in.number())), Address: in.number(), From: Site{Offset: in.number()},
		Count: in.number(), Moment: Moment(in.number()),
	}
	for _, text := range r.texts() {
		*text = in.text()
	}
	if !in.whole() || flags&flagIsFailure != 0 {
		return Report{}, ErrMalformed
	}
	return r, nil
}
