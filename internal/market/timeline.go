package market

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"headroom/internal/sheet"
)

const (
	secondsPerHour = 3600
	secondsPerDay  = 24 * secondsPerHour
)

// errNotHourly marks the refusal of a table of daily or monthly figures.
var errNotHourly = errors.New("a figure is needed for each hour")

// Edge is the end of its interval that a time marks.
type Edge string

// The edges. The empty one is not known.
const (
	Start Edge = "start"
	End   Edge = "end"
)

var (
	// timeName matches the [sheet.Key] of a column of times, such as "UTC Timestamp (Interval Ending)".
	timeName = regexp.MustCompile(`^(?:` + timeQualifiers + `)*(?:` + timeNouns + `)(?:` + timeQualifiers + `|` + timeNouns + `)*$`)
	// numberedHour matches 7, HE07, Hour Ending 7, and the 2X or 2* of the hour that autumn repeats.
	numberedHour = regexp.MustCompile(`(?i)^(he|hb|h|hr|hour(?:[ _]?(?:ending|beginning))?)?[ _]?(\d{1,2})(?:\.0|:00)? ?(x|\*|b|r|dst|\.1)?$`)
	timeOfDay    = regexp.MustCompile(`(?i)^(\d{1,2}(?:[:.]\d\d(?:[:.]\d\d)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|e[sd]t)?|\d\d:\d\d(?::\d\d)?[+-]\d\d:?\d\d)$`)
	clockRange   = regexp.MustCompile(`^(\d{1,2}:\d\d) ?[-–] ?\d{1,2}:\d\d$`)
	saysEnd      = regexp.MustCompile(`end|^he$`)
	saysStart    = regexp.MustCompile(`begin|start|^hb$`)
	saysUTC      = regexp.MustCompile(`utc|gmt`)
)

const (
	timeNouns      = `timestamp|time|date|day|hour|hr|he|hb|interval|period|start|end`
	timeQualifiers = `utc|gmt|local|eastern|prevailing|e[psd]?t|rt[dc]|beginning|begin|starting|ending|number|of|market|operating|opr|delivery|trade`
)

// timeColumn is a column whose name says that it holds times.
type timeColumn struct {
	index int
	key   string
	edge  Edge
	utc   bool
}

func timeColumns(header []string) (columns []timeColumn) {
	for i, cell := range header {
		key := sheet.Key(cell)
		if !timeName.MatchString(key) {
			continue
		}
		c := timeColumn{index: i, key: key, utc: saysUTC.MatchString(key)}
		if saysStart.MatchString(key) {
			c.edge = Start
		} else if saysEnd.MatchString(key) {
			c.edge = End
		}
		columns = append(columns, c)
	}
	return columns
}

// withinDay reports whether the column holds an hour's number or a time of day, and no date.
func (c timeColumn) withinDay(t *sheet.Table) bool {
	cell := t.Rows[0].Cells[c.index]
	if strings.Contains(c.key, "date") {
		return false
	}
	return numberedHour.MatchString(cell) || timeOfDay.MatchString(cell) || clockRange.MatchString(cell)
}

var endsInOffset = regexp.MustCompile(`(?i):\d\d ?(z|utc|gmt|e[sd]t|[+-]\d\d:?\d\d)$`)

// merit ranks a table's dated columns. Times that no clock change can confuse
// come first, and then those that mark the edge wanted.
func (c timeColumn) merit(t *sheet.Table, wanted Edge) (merit int) {
	if c.key == "date" || strings.HasSuffix(c.key, "date") || strings.HasSuffix(c.key, "day") {
		return 0
	}
	if c.utc || endsInOffset.MatchString(t.Rows[0].Cells[c.index]) {
		merit += 3
	}
	if c.edge != "" {
		merit += 4
	}
	if c.edge == wanted {
		merit++
	}
	return merit + 1
}

// timeline is the times of a table's rows.
type timeline struct {
	// stamps has one for each row. If the hours are numbered, it holds only their days.
	stamps []sheet.Stamp
	// numbers has one for each row, or is nil.
	numbers []hourNumber
	edge    Edge
	// stated is set if the table itself says which edge it marks.
	stated bool
	column string
}

// hourNumber is an hour's place in its day, counted from 0.
type hourNumber struct {
	n int
	// repeat marks the second of autumn's two hours.
	repeat bool
}

// readTimeline reads the times of a table from the best columns that it has.
func readTimeline(t *sheet.Table, hint int64, opts ReadOptions) (*timeline, error) {
	line, err := readEdge(t, Start, hint, opts)
	if err == nil && line.edge == Start && line.offTheHour() >= 0 {
		// Short intervals are uneven, and NYISO defines them by their ends.
		return readEdge(t, End, hint, opts)
	}
	return line, err
}

func readEdge(t *sheet.Table, wanted Edge, hint int64, opts ReadOptions) (*timeline, error) {
	var dates, clocks []timeColumn
	for _, c := range timeColumns(t.Header) {
		if c.withinDay(t) {
			clocks = append(clocks, c)
		} else {
			dates = append(dates, c)
		}
	}
	if len(dates) == 0 {
		return nil, t.Errorf(t.HeaderLine, "no column holds a date")
	}
	byMerit := func(a, b timeColumn) int { return cmp.Compare(a.merit(t, wanted), b.merit(t, wanted)) }
	best := slices.MaxFunc(dates, byMerit)
	stamps, err := t.Stamps(func(r sheet.Row) string { return r.Cells[best.index] }, hint)
	if err != nil {
		return nil, err
	}
	line := &timeline{stamps: stamps, edge: best.edge, column: t.Header[best.index]}
	utc := best.utc
	if !slices.ContainsFunc(stamps, func(s sheet.Stamp) bool { return s.Wall%secondsPerDay != 0 }) {
		if len(clocks) > 0 {
			clock := slices.MaxFunc(clocks, byMerit)
			utc = utc || clock.utc
			err = line.addClock(t, clock, opts)
		} else if last := stamps[len(stamps)-1]; last.Wall != stamps[0].Wall {
			err = fmt.Errorf("%w; %w", t.Errorf(t.HeaderLine, "%s holds only dates", sheet.Quote(line.column)), errNotHourly)
		}
	}
	if err != nil {
		return nil, err
	}
	line.stated = line.edge != ""
	line.edge = cmp.Or(line.edge, opts.Stamps)
	if utc {
		opts.Offset = "UTC"
	}
	return line, line.addOffsets(t, opts.Offset)
}

// addClock completes dates with a column of hour numbers or times of day.
func (l *timeline) addClock(t *sheet.Table, clock timeColumn, opts ReadOptions) error {
	l.column = t.Header[clock.index]
	l.edge = clock.edge
	numbered := !slices.ContainsFunc(t.Rows, func(r sheet.Row) bool { return !numberedHour.MatchString(r.Cells[clock.index]) })
	if numbered || !timeOfDay.MatchString(t.Rows[0].Cells[clock.index]) && !clockRange.MatchString(t.Rows[0].Cells[clock.index]) {
		return l.addNumbers(t, clock.index, opts)
	}
	joined := *t
	joined.Rows = make([]sheet.Row, len(t.Rows))
	for i, row := range t.Rows {
		text := row.Cells[clock.index]
		if span := clockRange.FindStringSubmatch(text); span != nil {
			text = span[1]
			l.edge = Start
		}
		date := time.Unix(l.stamps[i].Wall, 0).UTC().Format(time.DateOnly)
		joined.Rows[i] = sheet.Row{Line: row.Line, Cells: []string{date + " " + text}}
	}
	var err error
	l.stamps, err = joined.Stamps(func(r sheet.Row) string { return r.Cells[0] }, 0)
	return err
}

// addNumbers reads a column of hour numbers. Those that end their hour run from 1, and the others from 0.
func (l *timeline) addNumbers(t *sheet.Table, column int, opts ReadOptions) error {
	l.numbers = make([]hourNumber, len(t.Rows))
	least, most := 99, 0
	for i, row := range t.Rows {
		match := numberedHour.FindStringSubmatch(row.Cells[column])
		if match == nil {
			return t.Errorf(row.Line, "%s is not an hour's number", sheet.Quote(row.Cells[column]))
		}
		n, _ := strconv.Atoi(match[2])
		l.numbers[i] = hourNumber{n: n, repeat: match[3] != ""}
		l.stamps[i].Zoned = false
		least = min(least, n)
		most = max(most, n)
		if prefix := sheet.Key(match[1]); saysEnd.MatchString(prefix) {
			l.edge = End
		} else if saysStart.MatchString(prefix) {
			l.edge = Start
		}
	}
	switch {
	case l.edge != "":
	case least == 0:
		l.edge = Start
	case most >= 24:
		l.edge = End
	case opts.Stamps != "":
		l.edge = opts.Stamps
	case strings.Contains(t.Rows[0].Cells[column], ":"):
		l.edge = Start
	default:
		return t.Errorf(t.HeaderLine, "%s has neither 0 nor 24, so its hours could be numbered by their start or their end; %s", sheet.Quote(l.column), askStamps)
	}
	if l.edge == End {
		for i := range l.numbers {
			l.numbers[i].n--
		}
	}
	return nil
}

const askStamps = "give --times-mark start or --times-mark end"

// addOffsets gives stamps without an offset that of a time zone column, or else a fixed one.
func (l *timeline) addOffsets(t *sheet.Table, fixed string) error {
	column := slices.IndexFunc(t.Header, func(cell string) bool {
		key := sheet.Key(cell)
		return key == "tz" || strings.HasSuffix(key, "timezone")
	})
	if column >= 0 && l.numbers != nil && slices.ContainsFunc(t.Rows, func(r sheet.Row) bool { return r.Cells[column] == "EDT" }) {
		// The days are New York's, and their hours may be counted straight through a change of offset.
		column = -1
	}
	for i := range l.stamps {
		stamp, name := &l.stamps[i], fixed
		if name == "" && column >= 0 && !namesNewYork(t.Rows[i].Cells[column]) {
			name = t.Rows[i].Cells[column]
		}
		if stamp.Zoned || name == "" {
			continue
		}
		stamp.Offset, stamp.Zoned = sheet.ZoneOffset(name)
		if !stamp.Zoned {
			return t.Errorf(t.Rows[i].Line, "%s is not a time zone; use EDT, EST, UTC or an offset like -05:00", sheet.Quote(name))
		}
	}
	return nil
}

func namesNewYork(zone string) bool {
	return slices.Contains([]string{"ET", "EPT", "Eastern", "US/Eastern", "America/New_York"}, zone)
}

// offTheHour returns the first row whose time is not on the hour, or −1.
func (l *timeline) offTheHour() int {
	return slices.IndexFunc(l.stamps, func(s sheet.Stamp) bool { return (s.Wall-int64(s.Offset))%secondsPerHour != 0 })
}

// walls returns the earliest and the latest time, as the clock read.
func (l *timeline) walls() (first, last int64) {
	byWall := func(a, b sheet.Stamp) int { return cmp.Compare(a.Wall, b.Wall) }
	return slices.MinFunc(l.stamps, byWall).Wall, slices.MaxFunc(l.stamps, byWall).Wall
}

// step returns the commonest number of seconds between the table's times, or 0 if it has only one.
func (l *timeline) step() (step int64) {
	walls := make([]int64, len(l.stamps))
	for i, s := range l.stamps {
		walls[i] = s.Wall
	}
	slices.Sort(walls)
	walls = slices.Compact(walls)
	counts := map[int64]int{}
	for i := 1; i < len(walls); i++ {
		gap := walls[i] - walls[i-1]
		counts[gap]++
		if counts[gap] > counts[step] {
			step = gap
		}
	}
	return step
}

// settleHourly decides which edge hourly times mark. NYISO's mark the start,
// but whole days that run from 01:00 to midnight suggest the end.
func (l *timeline) settleHourly(t *sheet.Table) error {
	first, last := l.walls()
	shifted := first%secondsPerDay == secondsPerHour && last%secondsPerDay == 0
	if l.edge == "" && shifted && !l.stamps[0].Zoned {
		return t.Errorf(t.HeaderLine, "%s runs from 01:00 to midnight, so its times may end their hours; %s", sheet.Quote(l.column), askStamps)
	}
	l.edge = cmp.Or(l.edge, Start)
	if l.edge == End && l.numbers == nil {
		// On the days that the clocks change, people write the ends of hours as they number them.
		l.numbers = make([]hourNumber, len(l.stamps))
		for i := range l.stamps {
			start := l.stamps[i].Wall - secondsPerHour
			l.numbers[i].n = int(start % secondsPerDay / secondsPerHour)
			l.stamps[i].Wall = start - start%secondsPerDay
			l.stamps[i].Offset -= int(start % secondsPerHour) // an offset of half an hour
		}
	}
	return nil
}

// settleShort decides which edge the times of short intervals mark. NYISO's mark
// the end, but so may those that run from :00 to :55, if cut from a longer table.
func (l *timeline) settleShort(t *sheet.Table, step int64, nyisoLayout bool) error {
	first, last := l.walls()
	fitsEnds := first%secondsPerHour == step && last%secondsPerHour == 0
	fitsStarts := first%secondsPerHour == 0 && (last+step)%secondsPerHour == 0
	switch {
	case l.edge != "":
	case fitsEnds, nyisoLayout && !fitsStarts:
		l.edge = End
	default:
		return t.Errorf(t.HeaderLine, "nothing says whether %s begins or ends its %d minutes (NYISO's own times end them); %s", sheet.Quote(l.column), step/60, askStamps)
	}
	return nil
}

// describe says how the times were understood.
func (l *timeline) describe(interval string) string {
	verb := "begin"
	if l.edge == End {
		verb = "end"
	}
	frame := "in New York time"
	if l.stamps[0].Zoned {
		frame = "at their UTC offset"
	}
	return "times in " + sheet.Quote(l.column) + " " + verb + " their " + interval + ", " + frame
}

// wall returns what the clock read at a row's time.
func (l *timeline) wall(row int) int64 {
	if l.numbers == nil {
		return l.stamps[row].Wall
	}
	return l.stamps[row].Wall + int64(l.numbers[row].n)*secondsPerHour
}

// roughly returns an instant in a row's interval, for a note. It can be an hour out when the clocks change.
func (l *timeline) roughly(row int) int64 {
	wall := l.wall(row)
	if l.edge == End && l.numbers == nil {
		wall--
	}
	if l.stamps[row].Zoned {
		return wall - int64(l.stamps[row].Offset)
	}
	_, offset := time.Unix(wall+4*secondsPerHour, 0).In(NewYork).Zone()
	return wall - int64(offset)
}
