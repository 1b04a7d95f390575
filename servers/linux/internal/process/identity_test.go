package process_test

import (
	"math/rand/v2"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/process/processtest"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Whatever a thread does, it gains a capability only by an exec as root, and none
// that is outside its bounding and inheritable sets.
func TestNoChangeOfIdentityGainsACapability(t *testing.T) {
	processtest.EachSeed(t, func(t *testing.T, random *rand.Rand) {
		s := processtest.Start(t, 0)
		id := func() uint32 { return [...]uint32{0, 0, 1, 2, process.Unchanged}[random.IntN(5)] }
		most := func(set vfs.Capabilities) vfs.Capabilities { return set &^ (1 << random.IntN(12)) }
		for range 20 {
			th := s.Fork(s.First)
			for range 30 {
				old, choice := th.Identity, random.IntN(7)
				_ = s.Do(th, func() error { // Many are refused.
					return [...]func() error{
						func() error { return execute(th) },
						func() error { return th.SetIDs(process.UserIDs, process.IDs{Real: id(), Effective: id(), Saved: id()}) },
						func() error { th.SetFileID(process.UserIDs, id()); return nil },
						func() error { return th.SetAmbient(most(old.Inheritable)) },
						func() error { return th.SetSecureBits(1 << random.IntN(8)) },
						func() error { th.DropFromBounding(vfs.Capability(random.IntN(12))); return nil },
						func() error {
							kept := most(old.Permitted | 1<<random.IntN(60))
							return th.SetCapabilities(process.CapabilitySets{Effective: most(kept), Permitted: kept, Inheritable: most(kept)})
						},
					}[choice]()
				})
				now, ceiling := th.Identity, old.Permitted
				if choice == 0 && (old.User.Real == 0 || old.User.Effective == 0) {
					ceiling |= old.Bounding | old.Inheritable
				}
				if now.Permitted&^ceiling|now.Files.Capabilities&^now.Permitted|now.Ambient&^(now.Permitted&now.Inheritable) != 0 {
					t.Fatalf("step %d made %+v of %+v", choice, now, old)
				}
				if !old.Can(unix.CAP_SETUID) && !old.User.Has(now.User.Effective) {
					t.Fatalf("without CAP_SETUID, %+v became %+v", old.User, now.User)
				}
			}
			s.Exit(th, 0)
		}
	})
}

func TestWhoMayInspect(t *testing.T) {
	s := processtest.Start(t, 0)
	become := func(uid uint32) *process.Thread {
		th := s.Fork(s.First)
		s.Must(th, func() error { return th.SetIDs(process.UserIDs, process.IDs{Real: uid, Effective: uid, Saved: uid}) })
		return th
	}
	alice, formerRoot, bob := become(1), become(1), become(2)
	s.Must(alice, func() error { return execute(alice) })
	if !formerRoot.MayInspect(alice) || !s.First.MayInspect(formerRoot) {
		t.Error("a user's own program, or root, is refused")
	}
	if alice.MayInspect(formerRoot) || bob.MayInspect(alice) || alice.MayInspect(s.First) {
		t.Error("a program that has been root, or another user's, can be inspected")
	}
}
