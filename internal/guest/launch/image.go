package launch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/proto"
)

// anywhere places a region independently of all others.
const anywhere = proto.SearchAddr | proto.Scatter

// asOwner are the rights with which launch attaches what it has allocated. Moe then keeps no capability.
const asOwner = abi.ReadWriteExecute | abi.Delete

// loaded is an ELF file in the new task.
type loaded struct {
	entry, headers abi.Address
	headerCount    int
}

// view is a dataspace attached to the caller's own task.
type view struct {
	address abi.Address
	bytes   []byte
}

func (b *builder) open(dataspace proto.DataspaceClient, size uint64, rights abi.Rights, flags proto.AttachFlags) (view, abi.Status) {
	address, status := b.own.Attach(dataspace, 0, proto.Placement{Size: size, Rights: rights, Flags: proto.SearchAddr | flags})
	if status != abi.OK {
		return view{}, status
	}
	return view{address, raw.Bytes(address, size)}, abi.OK
}

func (b *builder) close(v view) {
	_ = b.own.Detach(v.address, uint64(abi.Address(len(v.bytes)).PageUp()))
}

// load places an ELF file in the new task: at a random address, if it can move.
func (b *builder) load(image proto.DataspaceClient) (loaded, Failure) {
	info, status := image.Info()
	if status != abi.OK {
		return loaded{}, check("cannot read it", status)
	}
	if info.Size == 0 {
		return loaded{}, checkFile(loader.NotELF)
	}
	contents, status := b.open(image, info.Size, abi.Read, 0)
	if status != abi.OK {
		return loaded{}, check("cannot read it", status)
	}
	result, failure := b.loadFrom(image, contents.bytes)
	b.close(contents)
	return result, failure
}

func (b *builder) loadFrom(image proto.DataspaceClient, data []byte) (loaded, Failure) {
	var f loader.File
	if problem := f.Open(data, uint64(len(data)), loader.Native); problem != loader.OK {
		return loaded{}, checkFile(problem)
	}
	if f.WritableCode {
		return loaded{}, Failure{Step: "a segment is both writable and executable"}
	}
	where := proto.Placement{Address: abi.Address(f.Start), Size: f.Span()}
	if f.Movable {
		where = proto.Placement{Size: f.Span(), Flags: anywhere, Align: f.Align}
	}
	base, status := b.regions.Reserve(where)
	if status != abi.OK {
		return loaded{}, check("cannot place it", status)
	}
	bias := base - abi.Address(f.Start)
	private, failure := b.copyData(&f, data, bias)
	for i := 0; i < f.NumHeaders && !failure.Failed(); i++ {
		if s, ok := f.Segment(i); ok {
			failure = check("cannot map it", b.attachSegment(s, bias, image, private))
		}
	}
	_ = abi.Release(private.dataspace.Cap)
	return loaded{bias + abi.Address(f.Entry), bias + abi.Address(f.HeaderAddress), f.NumHeaders}, failure
}

// privateData is the task's own copy of the segments that cannot be the file's pages.
type privateData struct {
	dataspace  proto.DataspaceClient
	start, end uint64 // the file's addresses that it stands for
}

func isPrivate(s loader.Segment) bool { return s.Rights.Has(loader.Write) || s.MemorySize > s.FileSize }

// copyData copies the private segments into one dataspace, and relocates them.
func (b *builder) copyData(f *loader.File, data []byte, bias abi.Address) (privateData, Failure) {
	private := privateData{start: f.End}
	for i := range f.NumHeaders {
		if s, ok := f.Segment(i); ok && isPrivate(s) && s.FileSize != 0 {
			private.start, private.end = min(private.start, s.Start()), s.FileEnd()
		}
	}
	if private.end == 0 {
		return private, checkFile(f.RelocatePart(nil, 0, data, uint64(bias)))
	}
	size := private.end - private.start
	var part view
	dataspace, status := b.program.Allocator.Allocate(size, 0)
	dataspace = dataspace.WithRights(asOwner)
	if private.dataspace = dataspace; status == abi.OK {
		part, status = b.open(dataspace, size, abi.ReadWrite, proto.EagerMap)
	}
	if status != abi.OK {
		return private, check("cannot copy its data", status)
	}
	for i := range f.NumHeaders {
		if s, ok := f.Segment(i); ok && isPrivate(s) && s.FileSize != 0 {
			copy(part.bytes[s.Address-private.start:], s.Contents().Of(data))
		}
	}
	problem := f.RelocatePart(part.bytes, private.start, data, uint64(bias))
	b.close(part)
	return private, checkFile(problem)
}

// attachSegment maps a segment's contents, and anonymous memory for the rest.
func (b *builder) attachSegment(s loader.Segment, bias abi.Address, image proto.DataspaceClient, private privateData) abi.Status {
	rights := abi.Read
	if s.Rights.Has(loader.Write) {
		rights |= abi.Write
	}
	if s.Rights.Has(loader.Execute) {
		rights |= abi.Execute
	}
	flags := proto.Replace | proto.EagerMap
	if b.program.Immutable && !rights.Has(abi.Write) {
		flags |= proto.Immutable
	}
	source, offset := image, s.FileStart()
	if isPrivate(s) {
		source, offset = private.dataspace, s.Start()-private.start
	}
	status := abi.OK
	if s.FileSize != 0 {
		_, status = b.regions.Attach(source, offset, proto.Placement{
			Address: bias + abi.Address(s.Start()), Size: s.FileEnd() - s.Start(),
			Rights: rights, Flags: flags,
		})
	}
	if status == abi.OK && s.End() > s.FileEnd() {
		_, status = b.regions.AttachAnonymous(proto.Placement{
			Address: bias + abi.Address(s.FileEnd()), Size: s.End() - s.FileEnd(), Rights: rights, Flags: proto.Replace,
		})
	}
	return status
}
