package arch

import "github.com/manx-os/manx/abi"

// For assembly, which sees only this package's constants.
const firstCall = abi.FirstCall //nolint:unused // assembly uses it

// Init prepares a zeroed context to run in an address space.
func (c *Context) Init(space uint64, flags abi.TaskFlags) {
	c.root = space
	if flags&abi.Foreign == 0 {
		c.kernelCalls = abi.CallRange
	}
	c.ResetVectorState()
}

// Selector returns the number and capability of a kernel call.
func (c *Context) Selector() abi.Selector { return abi.Selector(c.selector) }

// Tag returns the tag of the message that a kernel call sends.
func (c *Context) Tag() abi.Tag { return abi.Tag(c.tag) }

// Token returns whom a kernel call replies to.
func (c *Context) Token() abi.Token { return abi.Token(c.token) }

// Buffer returns the address of a kernel call's parcel or other memory, or 0.
func (c *Context) Buffer() abi.Address { return abi.Address(c.buffer) }

// Timeout returns how long a kernel call may block.
func (c *Context) Timeout() abi.Timeout { return abi.Timeout(c.timeout) }

const rightsShift = 16

// SetStatus ends a kernel call that has received no message.
func (c *Context) SetStatus(status abi.Status) {
	c.selector, c.buffer, c.token = uint64(status), 0, uint64(abi.NoToken)
}

// SetReceived ends a kernel call with a message, whose words are set apart.
func (c *Context) SetReceived(tag abi.Tag, label abi.Label, token abi.Token, rights abi.Rights) {
	c.selector, c.tag = uint64(abi.OK)|uint64(rights)<<rightsShift, uint64(tag)
	c.buffer, c.token = uint64(label), uint64(token)
}

// Restart makes the thread repeat its kernel call, with another selector perhaps.
// Interrupts get in between.
func (c *Context) Restart(selector abi.Selector) {
	c.selector = uint64(selector)
	c.pc -= abi.SyscallLength
}

// PC returns where the thread will go on.
func (c *Context) PC() abi.Address { return c.pc }

// Ticks returns how long the thread has run. Kernel calls do not read the counter:
// time that ends in one goes to whoever next takes an exception or interrupt.
func (c *Context) Ticks() uint64 { return c.ticks }

// describe fills in the words of a fault or trap.
func (c *Context) describe(w *abi.Words, address abi.Address, cause uint8, syndrome uint64) {
	*w = abi.Words{
		abi.WordAddress:  uint64(address),
		abi.WordCause:    uint64(cause),
		abi.WordPC:       uint64(c.pc),
		abi.WordSyndrome: syndrome,
	}
}
