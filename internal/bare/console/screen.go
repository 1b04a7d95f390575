package console

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// The font has a byte for each row of each printable character of ASCII, leftmost pixel highest.
const glyphWidth, glyphHeight = 7, 13

// Screen is a frame buffer, or with a PixelSize of 0 a PC's text mode. It does not scroll,
// since reading video memory is slow: after its last row it goes on at the first.
type Screen struct {
	Base, Font                      abi.Address // Base is 0 where there is no screen
	Pitch, PixelSize, Columns, Rows int         // the first two in bytes
	column, row                     int
	inEscape                        bool
}

func (s *Screen) write(text []byte) {
	for _, c := range text {
		switch {
		case s.inEscape || c == 0x1b: // a colour
			s.inEscape = c != 'm'
		case c == '\n':
			s.newLine()
		case c&0xc0 != 0x80: // which would continue a character of UTF-8
			if s.column == s.Columns {
				s.newLine()
			}
			s.draw(s.column, s.row, c)
			s.column++
		}
	}
}

// newLine keeps an empty row after the newest text.
func (s *Screen) newLine() {
	s.column, s.row = 0, (s.row+1)%s.Rows
	for i := range 2 * s.Columns {
		s.draw(i%s.Columns, (s.row+i/s.Columns)%s.Rows, ' ')
	}
}

func (s *Screen) draw(column, row int, c byte) {
	if c < ' ' {
		c = ' '
	} else if c > '~' {
		c = '?'
	}
	if s.PixelSize == 0 {
		const greyOnBlack = 0x07 << 8
		*raw.At[uint16](s.Base + abi.Address(row*s.Pitch+2*column)) = greyOnBlack | uint16(c)
		return
	}
	for y, bits := range raw.Bytes(s.Font+abi.Address(c-' ')*glyphHeight, glyphHeight) {
		start := (row*glyphHeight+y)*s.Pitch + column*glyphWidth*s.PixelSize
		pixels := raw.Bytes(s.Base+abi.Address(start), uint64(glyphWidth*s.PixelSize))
		for i := range pixels {
			pixels[i] = byte(int8(bits<<uint(i/s.PixelSize)) >> 7)
		}
	}
}

// FitTo sets the columns and rows of a frame buffer from its size in pixels.
func (s *Screen) FitTo(width, height int) { s.Columns, s.Rows = width/glyphWidth, height/glyphHeight }
