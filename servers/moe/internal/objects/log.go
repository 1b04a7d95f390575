package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// tagWidth is the column of the bar between a short tag and the text.
const tagWidth = 8

// log serves proto.Log.
type log struct {
	object
	colour    proto.Colour
	tagLength uint8
	tag       [proto.MaxTagLength]byte
}

func (l *log) dispatch(r *proto.Request) { proto.DispatchLog(r, l) }

func (l *log) destroy() {
	l.delist()
	l.owner.logs.Delete(&l.owner.account, l)
}

func (a *allocator) newLog() (*log, abi.Status) {
	l, status := a.logs.New(&a.account)
	if status == abi.OK {
		l.enlist(a, l)
	}
	return l, status
}

func (l *log) CreateLog(r *proto.Request, payer proto.AllocatorClient, tag []byte, colour proto.Colour) (proto.LogClient, abi.Status) {
	target, rights, status := l.server().identify(payer.Cap)
	a, isAllocator := target.(*allocator)
	switch {
	case status != abi.OK:
		return proto.LogClient{}, status
	case !isAllocator:
		return proto.LogClient{}, abi.InvalidCap
	case !r.Rights.Has(abi.Execute) || !rights.Has(abi.Write):
		return proto.LogClient{}, abi.Denied
	case len(tag) > proto.MaxTagLength || colour > proto.Bright+proto.White:
		return proto.LogClient{}, abi.InvalidArgument
	}
	made, status := a.newLog()
	if status != abi.OK {
		return proto.LogClient{}, status
	}
	made.colour, made.tagLength = colour, uint8(copy(made.tag[:], tag))
	ref, status := made.publish(r, ownerRights&^abi.Execute, abi.OK)
	return proto.LogClient(ref), status
}

func (l *log) Write(r *proto.Request, channel abi.Channel, text []byte) abi.Status {
	if !r.Rights.Has(abi.Write) {
		return abi.Denied
	}
	if channel < abi.ChannelLog || channel > abi.ChannelError {
		return abi.InvalidArgument
	}
	c := &l.server().console
	c.server, c.channel = l.server(), channel
	writer := &c.lineOwner[channel]
	for _, b := range text {
		if *writer != l.label() {
			if *writer != 0 {
				c.put('\n')
			}
			*writer = l.label()
			c.putTag(l.tag[:l.tagLength], l.colour)
		}
		if b == '\n' {
			*writer = 0
		}
		if b == '\n' || b == '\t' {
			c.put(b)
		} else {
			c.putVisibly(b)
		}
	}
	c.flush()
	return abi.OK
}

// console gathers the output of one request into few kernel calls.
type console struct {
	server  *Server
	channel abi.Channel
	length  int
	buffer  [abi.MaxConsoleWrite]byte
	// lineOwner is the log that has begun a line on each channel, or 0.
	lineOwner [abi.ChannelError + 1]abi.Label
}

func (c *console) flush() {
	c.server.kernel.WriteConsole(c.channel, c.buffer[:c.length])
	c.length = 0
}

func (c *console) put(b byte) {
	if c.length == len(c.buffer) {
		c.flush()
	}
	c.buffer[c.length] = b
	c.length++
}

func (c *console) putText(text string) {
	for i := range len(text) {
		c.put(text[i])
	}
}

// putVisibly spells a control character as ^X, so that text cannot move the cursor
// over its tag.
func (c *console) putVisibly(b byte) {
	const deleteKey, controlBit = 0x7f, 0x40
	if b < ' ' || b == deleteKey {
		c.put('^')
		b ^= controlBit
	}
	c.put(b)
}

// putTag starts a line. Colours are ECMA-48's SGR sequences.
func (c *console) putTag(tag []byte, colour proto.Colour) {
	if len(tag) == 0 {
		return
	}
	if colour >= proto.Bright {
		c.putText("\x1b[9")
	} else if colour != proto.NoColour {
		c.putText("\x1b[3")
	}
	if colour != proto.NoColour {
		c.put('0' + byte(colour%proto.Bright))
		c.put('m')
	}
	for _, b := range tag {
		c.putVisibly(b)
	}
	for range tagWidth - len(tag) {
		c.put(' ')
	}
	c.put('|')
	if colour != proto.NoColour {
		c.putText("\x1b[0m")
	}
	c.put(' ')
}
