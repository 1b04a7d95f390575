package abi

// Cap names a kernel object within one task, as a descriptor names a file. The
// kernel chooses the numbers. An object ends when it is destroyed, when its
// factory is, or when the last capability to it goes.
type Cap uint32

const (
	// NoCap names nothing.
	NoCap Cap = 0
	// MaxCaps bounds the capability numbers of one task.
	MaxCaps = 1 << 16
)

// Rights say what the holder of a mapping or a capability may do. They only
// ever shrink. On a gate, Read, Write and Execute mean what its server says:
// the kernel reports them with each call.
type Rights uint8

// The rights.
const (
	Read Rights = 1 << iota
	Write
	Execute
	Serve  // wait on a gate, or bind it
	Delete // destroy the object

	ReadWrite        = Read | Write
	ReadExecute      = Read | Execute
	ReadWriteExecute = Read | Write | Execute
	AllRights        = ReadWriteExecute | Serve | Delete
)

// Has reports whether r includes all of wanted.
func (r Rights) Has(wanted Rights) bool { return r&wanted == wanted }

// ObjectKind is the type of a kernel object.
type ObjectKind uint8

// The kinds of kernel object.
const (
	ObjectNone ObjectKind = iota
	ObjectTask
	ObjectThread
	ObjectGate
	ObjectIRQ
	ObjectFactory
	ObjectSealer
	ObjectPlatform
)

// Give maps or grants the capability f to a task, which may be the caller's
// own, and returns its number there. It gets those of f's rights that the caller
// holds. It needs Write on the task.
func Give(task Cap, f Flexpage) (Cap, Status) {
	base, rest := f.Encode()
	return create(CallGive, task, &Message{Words: Words{base, rest}})
}

// Release drops the caller's capability. Those mapped from it stay; Unmap is
// the way to revoke them. A number whose object has gone, or that was revoked,
// stays taken until it is released, so that it never names something else.
func Release(c Cap) Status { return invoke(CallRelease, c, &Message{}) }

// Destroy ends an object, and releases the caller's capability. It needs Delete.
// A task takes its threads with it, and a factory all that was made from it.
func Destroy(c Cap) Status { return invoke(CallDestroy, c, &Message{}) }

// Identity is what Identify finds.
type Identity struct {
	Kind   ObjectKind
	Rights Rights
	Bound  bool  // the object delivers to the inbox in question
	Label  Label // its label there, if so
}

// Identify describes a capability. A server passes its inbox, on which it needs
// Serve, to recognise its own gates; others pass NoCap.
func Identify(c, inbox Cap) (Identity, Status) {
	w, status := query(CallIdentify, c, &Message{Words: Words{uint64(inbox)}})
	return Identity{ObjectKind(w[0]), Rights(w[1]), w[2] != 0, Label(w[3])}, status
}
