package share

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/share/sharetest"
)

func TestAMarkOutlastsItsContainerAndNoGuestCanRemoveIt(t *testing.T) {
	files := sharetest.NewSite(t)
	contain := func() (*site, hostlink.Target) {
		view, err := NewContainerView([]Mount{{Share: hostlink.Share{Path: "/", Kind: hostlink.ShareWritable}, Host: files.Path("rw")}})
		check(t, err)
		s := (&site{Site: files, t: t}).serve(view, nil)
		return s, named(s.enter(root, "dir"), "file")
	}
	writer, file := contain()
	reader, sameFile := contain()
	early, open := reader.open(sameFile, reading), writer.open(file, writing)
	asCode := &hostlink.Read{OnFile: on(early.Handle), Length: 1, Expect: early.Attr.Identity}
	if err := reader.link.Call(asCode, new(hostlink.Data)); err != nil || writer.open(file, reading).Attr.Written {
		t.Fatalf("a file that is only open counts as written, or cannot be read: %v", err)
	}

	check(t, writer.link.Call(&hostlink.Write{OnFile: on(open.Handle), Data: []byte("x")}, new(hostlink.Written)))
	if err := reader.link.Call(asCode, new(hostlink.Data)); !errors.Is(err, unix.ESTALE) {
		t.Errorf("another container reads it as unwritten: %v", err)
	}
	if err := writer.link.Call(&hostlink.RemoveXattr{Target: file, Name: hostlink.WrittenXattr}, nil); !errors.Is(err, unix.EOPNOTSUPP) {
		t.Errorf("removing the mark gave %v", err)
	}
	if later, file := contain(); !later.open(file, reading).Attr.Written {
		t.Error("a later container takes it for unwritten")
	}
}
