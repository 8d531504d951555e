package hourly

import (
	"math"
	"slices"
	"time"

	"headroom/internal/sheet"
)

// moment is milliseconds from the Unix epoch.
type moment int64

func (m moment) add(d time.Duration) moment { return m + moment(d.Milliseconds()) }

func (m moment) sub(earlier moment) time.Duration { return time.Duration(m-earlier) * time.Millisecond }

// instant is when a row was written. Around a clock change it may be either of two moments, or none.
type instant struct {
	early, late moment
	skipped     bool
}

func (i instant) doubtful() bool { return i.early != i.late }

// showing returns the Unix times at which a zone's clocks show a wall time.
func showing(zone *time.Location, wall int64) []int64 {
	offsetAt := func(unix int64) int64 {
		_, offset := time.Unix(unix, 0).In(zone).Zone()
		return int64(offset)
	}
	var times []int64
	for _, offset := range slices.Compact([]int64{offsetAt(wall - 86400), offsetAt(wall + 86400)}) {
		if offsetAt(wall-offset) == offset {
			times = append(times, wall-offset)
		}
	}
	return times
}

// instantOf places a stamp in time. The end of an interval may be written on the clock that the interval itself ran on.
func (t *table) instantOf(s sheet.Stamp) instant {
	at := func(unix int64) moment { return moment(unix*1000 + int64(s.Milli)) }
	if s.Zoned {
		return instant{early: at(s.Wall - int64(s.Offset)), late: at(s.Wall - int64(s.Offset))}
	}
	times := showing(t.zone, s.Wall)
	if t.ends {
		for _, unix := range showing(t.zone, s.Wall-1) {
			times = append(times, unix+1)
		}
	}
	if len(times) == 0 {
		return instant{skipped: true}
	}
	return instant{early: at(slices.Min(times)), late: at(slices.Max(times))}
}

// resolve places every row in time. In the hour that autumn repeats, only
// the order of a series' rows tells the first pass from the second.
func (t *table) resolve(columns []*column) error {
	t.instants = make([]instant, len(t.Rows))
	for i, s := range t.stamps {
		t.instants[i] = t.instantOf(s)
	}
	var skipped, doubtful []int
	seen := map[int]bool{} // by first row: the columns of a wide table share their rows
	for _, c := range columns {
		if seen[c.rows[0]] {
			continue
		}
		seen[c.rows[0]] = true
		t.orderRepeatedHours(c.rows)
	}
	for i, at := range t.instants {
		if at.skipped {
			skipped = append(skipped, i)
		} else if at.doubtful() {
			doubtful = append(doubtful, i)
		}
	}
	return t.reportClockChanges(skipped, doubtful)
}

// orderRepeatedHours settles each run of doubtful rows that can be put in order in just one way.
func (t *table) orderRepeatedHours(rows []int) {
	if t.stamps[rows[0]].Wall > t.stamps[rows[len(rows)-1]].Wall {
		rows = slices.Clone(rows)
		slices.Reverse(rows)
	}
	for from := 0; from < len(rows); from++ {
		to := from
		for to < len(rows) && t.instants[rows[to]].doubtful() {
			to++
		}
		if to > from {
			t.orderRun(rows[from:to])
			from = to
		}
	}
}

// orderRun places rows as early as their order allows, and as late. Where the two agree, that is the answer.
func (t *table) orderRun(run []int) {
	earliest := make([]moment, len(run))
	previous := moment(math.MinInt64)
	for k, row := range run {
		earliest[k] = t.instants[row].early
		if earliest[k] <= previous {
			earliest[k] = t.instants[row].late
		}
		if earliest[k] <= previous {
			return
		}
		previous = earliest[k]
	}
	next := moment(math.MaxInt64)
	for k, row := range slices.Backward(run) {
		latest := t.instants[row].late
		if latest >= next {
			latest = t.instants[row].early
		}
		if latest == earliest[k] {
			t.instants[row] = instant{early: latest, late: latest}
		}
		next = latest
	}
}

// reportClockChanges notes the rows that a clock change leaves out. A file
// that ignores a spring change and another change too keeps some other clock.
func (t *table) reportClockChanges(skipped, doubtful []int) error {
	days := map[int64]bool{}
	for _, row := range slices.Concat(skipped, doubtful) {
		days[t.stamps[row].Wall/86400] = true
	}
	if len(skipped) > 0 && len(days) > 1 && !t.zoneKnown {
		return t.Errorf(t.Rows[skipped[0]].Line, "%s does not exist in New York, and the rows ignore its other clock changes too; "+
			"give their zone with --time-zone, like UTC, EST (standard time all year) or Asia/Shanghai", t.wallText(skipped[0]))
	}
	if len(skipped) > 0 {
		t.notef("passed over %s: the clocks skip %s in %s. If this file's clock never changes, give --time-zone UTC, EST or the like",
			Lines(t.places(skipped)), t.wallText(skipped[0]), t.zone)
	}
	if len(doubtful) > 0 {
		t.notef("passed over %s: the clock change makes %s come twice in %s, and the rows do not show which is meant",
			Lines(t.places(doubtful)), t.wallText(doubtful[0]), t.zone)
	}
	return nil
}

func (t *table) wallText(row int) string {
	return time.Unix(t.stamps[row].Wall, 0).UTC().Format("2006-01-02 15:04")
}

func (t *table) places(rows []int) []Place {
	places := make([]Place, len(rows))
	for k, row := range rows {
		places[k] = t.place(t.Rows[row].Line)
	}
	return places
}
