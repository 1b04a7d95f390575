package files_test

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/test/internal/harness"
)

// Two guests and a process of the host's work on one folder at random. Three more
// processes of the host's do the same in a mirror of it, and so show what Linux does.
// Each result must be Linux's, unless close-to-open lets it be older; and even then
// every byte that is read must be one that the file has held there.
func TestCloseToOpen(t *testing.T) {
	t.Parallel()
	runTrial(t, 1, 850, harness.Host(), harness.Host())
}

const (
	actors = 3 // The last is the host's.
	slots  = 4
	// beyondAll is an offset that no ordinary step reaches.
	beyondAll = 1 << 20
)

// A file is what is known of one regular file.
type file struct {
	mirror *os.File
	// held has the values that each byte has ever had, as a set.
	held [][4]uint64
	// changed is the step at which each actor last changed it, or finished doing so.
	changed [actors]int
}

// An opening is a file in an agent's slot.
type opening struct {
	*file
	how string
	// seen is the step at which it was opened or locked.
	seen int
	// unsent says that it has been written and not yet closed or synced; stored, through
	// a mapping; and wide, in other bytes than its actor's own.
	unsent, stored, wide bool
}

// An actor is an agent in the real folder, and its twin in the mirror.
type actor struct {
	real, twin *agent
	start      func() *agent
	slots      [slots]*opening
}

type trial struct {
	*rand.Rand
	t                   *testing.T
	real, mirror, agent string
	actors              [actors]actor
	files               map[uint64]*file // by inode in the mirror, which stays open
	step                int
	history             []string

	counted int64
	// appended has the lines that each tag must have in the log, and those that it may.
	appended map[string][2]int
	// strong and weak count the reads that had to be exact, and the others.
	strong, weak int
}

func runTrial(t *testing.T, seed uint64, steps int, guests ...harness.Arch) {
	r := &trial{
		Rand: rand.New(rand.NewPCG(seed, 0)), t: t, real: t.TempDir(), mirror: t.TempDir(), agent: harness.Host().C(t, "testdata/agent.c"),
		files: map[uint64]*file{}, appended: map[string][2]int{},
	}
	for _, dir := range []string{r.real, r.mirror} {
		check(t, os.MkdirAll(dir+"/tree/d", 0o755))
	}
	for who := range r.actors {
		start := func() *agent { return startAgent(t, r.real, r.agent) }
		if who < len(guests) {
			program := guests[who].C(t, "testdata/agent.c")
			start = func() *agent { return guestAgent(t, guests[who], program, r.real) }
		}
		r.actors[who] = actor{real: start(), twin: startAgent(t, r.mirror, r.agent), start: start}
	}
	for r.step = 1; r.step <= steps; r.step++ {
		const raceEvery, killEvery = 250, 400
		switch who := r.IntN(actors); {
		case r.step%killEvery == 0:
			r.kill(r.IntN(len(guests)), [...]unix.Signal{unix.SIGTERM, unix.SIGKILL}[r.step/killEvery%2])
		case r.step%raceEvery == 0:
			r.race()
		case r.IntN(5) == 0:
			r.changeNames(who)
		default:
			r.useSlot(who, r.IntN(slots))
		}
	}
	r.finish()
	if r.strong < steps/50 || r.weak < steps/200 {
		t.Errorf("only %d reads had to be exact, and %d could be older", r.strong, r.weak)
	}
}

func (r *trial) failf(format string, args ...any) {
	r.t.Helper()
	r.t.Fatalf("step %d: %s\nafter\n%s", r.step, fmt.Sprintf(format, args...), strings.Join(r.history[max(len(r.history)-60, 0):], "\n"))
}

// both has an actor and its twin do an operation.
func (r *trial) both(who int, format string, args ...any) (got, want string) {
	a, op := &r.actors[who], fmt.Sprintf(format, args...)
	got, want = a.real.do("%s", op), a.twin.do("%s", op)
	r.history = append(r.history, fmt.Sprintf("%d: %s: %.80s", who, op, got))
	return got, want
}

// same is both for a result that must be Linux's. It reports whether that is a success.
func (r *trial) same(who int, format string, args ...any) bool {
	r.t.Helper()
	got, want := r.both(who, format, args...)
	if got != want {
		r.failf("Linux gives %s", want)
	}
	return !strings.HasPrefix(got, "error")
}

func pick[T any](r *trial, choices ...T) T { return choices[r.IntN(len(choices))] }

func (r *trial) folder() string { return "tree" + pick(r, "/d", "/d", "/e", "/d/e") }
func (r *trial) path() string   { return pick(r, "tree", "tree", r.folder()) + pick(r, "/a", "/b") }

// offset returns one near the start, or near the end of a page or of a first read.
func (r *trial) offset() int { return pick(r, 0, 0, 4090, 65530) + r.IntN(24) }

func (r *trial) changeNames(who int) {
	switch r.IntN(8) {
	case 0:
		r.same(who, "mkdir %s", r.folder())
	case 1:
		r.same(who, pick(r, "rmdir %s", "rename %s tree/e", "rename tree/e %s"), r.folder())
	case 2:
		r.same(who, "unlink %s", r.path())
	case 3, 4:
		r.same(who, pick(r, "rename %s %s", "link %s %s"), r.path(), r.path())
	case 5:
		r.same(who, "type %s", r.path())
	default:
		r.same(who, "list %s", pick(r, "tree", r.folder()))
	}
}

func (r *trial) useSlot(who, slot int) {
	o := r.actors[who].slots[slot]
	switch choice := r.IntN(20); {
	case o == nil:
		r.open(who, slot)
	case choice < 4:
		r.close(who, slot)
	case choice < 5:
		r.send(who, slot)
	case choice < 6:
		r.lock(who, slot)
	case !strings.Contains(o.how, "w") || choice < 11 && strings.Contains(o.how, "r"):
		r.read(who, slot)
	case choice == 19 && who < actors-1 && !strings.Contains(o.how, "a"):
		r.failWrite(who, slot)
	default:
		r.write(who, slot)
	}
}

func (r *trial) open(who, slot int) {
	a, how, path := &r.actors[who], pick(r, "r", "r", "rwc", "rwc", "wc", "wca", "rwcx"), r.path()
	if who < actors-1 && r.IntN(20) == 0 { // The host has no descriptor to spare. A cached one may serve.
		// A run that is still starting would hand the limit on to its program.
		a.real.do("open %d absent r", slots)
		restore := a.real.limit(unix.RLIMIT_NOFILE, 2) // With less, poll itself would fail.
		got := a.real.do("open %d %s r", slots, path)
		if restore(); got == "0" {
			a.real.do("close %d", slots)
		} else if got != "error EMFILE" && got != "error ENOENT" {
			r.failf("without descriptors, opening %s gave %s", path, got)
		}
	}
	if !r.same(who, "open %d %s %s", slot, path, how) {
		return
	}
	mirror, err := os.Open(filepath.Join(r.mirror, path))
	check(r.t, err)
	var st unix.Stat_t
	check(r.t, unix.Fstat(int(mirror.Fd()), &st))
	if r.files[st.Ino] == nil {
		r.files[st.Ino] = &file{mirror: mirror}
	} else {
		mirror.Close()
	}
	a.slots[slot] = &opening{file: r.files[st.Ino], how: how, seen: r.step}
	if strings.Contains(how, "r") && r.IntN(2) == 0 {
		r.read(who, slot)
	}
}

// sent notes that what was written through o is now on the host.
func (r *trial) sent(who int, o *opening) {
	if o.unsent {
		o.changed[who], o.unsent, o.wide = r.step, false, false
	}
}

func (r *trial) close(who, slot int) {
	r.same(who, "close %d", slot)
	r.sent(who, r.actors[who].slots[slot])
	r.actors[who].slots[slot] = nil
}

// send gets what was written through a slot to the host.
func (r *trial) send(who, slot int) {
	o := r.actors[who].slots[slot]
	if o.stored && who == actors-1 { // Only their closing tells of the host's own stores.
		r.close(who, slot)
		return
	}
	r.same(who, "sync %d", slot)
	r.sent(who, o)
}

func (r *trial) lock(who, slot int) {
	how, o := pick(r, unix.LOCK_SH, unix.LOCK_EX, unix.LOCK_UN), r.actors[who].slots[slot]
	if r.same(who, "flock %d %d", slot, how) && how != unix.LOCK_UN {
		o.seen = r.step
	}
}

// unsentByOthers calls visit for each slot in which another actor has unsent changes to f.
func (r *trial) unsentByOthers(who int, f *file, visit func(other, slot int)) {
	for other := range r.actors {
		for slot, o := range r.actors[other].slots {
			if other != who && o != nil && o.file == f && o.unsent {
				visit(other, slot)
			}
		}
	}
}

// isFresh reports whether close-to-open has an opening show the file as it is.
func (r *trial) isFresh(who int, o *opening) bool {
	fresh := true
	r.unsentByOthers(who, o.file, func(int, int) { fresh = false })
	for other, changed := range o.changed {
		fresh = fresh && (other == who || changed < o.seen)
	}
	return fresh
}

func (r *trial) read(who, slot int) {
	const length = 40
	o, offset := r.actors[who].slots[slot], r.offset()
	if r.isFresh(who, o) {
		r.strong++
		r.same(who, "read %d %d %d", slot, offset, length)
		r.same(who, "sum %d", slot)
		return
	}
	r.weak++
	got, _ := r.both(who, "read %d %d %d", slot, offset, length)
	text, _, _ := strings.Cut(got, " ")
	data, err := hex.DecodeString(text)
	if err != nil {
		r.failf("the read failed")
	}
	for i, b := range data {
		if at := offset + i; at >= len(o.held) || o.held[at][b/64]>>(b%64)&1 == 0 {
			r.failf("byte %d has never been %#x", at, b)
		}
	}
}

// write changes a file. Each actor has every third byte to itself, and writes those
// whatever the others have yet to send. Any other change would have no one right outcome then.
func (r *trial) write(who, slot int) {
	o, offset, value := r.actors[who].slots[slot], r.offset(), 1+r.IntN(255)
	own, wide := offset/actors*actors+who, strings.Contains(o.how, "a") || r.IntN(3) == 0
	r.unsentByOthers(who, o.file, func(other, slot int) {
		if wide || r.actors[other].slots[slot].wide {
			r.send(other, slot)
		}
	})
	switch {
	case wide && r.IntN(3) == 0:
		r.same(who, "truncate %d %d", slot, offset)
	case wide:
		r.same(who, "write %d %d %d %d", slot, offset, pick(r, 5, 30, 5000), value)
	case strings.HasPrefix(o.how, "rw") && r.isFresh(who, o) && own < r.size(o.file):
		r.same(who, "store %d %d 1 %d", slot, own, value)
		o.stored = true
	default:
		r.same(who, "write %d %d 1 %d", slot, own, value)
	}
	o.unsent, o.wide, o.changed[who] = true, o.wide || wide, r.step
	r.record(o.file)
}

func (r *trial) size(f *file) int {
	info, err := f.mirror.Stat()
	check(r.t, err)
	return int(info.Size())
}

// record adds the present bytes of f to those that it has held.
func (r *trial) record(f *file) {
	data := make([]byte, r.size(f))
	_, err := f.mirror.ReadAt(data, 0)
	check(r.t, err)
	// While two writers have unsent bytes, the host may have a hole where the first's will be.
	holes := uint64(0)
	if r.writers(f) > 1 {
		holes = 1
	}
	for at, b := range data {
		if at == len(f.held) {
			f.held = append(f.held, [4]uint64{})
		}
		f.held[at][b/64] |= 1 << (b % 64)
		f.held[at][0] |= holes
	}
}

func (r *trial) writers(f *file) (count int) {
	r.unsentByOthers(-1, f, func(int, int) { count++ })
	return count
}

// failWrite has the host refuse a write. Some call must say so, and nothing must show it.
func (r *trial) failWrite(who, slot int) {
	a := r.actors[who].real
	restore := a.limit(unix.RLIMIT_FSIZE, beyondAll)
	wrote, synced := a.do("write %d %d 9 1", slot, beyondAll), a.do("sync %d", slot)
	restore()
	r.history = append(r.history, fmt.Sprintf("%d: a failing write and a sync in %d: %s, %s", who, slot, wrote, synced))
	if outcome := wrote + ", " + synced; outcome != "error EFBIG, 0" && outcome != "9, error EFBIG" {
		r.failf("the failure was not told once")
	}
}

// race has all actors count under each kind of lock, and append to a log, at the same time.
func (r *trial) race() {
	const times = 15
	for who := range r.actors {
		tag := fmt.Sprintf("race-%d-%d", r.step, who)
		r.actors[who].real.send("count flock 1 %d\nappend log %s %d\ncount record 0 %[1]d", times, tag, 10*times)
		r.appended[tag], r.counted = [2]int{10 * times, 10 * times}, r.counted+times
	}
	for who := range r.actors {
		if a := r.actors[who].real; a.receive()+a.receive()+a.receive() != "000" {
			r.failf("actor %d failed in a race", who)
		}
	}
}

// kill ends a guest that has files open, and starts another. Only SIGKILL may lose
// what has not been closed or synced.
func (r *trial) kill(who int, signal unix.Signal) {
	const lines = 50
	a, tag := &r.actors[who], "killed-"+strconv.Itoa(r.step)
	r.appended[tag] = [2]int{lines, lines}
	for slot, o := range a.slots {
		if o != nil && signal == unix.SIGKILL {
			r.send(who, slot)
		}
	}
	if signal == unix.SIGKILL {
		r.appended[tag] = [2]int{0, lines}
	}
	a.real.expect([2]string{fmt.Sprintf("append log %s %d", tag, lines), "0"})
	if result := a.real.end(signal); result.Status != 128+int(signal) || result.Stderr != "" {
		r.failf("%v ended the run with %v", signal, result)
	}
	a.twin.end(signal)
	for _, o := range a.slots {
		if o != nil {
			r.sent(who, o)
		}
	}
	r.history = append(r.history, fmt.Sprintf("%d: %v", who, signal))
	a.real, a.twin, a.slots = a.start(), startAgent(r.t, r.mirror, r.agent), [slots]*opening{}
}

func (r *trial) finish() {
	for _, a := range r.actors {
		a.real.end(0).Expect(r.t, 0, "")
		a.twin.end(0)
	}
	for _, f := range r.files {
		f.mirror.Close()
	}
	if got, want := snapshot(r.t, r.real+"/tree"), snapshot(r.t, r.mirror+"/tree"); !maps.Equal(got, want) {
		r.failf("the folder ends as %.40q, and on Linux as %.40q", got, want)
	}
	for _, counter := range []string{"/flock", "/record"} {
		expectFile(r.t, r.real+counter, string(binary.NativeEndian.AppendUint64(nil, uint64(r.counted))))
	}
	log, err := os.ReadFile(r.real + "/log")
	check(r.t, err)
	lines := map[string]int{}
	for line := range strings.Lines(string(log)) {
		tag, _, _ := strings.Cut(line, " ")
		if want := fmt.Sprintf("%s %d\n", tag, lines[tag]); line != want {
			r.failf("the log has %q in place of %q", line, want)
		}
		lines[tag]++
	}
	for tag, want := range r.appended {
		if lines[tag] < want[0] || lines[tag] > want[1] {
			r.failf("the log has %d lines of %s, want from %d to %d", lines[tag], tag, want[0], want[1])
		}
	}
}

// snapshot returns the mode and the contents of everything beneath top.
func snapshot(t *testing.T, top string) map[string]string {
	t.Helper()
	all := map[string]string{}
	check(t, filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		check(t, err)
		info, err := entry.Info()
		check(t, err)
		contents, _ := os.ReadFile(path) // A folder has none.
		all[strings.TrimPrefix(path, top)] = info.Mode().String() + " " + string(contents)
		return nil
	}))
	return all
}
