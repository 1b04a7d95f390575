package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// loan is the capability through which a dataspace was attached, which Moe keeps for as
// long as a region has it.
//
// If the dataspace is another server's, Moe only hands the capability back, in Find. If it
// is Moe's, the capability is derived from the client's, and so loses its rights whenever
// that does. The kernel then raises the dataspace's gate, and the regions lose them too.
type loan struct {
	gate    abi.Cap
	regions int

	// These are for Moe's own dataspaces.
	borrower   *regionMap
	rights     abi.Rights // that gate had when last looked at
	lender     *dataspace // nil once it is freed
	next, prev *loan      // among the lender's
}

// attachOnLoan is attach for a backing whose capability Moe is to keep. lender is nil for
// another server's dataspace.
func (m *regionMap) attachOnLoan(r *proto.Request, gate abi.Cap, lender *dataspace, b backing, where proto.Placement) (abi.Address, abi.Status) {
	owner := m.owner
	l, status := owner.loans.New(&owner.account)
	if status != abi.OK {
		return 0, status
	}
	if status = owner.payForCap(); status != abi.OK {
		owner.loans.Delete(&owner.account, l)
		return 0, status
	}
	r.Keep(gate)
	l.gate, l.regions = gate, 1 // This request counts as one, until it ends.
	if l.borrower, l.rights, l.lender = m, b.maxRights, lender; lender != nil {
		if l.next, lender.loans = lender.loans, l; l.next != nil {
			l.next.prev = l
		}
	}
	b.loan = l
	address, status := m.attach(r, b, where)
	m.dropLoan(l)
	return address, status
}

// dropLoan notes that one region fewer has l, which may be nil.
func (m *regionMap) dropLoan(l *loan) {
	if l == nil {
		return
	}
	if l.regions--; l.regions == 0 {
		l.leaveLender()
		m.owner.dropCap(l.gate)
		m.owner.loans.Delete(&m.owner.account, l)
	}
}

func (l *loan) leaveLender() {
	if l.prev != nil {
		l.prev.next = l.next
	} else if l.lender != nil {
		l.lender.loans = l.next
	}
	if l.next != nil {
		l.next.prev = l.prev
	}
	l.lender, l.next, l.prev = nil, nil, nil
}

// followRevocation takes from d's regions the rights that their capabilities have lost.
func (d *dataspace) followRevocation() {
	for l := d.loans; l != nil; l = l.next {
		identity, _ := d.server().kernel.Identify(l.gate, abi.NoCap) // One that is gone has no rights.
		if !identity.Rights.Has(abi.Read) {
			identity.Rights = 0
		}
		if lost := l.rights &^ identity.Rights; lost != 0 {
			l.rights &^= lost
			l.borrower.restrict(l, lost)
		}
	}
}

// restrict takes rights away, for good, from the regions that have a loan.
func (m *regionMap) restrict(l *loan, lost abi.Rights) {
	for n := m.tree.Next(0); n != nil; n = m.tree.Next(n.End) {
		if b := &n.Value; b.loan == l {
			m.unmap(span{n.Start, n.End}, b.rights&lost)
			b.rights &^= lost
			b.maxRights &^= lost
		}
	}
}

// othersPayFor reports whether b is a dataspace whose pages are not charged to m's own quota.
func (m *regionMap) othersPayFor(b *backing) bool {
	d, ok := m.server().find(b.dataspace).(*dataspace)
	if !ok {
		return false
	}
	for payer := d.owner; payer != nil; payer = payer.owner {
		if payer == m.owner {
			return false
		}
	}
	return true
}
