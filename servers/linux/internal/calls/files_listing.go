package calls

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() { register(pathSubject, listingCalls) }

var listingCalls = []Call{
	{Number: unix.SYS_GETDENTS64, Name: "getdents64", Args: "fd p n", Handler: sysGetdents64},
}

// entryRecords gathers the result of one getdents.
var entryRecords []byte

func sysGetdents64(t *process.Thread, a *Args) (int, error) {
	return listFolder(t, a, func(record []byte, entry vfs.Entry) {
		record[0] = entry.Type
		copy(record[1:], entry.Name)
	})
}

// listFolder serves both forms of getdents. Their records start alike; finish
// places the name and the type in the rest, which is zeroed.
func listFolder(t *process.Thread, a *Args, finish func(rest []byte, entry vfs.Entry)) (int, error) {
	const headSize, alignment, maxResult = 18, 8, 256 << 10
	fd, buffer, size := a[0].Int(), a[1].Address(), a[2].Uint32()
	f, err := t.Files.Get(fd)
	if err != nil {
		return 0, err
	}
	records, room, start, full := entryRecords[:0], int(min(size, maxResult)), f.Offset, false
	entryRecords = nil // Another thread may list while this one waits for the host.
	err = f.List(t, func(entry vfs.Entry) bool {
		length := (headSize + len(entry.Name) + 2 + alignment - 1) &^ (alignment - 1) // with the type and a NUL
		if full = len(records)+length > room; full {
			return false
		}
		records = binary.NativeEndian.AppendUint64(records, entry.Inode)
		records = binary.NativeEndian.AppendUint64(records, uint64(entry.Next))
		records = binary.NativeEndian.AppendUint16(records, uint16(length))
		records = append(records, make([]byte, length-headSize)...)
		finish(records[len(records)-length+headSize:], entry)
		return true
	})
	if entryRecords = records; len(records) == 0 {
		if full {
			err = unix.EINVAL
		}
		return 0, err
	}
	if err := t.Memory.Write(buffer, records); err != nil {
		f.Offset = start
		return 0, err
	}
	return len(records), nil
}
