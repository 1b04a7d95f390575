package sigframe

import "github.com/manx-os/manx/abi"

// Context is the state of an interrupted thread: all that a frame keeps.
type Context struct {
	Registers abi.Registers
	Vector    abi.VectorState
	Mask      Set   // to go back to after the handler
	Stack     Stack // likewise
}

// Push saves c in f and changes c to that of the action's handler, which
// returns to action.Restorer. The caller copies f to the address returned, and
// adds to the mask. Push fails if the frame would overflow the alternate stack.
func (f *Frame) Push(c *Context, action *Action, info *Info, fault Fault) (at abi.Address, ok bool) {
	if at, ok = c.Stack.Place(c.Registers.SP, action, frameBelow); !ok {
		return 0, false
	}
	f.save(at, c, info, fault)
	f.enter(at, action.Handler, action.Restorer, &c.Registers)
	if c.Stack.Flags&StackAutoDisarm != 0 {
		c.Stack = Stack{}
	}
	return at, true
}
