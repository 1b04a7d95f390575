package image

import "golang.org/x/image/font/basicfont"

// screenFont returns the X Window System's public-domain font "7x13", as package console draws it.
func screenFont() (rows []byte) {
	face := basicfont.Face7x13
	for y := range int('~'-' '+1) * face.Height {
		var row byte
		for x := range face.Width {
			if _, _, _, alpha := face.Mask.At(x, y).RGBA(); alpha != 0 {
				row |= 0x80 >> x
			}
		}
		rows = append(rows, row)
	}
	return rows
}
