package hourly

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"headroom/internal/sheet"
)

// readTimes reads every row's stamp, and the zone and side that they are written in.
func (t *table) readTimes(opts Options) (err error) {
	t.unfoldDays()
	t.dropMidnights(findTimes(t.Header, opts).all)
	t.times, err = t.chooseTimes(opts)
	if err != nil {
		return err
	}
	c := &t.times
	c.all = append(append(c.all, c.parts...), c.stamp, c.minute, c.zone)
	if err := t.dropUntimedRows(); err != nil {
		return err
	}
	if c.clock >= 0 {
		t.padClock(c.clock)
	}
	t.stamps, err = t.readStamps(c.stamp, c.clock, opts)
	if err != nil {
		return err
	}
	if err := t.readZone(opts); err != nil {
		return err
	}
	t.ends = isEndHeader(t.Header[c.stamp]) || c.clock >= 0 && (isEndHeader(t.Header[c.clock]) || t.countsTo24())
	if opts.Stamps != "" {
		t.ends = opts.Stamps == End
	}
	if !t.ends && (c.end >= 0 || c.endClock >= 0) {
		return t.readLengths(opts)
	}
	return nil
}

// countsTo24 reports whether the clock runs from 1 to 24, as only that of interval ends does.
func (t *table) countsTo24() bool {
	return slices.ContainsFunc(t.Rows, func(r sheet.Row) bool {
		cell := r.Cells[t.times.clock]
		return strings.HasPrefix(cell, "24") || strings.HasPrefix(cell, "HE")
	})
}

// dropUntimedRows passes over the rows with a word in place of a time: units at the top, sums at the foot.
func (t *table) dropUntimedRows() error {
	var dropped []Place
	firstRow := t.Rows[0]
	t.Rows = slices.DeleteFunc(t.Rows, func(r sheet.Row) bool {
		untimed := !hasDigit(r.Cells[t.times.stamp])
		if untimed && slices.ContainsFunc(r.Cells, hasDigit) {
			dropped = append(dropped, t.place(r.Line))
		}
		return untimed
	})
	if len(t.Rows) <= len(dropped) {
		return t.Errorf(firstRow.Line, "most rows have no time under %s; name the times with --time-column HEADER", sheet.Quote(t.Header[t.times.stamp]))
	}
	if len(dropped) > 0 {
		t.notef("passed over %s with no time: %s", count(len(dropped), "row"), Lines(dropped))
	}
	return nil
}

func (t *table) readStamps(stamp, clock int, opts Options) ([]sheet.Stamp, error) {
	cell := func(r sheet.Row) string { return t.times.text(r.Cells, stamp, clock) }
	if opts.Dates != "" {
		return t.OrderedStamps(cell, opts.Dates == DayFirst)
	}
	stamps, err := t.Stamps(cell, 0)
	if err == nil {
		return stamps, nil
	}
	if _, failure := t.OrderedStamps(cell, true); failure == nil {
		return nil, t.Errorf(t.Rows[0].Line, "%s could be day/month or month/day; say which with --dates dmy or --dates mdy", sheet.Quote(cell(t.Rows[0])))
	}
	return nil, err
}

// readLengths measures each row's interval from its start and its end.
func (t *table) readLengths(opts Options) error {
	c := &t.times
	date := c.end
	if date < 0 {
		date = c.stamp
	}
	ends, err := t.readStamps(date, c.endClock, opts)
	if err != nil {
		return err
	}
	lengths := make([]time.Duration, len(ends))
	for i, end := range ends {
		start := t.stamps[i]
		seconds := end.Wall - start.Wall
		if end.Zoned {
			seconds -= int64(end.Offset - start.Offset)
		}
		if seconds < 0 && c.end < 0 {
			seconds += 86400
		}
		// An end of 00:59 or 00:59:59 names the last minute or second of the interval.
		if seconds%60 == 59 {
			seconds++
		} else if seconds%300 == 240 {
			seconds += 60
		}
		lengths[i] = time.Duration(seconds) * time.Second
	}
	// Wall times misstate the rows around a clock change, so one length serves for all if nearly all agree.
	usual := median(lengths)
	odd := len(slices.DeleteFunc(slices.Clone(lengths), func(d time.Duration) bool { return d == usual }))
	for i, d := range lengths {
		if d <= 0 || odd <= 4+len(lengths)/1000 && (d-usual)%time.Hour == 0 {
			lengths[i] = usual
		}
	}
	// An end that is the same on every row bounds the export, not the row.
	if usual > 0 && (len(ends) == 1 || ends[0] != ends[len(ends)-1] || c.end < 0) {
		t.lengths = lengths
	}
	return nil
}

// guessEnds finds the stamps that end their intervals though no header says so: such a
// file begins one step after a midnight and stops on one. It matters most for energy.
func (t *table) guessEnds(columns []*column, opts Options) {
	if opts.Stamps != "" || t.ends || t.lengths != nil {
		return
	}
	walls := make([]int64, len(t.stamps))
	for i, s := range t.stamps {
		walls[i] = s.Wall
	}
	slices.Sort(walls)
	walls = slices.Compact(walls)
	if len(walls) < 3 {
		return
	}
	step := walls[1] - walls[0]
	if walls[0]%86400 != step || walls[len(walls)-1]%86400 != 0 || step > 3600 {
		return
	}
	const shape = "the rows run from one step after a midnight to a midnight"
	t.ends = slices.ContainsFunc(columns, func(c *column) bool { return c.chosenFor != "" && c.isEnergy(opts) })
	if t.ends {
		t.notef("%s: %s, so each time was taken to end its interval; if it begins it, give --stamps start", t.File, shape)
	} else {
		t.notef("%s: %s; if each time ends its interval, give --stamps end", t.File, shape)
	}
}

func median[T cmp.Ordered](values []T) T {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[(len(sorted)-1)/2]
}
