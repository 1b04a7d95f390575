package objects

import (
	"strings"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

func TestNamespace(t *testing.T) {
	s := newSystem(t, 0)
	made, status := s.root().o().CreateNamespace(s.root().r())
	n := receive[namespace](s, made, status)
	register := func(through handle[namespace], name string) abi.Status {
		return n.o().Register(through.r(), []byte(name), proto.Ref{Cap: s.romFile().cap})
	}
	s.want(abi.OK, register(n, "a"))
	s.want(abi.OK, register(n, "b/\x00"))
	s.want(abi.Exists, register(n, "a"))
	s.want(abi.Denied, register(n.with(abi.Read), "c"))
	s.want(abi.InvalidArgument, register(n, ""))
	s.want(abi.InvalidArgument, register(n, strings.Repeat("x", proto.MaxNameLength+1)))

	for held, want := range map[abi.Rights]abi.Rights{abi.ReadExecute: abi.ReadExecute, abi.ReadWrite: abi.Read} {
		found, status := n.o().Lookup(n.with(held).r(), []byte("a"))
		if got := receive[dataspace](s, found, status).r().Rights; got != want {
			t.Errorf("a lookup with rights %03b gave %03b, want %03b", held, got, want)
		}
	}
	s.want(abi.Denied, statusOf(n.o().Lookup(n.with(abi.Write).r(), []byte("a"))))
	s.want(abi.OK, n.o().Remove(n.r(), []byte("a")))
	s.want(abi.NotFound, statusOf(n.o().Lookup(n.r(), []byte("a"))))
	if name, _ := n.o().Name(n.r(), 0); string(name) != "b/\x00" {
		t.Errorf("the first name is %q", name)
	}
	s.want(abi.NotFound, statusOf(n.o().Name(n.r(), 1)))
}

func TestLog(t *testing.T) {
	s := newSystem(t, 0)
	root, payer := handle[log]{s, s.roots.Log.Cap}, proto.AllocatorClient{Cap: s.root().cap}
	create := func(tag string, colour proto.Colour) handle[log] {
		made, status := root.o().CreateLog(root.r(), payer, []byte(tag), colour)
		return receive[log](s, made, status)
	}
	write := func(l handle[log], text string) { s.want(abi.OK, l.o().Write(l.r(), abi.ChannelLog, []byte(text))) }
	plain, red, long := create("plain", proto.NoColour), create("a long tag", proto.Red), strings.Repeat("x", 600)
	write(plain, "one\ntw")
	write(plain, "o\tand")
	write(red, "\r\x1b[2J\n")
	write(root, long+"\n")
	want := "plain   | one\nplain   | two\tand\n\x1b[31ma long tag|\x1b[0m ^M^[[2J\n" + long + "\n"
	if got := s.console[abi.ChannelLog].String(); got != want {
		t.Errorf("the console shows\n%q, want\n%q", got, want)
	}
	s.want(abi.Denied, statusOf(plain.o().CreateLog(plain.r(), payer, []byte("ned"), 0)))
	s.want(abi.Denied, plain.o().Write(plain.with(abi.Read).r(), abi.ChannelLog, nil))
	s.want(abi.InvalidArgument, plain.o().Write(plain.r(), abi.ChannelError+1, nil))
}

func TestBus(t *testing.T) {
	s := newSystem(t, 0)
	b := handle[bus]{s, s.roots.Bus.Cap}
	made, offset, status := b.o().Registers(b.r(), 0)
	registers := receive[dataspace](s, made, status)
	pages, status := registers.o().Map(registers.r(), 0, 1, abi.ReadWrite)
	if s.want(abi.OK, status); pages != abi.IO(s.window()+memory.FrameWindowSize, 1, abi.ReadWrite) || offset != 0x200 {
		t.Errorf("the registers are %+v at offset %#x", pages, offset)
	}
	s.want(abi.Denied, statusOf(registers.o().Map(registers.r(), 0, 1, abi.ReadExecute)))
	s.want(abi.OutOfRange, statusOf(b.o().Interrupt(b.r(), 1)))
	s.want(abi.Denied, statusOf(b.o().Interrupt(b.with(abi.Read).r(), 0)))
}
