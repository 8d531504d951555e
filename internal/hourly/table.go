package hourly

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"headroom/internal/sheet"
)

// table is one file on its way to columns of samples.
type table struct {
	*sheet.Table
	// base is the file's name, without its folder.
	base string
	// units is the row under the header, if that gives units.
	units []string
	times timeColumns
	zone  *time.Location
	// zoneKnown is false if New York is only assumed.
	zoneKnown bool
	// ends is true if a row's time ends its interval.
	ends bool
	// stamps, instants and lengths have an entry for each row. lengths is nil unless rows give both start and end.
	stamps   []sheet.Stamp
	instants []instant
	lengths  []time.Duration
	// decimal and measures remember how the numbers and units in its cells are read.
	decimal  *sheet.Numbers
	measures map[string]measure
	notes    []string
}

func (t *table) place(line int) Place {
	file, line := t.Locate(line)
	return Place{File: file, Line: line}
}

func (t *table) notef(format string, args ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, args...))
}

const wantedHeader = "a time column and a column for each series; name the times with --time-column HEADER"

// openTables returns a file's table, or one for each sheet of a workbook. Exports put titles above
// the header that can look much like one, so the top is looked over first, and the likeliest row is taken.
func openTables(file File, wants []Want, opts Options) ([]*table, error) {
	var top [][]string
	_, err := sheet.ParseAll(file.Name, file.Data, wantedHeader, func(cells []string) bool {
		top = append(top, slices.Clone(cells))
		return false
	})
	scores := headerScores(top, wants, opts)
	if len(scores) == 0 || slices.Max(scores) == 0 {
		return nil, err
	}
	enough := slices.Max(scores)
	if sheet.IsWorkbook(file.Data) {
		enough = min(enough, timeNamed+dataNear)
	}
	position := func(cells []string, from int) int {
		for i := from; i < len(top); i++ {
			if scores[i] >= enough && slices.Equal(top[i], cells) {
				return i
			}
		}
		return -1
	}
	parsed, err := sheet.ParseAll(file.Name, file.Data, wantedHeader, func(cells []string) bool { return position(cells, 0) >= 0 })
	var tables []*table
	below := 0
	for _, p := range parsed {
		t := &table{Table: p, base: filepath.Base(file.Name), measures: map[string]measure{}}
		below = position(p.Header, below) + 1
		if below > 0 && below < len(top) && !hasDigit(strings.Join(top[below], "")) {
			t.units = top[below]
		}
		tables = append(tables, t)
	}
	return tables, err
}

// What speaks for a row being the header.
const (
	timeNamed   = 4
	dataNear    = 3
	seriesNamed = 2
	dataNext    = 1
)

// headerScores says how much each row looks like a header.
func headerScores(top [][]string, wants []Want, opts Options) []int {
	isData := func(cells []string) bool { return len(cells) > 1 && slices.ContainsFunc(cells, isTimeCell) }
	scores := make([]int, len(top))
	for i, cells := range top {
		if len(cells) < 2 || isData(cells) || !slices.ContainsFunc(cells, word.MatchString) {
			continue
		}
		if findTimes(cells, opts).stamp >= 0 {
			scores[i] += timeNamed
		}
		if slices.ContainsFunc(wants, func(w Want) bool { return namesAny(cells, w.Name, opts) }) {
			scores[i] += seriesNamed
		}
		below := top[i+1 : min(i+4, len(top))]
		if slices.ContainsFunc(below, isData) {
			scores[i] += dataNear + dataNext*btoi(isData(below[0]))
		}
	}
	return scores
}

// isTimeCell reports whether a cell is a time, and not just a number that could count a spreadsheet's days.
func isTimeCell(cell string) bool { return len(cell) > len("45489") && sheet.IsStamp(cell) }

func btoi(b bool) int {
	if b {
		return 1
	}
	return 0
}

var (
	titleUnit = regexp.MustCompile(`(?i)^\W*(?:units?|uom|unit of measure)\W+(\pL+)`)
	titleZone = regexp.MustCompile(`(?i)\b(?:time ?zone|times? (?:are )?in|tz)\W+(.*)`)
)

// fromTitle returns what a pattern finds in the first row above the header that it matches.
func (t *table) fromTitle(pattern *regexp.Regexp) string {
	for _, cells := range t.Title {
		if m := pattern.FindStringSubmatch(strings.Join(cells, " ")); m != nil {
			return m[1]
		}
	}
	return ""
}

// summary says how the table's times were understood.
func (t *table) summary() string {
	clock := "each with its offset"
	if slices.ContainsFunc(t.stamps, func(s sheet.Stamp) bool { return !s.Zoned }) {
		clock = "in " + t.zone.String()
		if !t.zoneKnown {
			clock = "taken as New York's (--time-zone)"
		}
	}
	side := "begin"
	if t.ends {
		side = "end"
	}
	return fmt.Sprintf("%s: %s; the times in %s, %s, %s their intervals (--stamps)",
		t.File, count(len(t.Rows), "row"), sheet.Quote(t.Header[t.times.stamp]), clock, side)
}
