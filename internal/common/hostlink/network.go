package hostlink

// Network is a notice, in either direction, that carries messages of package netwire.
type Network struct{ Messages []byte }

// Kind implements Message.
func (*Network) Kind() Kind { return FirstNetworkKind }

// Fields implements Record.
func (n *Network) Fields(c *Coder) { c.Rest(&n.Messages) }
