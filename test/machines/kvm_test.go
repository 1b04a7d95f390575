//go:build long

package machines_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

// underKVM names --accel kvm everywhere, which fails where it would have to emulate.
const underKVM = `
run() { manx run --accel kvm --timeout 90 "$@"; }
run ./table1 2>/dev/null
run --nx=off ./table1

busybox mkdir shared
busybox dd if=/dev/urandom of=shared/in bs=1M count=4 2>/dev/null
run --rwdir shared busybox cp shared/in shared/out
busybox cmp shared/in shared/out && echo copied

echo served >shared/page
busybox httpd -p 127.0.0.1:8000 -h shared
run --net host:8000 busybox wget -qO- http://192.0.2.1:8000/page
manx run --accel kvm --publish 8001:80 busybox httpd -f -p 80 -h shared &
until busybox wget -qO- http://127.0.0.1:8001/page 2>/dev/null; do kill -0 $!; busybox sleep 1; done
kill $!

manx boot --accel kvm --timeout 90 "$@" pci.lua edudriver
`

// onTwoProcessors is for x86-64 alone. With such a guest under an emulated AArch64's
// KVM, the outer QEMU 7.2 itself stops answering, even to SIGTERM.
const onTwoProcessors = `run --cpus 2 busybox sh -c 'busybox nproc; for n in 0 1; do busybox taskset -c $n busybox cmp shared/in shared/out && echo same & done; wait'`

func TestUnderKVM(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		folder := t.TempDir()
		for name, path := range map[string]string{
			"table1": table1(t, a), "edudriver": a.Go(t, example(t, "pci/edudriver")), "pci.lua": example(t, "pci/system.lua"),
		} {
			check(t, os.WriteFile(filepath.Join(folder, name), []byte(readFile(t, path)), 0o755))
		}
		want := table("", "killed") + table("", "vulnerable") + "copied\nserved\nserved\n" + factorials
		script := "set -- " + strings.Join(withCard(a), " ") + underKVM
		if a.Arch == target.AMD64 {
			script, want = script+onTwoProcessors, want+"2\nsame\nsame\n"
		}
		a.WithKVM(t, folder, script).Expect(t, 0, want)
	})
}
