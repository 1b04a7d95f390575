//go:build long

package machines_test

import (
	"bytes"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/image/font"
	"golang.org/x/image/font/basicfont"
	"golang.org/x/image/math/fixed"
)

func TestTheLogIsOnTheScreen(t *testing.T) {
	iso, want := table1Image(t, amd64, "60", "--format", "iso"), table("table1  | ", "killed")
	// dump returns the file that a command of QEMU's monitor writes once the table is there.
	dump := func(t *testing.T, firmware []string, command string) string {
		const toMonitor = "\x01c"
		path := filepath.Join(t.TempDir(), "screen")
		c := converse(t, amd64, slices.Concat(pc[:len(pc)-1], []string{"mon:stdio", "-vga", "std", "-cdrom", iso}, firmware)...)
		c.after("turns off", toMonitor)
		c.after("(qemu) ", fmt.Sprintf(command+"\n", path))
		c.after("(qemu) ", "")
		return readFile(t, path)
	}
	t.Run("BIOS", func(t *testing.T) {
		const rowSize = 2 * 80 // a character and its colours
		var got string
		for row := range slices.Chunk([]byte(dump(t, nil, "pmemsave 0xb8000 4000 %q")), rowSize) {
			for cell := range slices.Chunk(row, 2) {
				got += string(cell[0])
			}
			got = strings.TrimRight(got, " \x00") + "\n"
		}
		if !strings.Contains(got, want) {
			t.Errorf("the screen shows\n%s", got)
		}
	})
	t.Run("UEFI", func(t *testing.T) {
		screen, err := png.Decode(strings.NewReader(dump(t, uefi, "screendump %q -f png")))
		check(t, err)
		if !shows(screen, want) {
			t.Error("the table is not on the screen")
		}
	})
}

// shows reports whether some rows of a screen are exactly some text, in the font.
func shows(screen image.Image, text string) bool {
	face, lines := basicfont.Face7x13, strings.Split(strings.TrimSpace(text), "\n")
	want := image.NewGray(image.Rect(0, 0, screen.Bounds().Dx(), len(lines)*face.Height))
	for row, line := range lines {
		(&font.Drawer{Dst: want, Src: image.White, Face: face, Dot: fixed.P(0, row*face.Height+face.Ascent)}).DrawString(line)
	}
	got := image.NewGray(screen.Bounds())
	draw.Draw(got, got.Rect, screen, image.Point{}, draw.Src)
	return bytes.Contains(got.Pix, want.Pix)
}
