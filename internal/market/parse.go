package market

import (
	"cmp"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"headroom/internal/sheet"
)

// File is the prices in one table.
type File struct {
	Name   string
	Market Market
	Rows   Series
	// Notes says what was left out on purpose.
	Notes []string
}

// ReadOptions is what a price file does not say about itself.
type ReadOptions struct {
	// Market is for files whose name and header give none. If it is empty too, they are day-ahead.
	Market Market
	// Now, if set, drops real-time hours that have not ended.
	Now time.Time
}

var nyisoName = regexp.MustCompile(`(?i)(\d{8})?(damlbmp|rtlbmp|realtime)`)

// readName returns what NYISO's name for a file says: its market, whether it
// holds five-minute rows, and its day as a wall time.
func readName(name string) (m Market, fiveMinute bool, day int64) {
	match := nyisoName.FindStringSubmatch(path.Base(name))
	if match == nil {
		return "", false, 0
	}
	if date, err := time.Parse("20060102", match[1]); err == nil {
		day = date.Unix()
	}
	if strings.EqualFold(match[2], "damlbmp") {
		return DayAhead, false, day
	}
	return RealTime, strings.EqualFold(match[2], "realtime") && day != 0, day
}

// Parse reads one table of prices: NYISO's own, its custom report, or the wide
// CSV. It takes the file whole or returns a [*sheet.Error].
func Parse(name string, data []byte, opts ReadOptions) (*File, error) {
	var l layout
	t, err := sheet.Parse(name, data, "Time Stamp, Name and LBMP, or hour and a column for each zone", func(cells []string) (ok bool) {
		l, ok = findLayout(cells)
		return ok
	})
	if err != nil {
		return nil, err
	}
	named, fiveMinute, day := readName(name)
	byZone, err := l.split(t, day)
	if err != nil {
		return nil, err
	}
	f := &File{Name: name, Market: cmp.Or(named, l.market, opts.Market)}
	for z, rows := range byZone {
		if byZone[z], err = inOrder(t, Zone(z), rows); err != nil {
			return nil, err
		}
		if at := slices.IndexFunc(rows, func(r Dated) bool { return r.Unix%3600 != 0 }); at >= 0 {
			if f.Market == DayAhead || !l.long() {
				return nil, t.Errorf(rows[at].Row.Line, "%s is not the start of an hour; five-minute rows belong in a real-time file", wallText(rows[at].Stamp))
			}
			f.Market, fiveMinute = RealTime, true
		}
	}
	f.Market = cmp.Or(f.Market, DayAhead)
	f.collect(byZone, fiveMinute && l.long())
	if len(f.Rows) == 0 && !fiveMinute {
		return nil, t.Errorf(t.HeaderLine, "there are no prices under the header")
	}
	if f.Market == RealTime {
		f.dropUnfinished(opts.Now, l.long() && !fiveMinute)
	}
	return f, nil
}

// inOrder resolves a zone's rows, sorts them and drops exact repeats.
func inOrder(t *sheet.Table, zone Zone, rows []Dated) ([]Dated, error) {
	if err := Resolve(t, rows); err != nil {
		return nil, err
	}
	slices.SortStableFunc(rows, func(a, b Dated) int { return cmp.Compare(a.Unix, b.Unix) })
	for i := 1; i < len(rows); i++ {
		if a, b := rows[i-1], rows[i]; a.Unix == b.Unix && a.Value != b.Value {
			return nil, t.Errorf(b.Row.Line, "two prices for %s at %s: %g here and %g on line %d", zone, wallText(b.Stamp), b.Value, a.Value, a.Row.Line)
		}
	}
	return slices.CompactFunc(rows, func(a, b Dated) bool { return a.Unix == b.Unix }), nil
}

func (f *File) collect(byZone [ZoneCount][]Dated, fiveMinute bool) {
	most := len(slices.MaxFunc(byZone[:], func(a, b []Dated) int { return len(a) - len(b) }))
	if fiveMinute {
		most /= 12
	}
	position, advisory := make(map[Hour]int, most), 0
	f.Rows = make(Series, 0, most)
	for z, rows := range byZone {
		if fiveMinute {
			measured := withoutAdvisory(rows)
			advisory += len(rows) - len(measured)
			rows = weighHours(measured)
		}
		for _, r := range rows {
			h := Hour(r.Unix / 3600)
			at, ok := position[h]
			if !ok {
				at, position[h] = len(f.Rows), len(f.Rows)
				f.Rows = append(f.Rows, Row{Hour: h})
			}
			if f.Rows[at].Set(Zone(z), r.Value); fiveMinute {
				f.Rows[at].Derived = f.Rows[at].Has
			}
		}
	}
	f.Rows = Combine(f.Rows)
	if advisory > 0 {
		f.Notes = append(f.Notes, fmt.Sprintf("left out %d rows at the end that are, or may be, advisory", advisory))
	}
}
