package hourly

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"headroom/internal/sheet"
)

// timeColumns says where a table keeps its times. A column that it lacks is −1.
type timeColumns struct {
	// stamp holds whole times, or dates if there is a clock, or years if there are parts.
	stamp, clock int
	// end and endClock are the same for the end of each interval, beside its start.
	end, endClock int
	// zone holds each row's offset.
	zone int
	// parts holds the columns of year, month and day.
	parts  []int
	minute int
	// all holds every column that is about time, and so is no series.
	all []int
}

const (
	timeWords = `time|timestamp|date|datetime|hour|day|ts|epoch|unix|interval|period|when|lastchanged|lastupdated|datum|zeit|uhrzeit|zeitstempel|createdat|recordedat`
	endWords  = `end|ending|ended|stop|to|until|he`
	// asideWords may stand beside the others in a time's header.
	asideWords = `start|starting|begin|beginning|from|hb|and|of|the|local|utc|gmt|[ecmp][sdp]?t|eastern|read|reading|sample|usage|meter|log|event|stamp|iso|ms|s|seconds|hr`
)

var (
	timeHeader = regexp.MustCompile(`^(?:` + timeWords + `|` + endWords + `|` + asideWords + `)+$`)
	timeCore   = regexp.MustCompile(timeWords + `|^(?:start|end|stop|from|to|he|hb|utc)$|^(?:start|end)(?:utc|local)$`)
	endHeader  = regexp.MustCompile(`end|stop|until|^to(?:$|time|date)|(?:time|date)to$|^he$`)
	clockCell  = regexp.MustCompile(`(?i)^(?:HE ?)?(\d{1,2})(?:[:.]?(\d\d))?((?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?(?: ?[a-z]{3,4}| ?[+-]\d\d:?\d\d)?)\*?(?: ?(?:-|–|to) ?\d\d?:\d\d.*)?$`)
)

// timeKey reduces a header to the words that could make it a time's.
func timeKey(header string) string {
	return sheet.Key(utcOffset.ReplaceAllString(bracketed.ReplaceAllString(header, ""), ""))
}

func isTimeHeader(header string) bool {
	key := timeKey(header)
	return timeHeader.MatchString(key) && timeCore.MatchString(key)
}

func isEndHeader(header string) bool { return endHeader.MatchString(sheet.Key(header)) }

func indexOfKey(header []string, keys string) int {
	return slices.IndexFunc(header, func(cell string) bool { return oneOf(sheet.Key(cell), keys) })
}

// indexOfHeader finds a header that an operator named: exactly, or else as people spell it.
func indexOfHeader(header []string, name string) int {
	if at := slices.Index(header, name); at >= 0 {
		return at
	}
	return indexOfKey(header, sheet.Key(name))
}

// findTimes finds the columns whose headers speak of time. stamp is the first of them.
func findTimes(header []string, opts Options) timeColumns {
	c := timeColumns{stamp: -1, clock: -1, end: -1, endClock: -1, minute: -1, zone: indexOfKey(header, "timezone tz utcoffset")}
	for i, cell := range header {
		named := slices.ContainsFunc(opts.TimeColumns, func(name string) bool { return indexOfHeader(header, name) == i })
		if named || isTimeHeader(cell) {
			c.all = append(c.all, i)
		}
	}
	if len(c.all) > 0 {
		c.stamp = c.all[0]
	}
	return c
}

// sampleRow returns the first row that has data.
func (t *table) sampleRow() sheet.Row {
	at := slices.IndexFunc(t.Rows, func(r sheet.Row) bool { return slices.ContainsFunc(r.Cells, hasDigit) })
	return t.Rows[max(at, 0)]
}

// chooseTimes settles, from the headers and the first row, which columns give a row's time.
func (t *table) chooseTimes(opts Options) (timeColumns, error) {
	c := findTimes(t.Header, opts)
	cells := t.sampleRow().Cells
	if len(opts.TimeColumns) > 0 {
		return t.namedTimes(c, opts.TimeColumns)
	}
	var stamps, clocks, endStamps, endClocks []int
	for _, i := range c.all {
		isEnd := isEndHeader(t.Header[i])
		isStamp := sheet.IsStamp(cells[i])
		isClock := !isStamp && clockCell.MatchString(cells[i]) && !oneOf(timeKey(t.Header[i]), "day interval period")
		switch {
		case isStamp && isEnd:
			endStamps = append(endStamps, i)
		case isStamp:
			stamps = append(stamps, i)
		case isClock && isEnd:
			endClocks = append(endClocks, i)
		case isClock:
			clocks = append(clocks, i)
		}
	}
	c.stamp = t.bestStamp(stamps, cells)
	c.end = t.bestStamp(endStamps, cells)
	c.clock = first(clocks)
	c.endClock = first(endClocks)
	c.minute = indexOfKey(t.Header, "minute")
	if parts := []int{indexOfKey(t.Header, "year"), indexOfKey(t.Header, "month"), indexOfKey(t.Header, "day")}; c.stamp < 0 && slices.Min(parts) >= 0 {
		c.parts = parts
		c.stamp = parts[0]
	}
	if c.stamp < 0 && c.end < 0 {
		c.stamp = slices.IndexFunc(cells, func(cell string) bool { return isTimeCell(cell) && (len(cell) > 9 || strings.ContainsAny(cell, "-/")) })
	}
	if c.stamp < 0 && c.end < 0 {
		if len(c.all) == 0 {
			return c, t.Errorf(t.HeaderLine, "no column holds times; name it with --time-column HEADER")
		}
		c.stamp = c.all[0] // reading it gives the error, with the line
	}
	c.arrange(cells)
	return c, nil
}

// arrange drops the columns that add nothing, and moves an end that has no start into the start's place.
func (c *timeColumns) arrange(cells []string) {
	hasClock := func(i int) bool { return i >= 0 && c.parts == nil && !isDateOnly(cells[i]) }
	switch {
	case c.stamp < 0:
		c.stamp, c.end = c.end, -1
		c.clock = max(c.endClock, c.clock)
		c.endClock = -1
	case !hasClock(c.stamp) && c.clock < 0 && hasClock(c.end):
		c.stamp, c.end = c.end, -1
	case !hasClock(c.stamp) && c.clock < 0:
		c.clock, c.endClock = c.endClock, -1
	}
	if hasClock(c.stamp) {
		c.clock, c.endClock = -1, -1
	}
	if hasClock(c.end) {
		c.endClock = -1
	}
}

// isDateOnly reports whether a stamp gives no time of day. A spreadsheet may write a date with its midnight,
// so such a column stands beside a clock only if every row is at midnight; [table.dropMidnights] sees to that.
func isDateOnly(cell string) bool {
	return !strings.Contains(cell, ":") && sheet.IsStamp(cell+" 12:00") || len(cell) == len("45489")
}

var midnight = regexp.MustCompile(`(?i)[T ]+(?:0?0:00(?::00)?|12:00(?::00)? ?AM)$`)

// dropMidnights turns a column of dates that are all written with 00:00 into plain dates.
func (t *table) dropMidnights(columns []int) {
	for _, i := range columns {
		if len(columns) > 1 && !slices.ContainsFunc(t.Rows, func(r sheet.Row) bool { return hasDigit(r.Cells[i]) && !midnight.MatchString(r.Cells[i]) }) {
			for _, row := range t.Rows {
				row.Cells[i] = midnight.ReplaceAllString(row.Cells[i], "")
			}
		}
	}
}

func first(columns []int) int {
	if len(columns) == 0 {
		return -1
	}
	return columns[0]
}

// bestStamp prefers, of several columns of times, one in UTC, and then one with a time of day.
func (t *table) bestStamp(columns []int, cells []string) int {
	rank := func(i int) int {
		if isDateOnly(cells[i]) {
			return 0
		}
		return 1 + btoi(strings.Contains(strings.ToLower(t.Header[i]), "utc")) + btoi(sheet.Key(t.Header[i]) == "time")
	}
	if len(columns) == 0 {
		return -1
	}
	return slices.MaxFunc(columns, func(a, b int) int { return cmp.Compare(rank(a), rank(b)) })
}

func (t *table) namedTimes(c timeColumns, names []string) (timeColumns, error) {
	found := []int{-1, -1}
	for k, name := range names[:min(len(names), len(found))] {
		found[k] = indexOfHeader(t.Header, name)
		if found[k] < 0 {
			return c, t.Errorf(t.HeaderLine, "there is no column %s, which --time-column gives. There is %s", sheet.Quote(name), list(t.Header))
		}
	}
	c.stamp, c.clock = found[0], found[1]
	return c, nil
}

// text joins a row's date and time of day.
func (c *timeColumns) text(cells []string, stamp, clock int) string {
	date := cells[stamp]
	if c.parts != nil {
		date = strings.Join([]string{cells[c.parts[0]], cells[c.parts[1]], cells[c.parts[2]]}, "-")
	}
	if clock < 0 {
		return date
	}
	if days, err := strconv.Atoi(date); err == nil && len(date) == len("45489") {
		date = time.Date(1899, 12, 30+days, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
	}
	if compact, err := time.Parse("20060102", date); err == nil {
		date = compact.Format(time.DateOnly)
	}
	m := clockCell.FindStringSubmatch(cells[clock])
	if m == nil {
		return date + " " + cells[clock]
	}
	minute := cmp.Or(m[2], "00")
	if m[2] == "" && c.minute >= 0 {
		minute = fmt.Sprintf("%02s", cells[c.minute])
	}
	return date + " " + m[1] + ":" + minute + m[3]
}

// padClock writes a clock that counts 0, 15, 30, 45, 100 with all four digits, so that 15 is not taken for 15:00.
func (t *table) padClock(at int) {
	counted := slices.ContainsFunc(t.Rows, func(r sheet.Row) bool {
		n, err := strconv.Atoi(r.Cells[at])
		return err == nil && n >= 100
	})
	for _, row := range t.Rows {
		if cell := row.Cells[at]; counted && len(cell) < 4 {
			row.Cells[at] = "0000"[len(cell):] + cell
		}
	}
}
