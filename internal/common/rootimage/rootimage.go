// Package rootimage packs a folder into one file of the boot image, to be the root of
// the Linux programs that a script starts.
//
// The file is one entry after another, each folder ahead of what it holds:
//
//	| mode: 4 | time: 8 | path's length: 4 | data's length: 8 | path | data |
//
// Numbers are little-endian. The data of a symbolic link is its target.
package rootimage

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"strings"
)

// FileName is the file's name in rom/.
const FileName = "manx-root"

// An Entry is a folder, a regular file or a symbolic link.
type Entry struct {
	// Path is below the root, as io/fs writes it.
	Path string
	Mode fs.FileMode
	// Modified is in seconds since 1970.
	Modified int64
	Data     []byte
}

const headerSize = 4 + 8 + 4 + 8

// Append appends e to an image.
func (e *Entry) Append(image []byte) []byte {
	order := binary.LittleEndian
	image = order.AppendUint64(order.AppendUint32(image, uint32(e.Mode)), uint64(e.Modified))
	image = order.AppendUint64(order.AppendUint32(image, uint32(len(e.Path))), uint64(len(e.Data)))
	return append(append(image, e.Path...), e.Data...)
}

// Parse returns the entries of an image. Their data is a view of it. It accepts any bytes.
func Parse(image []byte) (entries []Entry, err error) {
	for order := binary.LittleEndian; len(image) >= headerSize; {
		e := Entry{Mode: fs.FileMode(order.Uint32(image)), Modified: int64(order.Uint64(image[4:]))}
		pathSize, dataSize, rest := uint64(order.Uint32(image[12:])), order.Uint64(image[16:]), image[headerSize:]
		if pathSize > uint64(len(rest)) || dataSize > uint64(len(rest))-pathSize {
			break
		}
		e.Path, e.Data = string(rest[:pathSize]), rest[pathSize:][:dataSize]
		if !fs.ValidPath(strings.ToValidUTF8(e.Path, "?")) { // Linux allows any bytes in a name.
			break
		}
		entries, image = append(entries, e), rest[pathSize+dataSize:]
	}
	if len(image) != 0 {
		return nil, errors.New("rom/" + FileName + " is not a packed folder: it is made by --root")
	}
	return entries, nil
}
