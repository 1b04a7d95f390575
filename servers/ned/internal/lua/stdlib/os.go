package stdlib

import (
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// This file has the clocks of the os library. Local time is UTC.

var osFunctions = []function{
	{"clock", clock}, {"date", date}, {"time", timeOf},
	{"difftime", func(t *thread, a args) []value { return results(float64(t.IntegerArg(a, 1) - t.IntegerArg(a, 2))) }},
	{"getenv", func(t *thread, a args) []value {
		if setting, ok := syscall.Getenv(t.StringArg(a, 1)); ok {
			return results(setting)
		}
		return results(nil)
	}},
}

var started = time.Now()

// clock counts the seconds since the script started, also those in which it waited.
func clock(*thread, args) []value { return results(time.Since(started).Seconds()) }

func timeOf(t *thread, a args) []value {
	if a.At(1) == nil {
		return results(time.Now().Unix())
	}
	table := t.TableArg(a, 1)
	const required = -1
	field := func(name string, otherwise int) int {
		v := t.Index(table, name)
		n, ok := lua.AsInteger(lua.ToNumber(v))
		switch {
		case ok && n == int64(int32(n)):
			return int(n)
		case ok:
			t.Errorf("field '%s' is out-of-bound", name)
		case v != nil:
			t.Errorf("field '%s' is not an integer", name)
		case otherwise == required:
			t.Errorf("field '%s' missing in date table", name)
		}
		return otherwise
	}
	moment := time.Date(field("year", required), time.Month(field("month", required)), field("day", required),
		field("hour", 12), field("min", 0), field("sec", 0), 0, time.UTC)
	setDateFields(table, moment)
	return results(moment.Unix())
}

func setDateFields(table *lua.Table, m time.Time) *lua.Table {
	for _, field := range []struct {
		name  string
		value int
	}{
		{"year", m.Year()}, {"month", int(m.Month())}, {"day", m.Day()}, {"hour", m.Hour()}, {"min", m.Minute()},
		{"sec", m.Second()}, {"yday", m.YearDay()}, {"wday", int(m.Weekday()) + 1},
	} {
		table.Set(field.name, int64(field.value))
	}
	table.Set("isdst", false)
	return table
}

func date(t *thread, a args) []value {
	layout, utc := strings.CutPrefix(t.OptionalString(a, 1, "%c"), "!")
	moment := time.Unix(t.OptionalInteger(a, 2, time.Now().Unix()), 0).UTC()
	if utc {
		moment = moment.In(time.FixedZone("GMT", 0))
	}
	if strings.HasPrefix(layout, "*t") {
		return results(setDateFields(&lua.Table{}, moment))
	}
	var out strings.Builder
	for {
		literal, after, found := strings.Cut(layout, "%")
		if out.WriteString(literal); !found {
			return results(out.String())
		}
		layout = strings.TrimLeft(after, "EO") // They choose a locale's other forms, and "C" has none.
		text := ""
		if layout != "" {
			text, layout = dateField(layout[0], moment), layout[1:]
		}
		if text == "" {
			t.ArgError(1, "invalid conversion specifier '%"+after+"'")
		}
		out.WriteString(text)
	}
}

// goLayouts are those of strftime's conversions that package time has too.
var goLayouts = [...]string{
	'a': "Mon", 'A': "Monday", 'b': "Jan", 'B': "January", 'c': time.ANSIC, 'd': "02", 'D': "01/02/06", 'e': "_2",
	'F': time.DateOnly, 'h': "Jan", 'H': "15", 'I': "03", 'j': "002", 'm': "01", 'M': "04", 'n': "\n", 'p': "PM",
	'r': "03:04:05 PM", 'R': "15:04", 'S': "05", 't': "\t", 'T': time.TimeOnly, 'x': "01/02/06", 'X': time.TimeOnly,
	'y': "06", 'Y': "2006", 'z': "-0700", 'Z': "MST", '%': "%",
}

// dateField returns one of strftime's conversions, or "" if there is no such letter.
func dateField(letter byte, m time.Time) string {
	isoYear, isoWeek := m.ISOWeek()
	sinceSunday, sinceMonday := int(m.Weekday()), (int(m.Weekday())+6)%7
	switch letter {
	case 'C':
		return fmt.Sprintf("%02d", m.Year()/100)
	case 'g':
		return fmt.Sprintf("%02d", isoYear%100)
	case 'G':
		return fmt.Sprint(isoYear)
	case 'u':
		return fmt.Sprint(sinceMonday + 1)
	case 'w':
		return fmt.Sprint(sinceSunday)
	case 'U':
		return fmt.Sprintf("%02d", (m.YearDay()+6-sinceSunday)/7)
	case 'W':
		return fmt.Sprintf("%02d", (m.YearDay()+6-sinceMonday)/7)
	case 'V':
		return fmt.Sprintf("%02d", isoWeek)
	}
	if int(letter) < len(goLayouts) {
		return m.Format(goLayouts[letter])
	}
	return ""
}
