package memory

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/vdso"
)

// SignalReturn returns the address of code that calls rt_sigreturn.
func (s *Space) SignalReturn() Address { return s.vdsoBase + vdso.SignalReturn }

// ownCode returns a file of one page that holds code of the server's making.
func ownCode(name string, code []byte) (*File, error) {
	o := &Object{refs: 1}
	if _, err := o.WriteAt(code, 0); err != nil {
		return nil, err
	}
	o.origin = policy.PristineFile
	return &File{Object: o, Path: name}, nil
}

// mapVDSO maps the vDSO, or what a 32-bit program has in its place.
func (s *Space) mapVDSO() (err error) {
	if !s.Is32Bit() {
		if system.vdso == nil {
			system.vdso, err = ownCode("[vdso]", vdso.Image(system.Info.Clock))
		}
		return cmp.Or(err, s.mapOwnCode(system.vdso))
	}
	if system.signalPage == nil {
		system.signalPage, err = ownCode("[sigpage]", []byte(signalPage))
	}
	return cmp.Or(err, s.mapOwnCode(system.signalPage), s.mapHelperPage())
}

func (s *Space) mapOwnCode(file *File) error {
	if file == nil {
		return unix.ENOMEM
	}
	start, err := s.scatter(vdso.Size, PageSize)
	if err != nil {
		return err
	}
	s.vdsoBase = start
	s.add(area{rights: abi.ReadExecute, maxRights: abi.ReadExecute, role: vdsoPage, file: file, base: start}, start, start+vdso.Size)
	return nil
}
