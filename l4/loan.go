package l4

import (
	"runtime/debug"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// ErrLoanGone is the error of an access to lent memory that the lender has freed, has
// revoked, or cannot pay for.
var ErrLoanGone error = &statusError{"the lent memory has gone", abi.NotMapped}

// A Loan is memory that belongs to another program, which may take it away at any moment,
// if only by ending. Touching it then would be a fault, so it is reached through Use.
type Loan struct{ memory []byte }

// lenderPatience bounds the one call that a lender could answer itself.
const lenderPatience = abi.Second

// Borrow is Attach for a dataspace that a client has sent. It does not need the capability
// afterwards. It refuses, with abi.InvalidArgument, a dataspace that a program serves: that
// program could keep the borrower waiting for a page for ever.
func Borrow(dataspace proto.DataspaceClient, rights abi.Rights) (*Loan, error) {
	dataspace.Timeout = lenderPatience
	memory, err := Attach(dataspace, rights, 0)
	if err != nil {
		return nil, err
	}
	region, gate, status := Env.RegionMap.Find(AddressOf(memory))
	_ = abi.Release(gate.Cap)
	if status == abi.OK && region.Kind != proto.RegionDataspace {
		status = abi.InvalidArgument
	}
	if status != abi.OK {
		_ = Detach(memory)
		return nil, wrap("borrow a dataspace that must be Moe's", status)
	}
	return &Loan{memory}, nil
}

// Size returns the length of the memory.
func (l *Loan) Size() int { return len(l.memory) }

// Use calls work with the memory. If work faults on it, Use stops work there, as a panic
// would, and returns ErrLoanGone. work must not keep the slice, or hand it to another
// goroutine or to a system call; and the lender can change its contents meanwhile.
func (l *Loan) Use(work func(memory []byte)) error {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	if l.memory == nil || survive(func() { work(l.memory) }, func() bool { return true }, l.holds) {
		return ErrLoanGone
	}
	return nil
}

// survive runs work, and reports whether it was stopped by a fault at an address that is
// to be expected. Any other panic goes on. Looking at a panic changes how Go prints it, so
// survive first asks whether such a fault is possible at all.
func survive(work func(), possible func() bool, expected func(abi.Address) bool) (stopped bool) {
	returned := false
	defer func() {
		if returned || !possible() {
			return
		}
		raised := recover()
		fault, isFault := raised.(interface{ Addr() uintptr })
		if stopped = isFault && expected(abi.Address(fault.Addr())); !stopped && raised != nil {
			panic(raised)
		}
	}()
	work()
	returned = true
	return false
}

// anyHasGone reports whether hasGone holds for the start of any region.
func anyHasGone() bool {
	region, status := Env.RegionMap.Next(0)
	for ; status == abi.OK; region, status = Env.RegionMap.Next(region.Start + abi.Address(region.Size)) {
		if region.Kind == proto.RegionDataspace && hasGone(region.Start) {
			return true
		}
	}
	return false
}

// hasGone reports whether an address is in a dataspace of Moe's that has been freed or
// revoked, or whose owner cannot pay for the page.
func hasGone(address abi.Address) bool {
	region, gate, status := Env.RegionMap.Find(address)
	_ = abi.Release(gate.Cap)
	if status != abi.OK || region.Kind != proto.RegionDataspace {
		return false
	}
	status = Env.RegionMap.Populate(address.PageDown(), abi.PageSize)
	return region.MaxRights == 0 || status == abi.PeerGone || status == abi.NotMapped
}

func (l *Loan) holds(address abi.Address) bool {
	start, size := span(l.memory)
	return uint64(address-start) < size
}

// Return detaches the memory. No Use may be under way.
func (l *Loan) Return() error {
	memory := l.memory
	if l.memory = nil; memory == nil {
		return nil
	}
	return Detach(memory)
}
