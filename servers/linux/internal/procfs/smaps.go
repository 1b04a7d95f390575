package procfs

import (
	"cmp"
	"strconv"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// detailedMaps is /proc/PID/smaps.
func detailedMaps(space *memory.Space) (b []byte) {
	for m := range space.Mappings() {
		b = appendSizes(m.AppendLine(b), size{"Size", int((m.End - m.Start) / memory.PageSize)}, size{"KernelPageSize", 1}, size{"MMUPageSize", 1})
		b = appendResidence(b, &m, lockedPages(&m))
		b = append(b, "VmFlags: "...)
		for _, flag := range [...]struct {
			name string
			set  bool
		}{
			{"rd ", m.Rights.Has(abi.Read)}, {"wr ", m.Rights.Has(abi.Write)}, {"ex ", m.Rights.Has(abi.Execute)},
			{"sh ", m.Shared}, {"gd ", m.GrowsDown}, {"lo ", m.Locked}, {"dd ", m.NotDumped},
		} {
			if flag.set {
				b = append(b, flag.name...)
			}
		}
		b = append(b, '\n')
	}
	return b
}

// summedMaps is /proc/PID/smaps_rollup.
func summedMaps(space *memory.Space) []byte {
	all, locked := memory.MappingInfo{Name: "[rollup]"}, 0
	for m := range space.Mappings() {
		all.Start, all.End = cmp.Or(all.Start, m.Start), m.End
		all.Resident, all.Private, all.Forked = all.Resident+m.Resident, all.Private+m.Private, all.Forked+m.Forked
		locked += lockedPages(&m)
	}
	return appendResidence(all.AppendLine(nil), &all, locked)
}

func lockedPages(m *memory.MappingInfo) int {
	if m.Locked {
		return m.Resident
	}
	return 0
}

// appendResidence tells where some pages are. The server does not count who else
// maps a file's page, so Pss is Rss, and all pages of files count as shared and clean.
func appendResidence(b []byte, m *memory.MappingInfo, locked int) []byte {
	resident, private := m.Resident, m.Private
	return appendSizes(b,
		size{"Rss", resident}, size{"Pss", resident}, size{"Shared_Clean", resident - private}, size{"Shared_Dirty", m.Forked},
		size{"Private_Clean", 0}, size{"Private_Dirty", private - m.Forked}, size{"Referenced", resident}, size{"Anonymous", private},
		size{"AnonHugePages", 0}, size{"Swap", 0}, size{"SwapPss", 0}, size{"Locked", locked})
}

// A size is one line of a file about memory.
type size struct {
	name  string
	pages int
}

// appendSizes does without package fmt: smaps has sixteen lines for each of
// thousands of mappings, and the server does nothing else meanwhile.
func appendSizes(b []byte, sizes ...size) []byte {
	const blanks = "                       " // as wide as a name and its figure
	var room [20]byte
	for _, s := range sizes {
		figure := strconv.AppendInt(room[:0], int64(kilobytes(s.pages)), 10)
		b = append(append(b, s.name...), ':')
		b = append(b, blanks[:max(len(blanks)-len(s.name)-len(figure), 1)]...)
		b = append(append(b, figure...), " kB\n"...)
	}
	return b
}
