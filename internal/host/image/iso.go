package image

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/manx-os/manx/internal/common/printable"
)

// grubConfig starts the image at once. It gets a frame buffer under UEFI, and text mode under a BIOS.
const grubConfig = `insmod all_video
multiboot2 /boot/manx
if [ $grub_platform = pc ]; then set gfxpayload=text; fi
boot
`

const isoPackages = "grub-common grub-pc-bin grub-efi-amd64-bin xorriso mtools"

// checkISOTools makes sure that GRUB has what it needs. Without one of its platforms it would
// silently make a disc that only the other kind of firmware boots.
func checkISOTools() error {
	var missing []string
	for _, tool := range []string{"grub-mkrescue", "xorriso", "mformat"} {
		if _, err := exec.LookPath(tool); err != nil {
			missing = append(missing, tool)
		}
	}
	for _, platform := range []string{"/usr/lib/grub/i386-pc", "/usr/lib/grub/x86_64-efi"} {
		if _, err := os.Stat(filepath.Join(platform, "multiboot2.mod")); err != nil {
			missing = append(missing, platform)
		}
	}
	if missing != nil {
		return fmt.Errorf("--format iso needs %s; install them with: sudo apt-get install %s", strings.Join(missing, ", "), isoPackages)
	}
	return nil
}

// PackISO writes the image, with GRUB, as a file that a PC boots by BIOS or UEFI, from a disc or a USB stick.
func (img *Image) PackISO(ctx context.Context, path string) error {
	if err := checkISOTools(); err != nil {
		return err
	}
	ctx, resume := deferSignals(ctx)
	defer resume()
	scratch, err := os.MkdirTemp("", "manx-iso-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	disc := filepath.Join(scratch, "disc")
	if err := os.MkdirAll(disc+"/boot/grub", 0o755); err != nil {
		return err
	}
	kernel, err := os.Create(disc + "/boot/manx")
	if err != nil {
		return err
	}
	if err := errors.Join(img.Pack(kernel), kernel.Close(), os.WriteFile(disc+"/boot/grub/grub.cfg", []byte(grubConfig), 0o644)); err != nil {
		return err
	}
	if path, err = filepath.Abs(path); err != nil {
		return err
	}
	grub := exec.CommandContext(ctx, "grub-mkrescue", "--fonts=", "--locales=", "--themes=", "-o", path, disc)
	grub.Env = append(grub.Environ(), "TMPDIR="+scratch)
	if output, err := grub.CombinedOutput(); err != nil {
		return fmt.Errorf("grub-mkrescue: %w\n%s", err, printable.Text(string(output)))
	}
	return nil
}
