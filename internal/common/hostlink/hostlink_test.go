package hostlink

import (
	"bytes"
	"errors"
	"reflect"
	"strconv"
	"testing"
)

// records returns an empty one of every message and reply.
func records() []Record {
	return []Record{
		new(Config), new(Clock), new(Signal), new(Signalled), new(Stopped), new(Report), new(Log), new(Halt), new(Exit),
		new(WantInput), new(Input), new(Probe), new(Probed), new(Ready), new(Output), new(Delivered), new(SetTerminal), new(Resize),
		new(Changed), new(Lost), new(Lookup), new(Found), new(LookupMany), new(FoundMany), new(ListFolder), new(Listing),
		new(Create), new(Link), new(Remove), new(Rename), new(Moved), new(Stat), new(StatFS), new(Usage),
		new(SetMode), new(SetOwner), new(SetTimes), new(GetXattr), new(ListXattrs), new(SetXattr), new(RemoveXattr),
		new(Open), new(Opened), new(OpenMany), new(OpenedMany),
		new(Close), new(Release), new(Flush), new(Read), new(Write), new(Written), new(WriteChanges),
		new(Truncate), new(Allocate), new(Seek), new(Position), new(Sync), new(Lock), new(TestLock), new(Network),
		new(Prepared), new(Start), new(Enter), new(Launched), new(Left), new(ListProcesses), new(ProcessList),
	}
}

// fill gives every field of v a value other than zero, so that one which Fields leaves out shows.
func fill(v reflect.Value, next *int64) {
	*next = *next%(StreamCount-1) + 1
	switch {
	case v.CanInt():
		v.SetInt(-*next)
	case v.CanUint():
		v.SetUint(uint64(*next))
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.Kind() == reflect.String:
		v.SetString("a\x00\xff" + strconv.Itoa(int(*next)))
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), next)
		}
	default:
		if v.Kind() == reflect.Slice {
			v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		}
		for i := range v.Len() {
			fill(v.Index(i), next)
		}
	}
}

func samples() []Record {
	all := records()
	for _, r := range all {
		fill(reflect.ValueOf(r).Elem(), new(int64))
	}
	return all
}

func TestRecordsSurviveAndTruncationIsNoticed(t *testing.T) {
	var c Coder
	for i, want := range samples() {
		payload, got := c.Append(nil, want), records()[i]
		if err := c.Decode(payload, got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
		const rest = 2 // Bytes that run to the end of the frame may be any number.
		for length := range len(payload) - rest {
			if c.Decode(payload[:length], got) == nil {
				t.Errorf("%T decoded from %d of its %d bytes", want, length, len(payload))
			}
		}
	}
}

func TestEachMessageHasAKindOfItsOwn(t *testing.T) {
	seen := map[Kind]Record{KindReply: nil}
	for _, r := range records() {
		if m, ok := r.(Message); ok {
			if other, taken := seen[m.Kind()]; taken {
				t.Errorf("%T has the kind of %T", r, other)
			}
			seen[m.Kind()] = r
		}
	}
}

// FuzzRecords checks that whatever decodes means the same once encoded again.
func FuzzRecords(f *testing.F) {
	for _, sample := range samples() {
		f.Add(new(Coder).Append(nil, sample))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		var c Coder
		again := records()
		for i, first := range records() {
			if c.Decode(payload, first) != nil {
				continue
			}
			encoded := c.Append(nil, first)
			if err := c.Decode(encoded, again[i]); err != nil || !bytes.Equal(c.Append(nil, again[i]), encoded) {
				t.Errorf("%+v became %+v, %v", first, again[i], err)
			}
		}
	})
}

func TestWhatIsOutOfRangeIsRefused(t *testing.T) {
	tooLong := Header{Length: MaxPayload + 1}.Append(nil)
	if _, err := ReadHeader(bytes.NewReader(tooLong), new([HeaderSize]byte), MaxPayload); !errors.Is(err, ErrMalformed) {
		t.Errorf("a long frame gave %v", err)
	}
	var c Coder
	for _, number := range []int64{StreamCount, 256 + StreamCount, 1 << 40, -1} {
		if err := c.Decode(c.Append(nil, &Position{number}), new(Probe)); !errors.Is(err, ErrMalformed) {
			t.Errorf("the stream %d gave %v", number, err)
		}
	}
}
