package sheet

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Stamp is a time as a cell gives it.
type Stamp struct {
	// Wall is the clock's reading, in Unix seconds as if it were UTC.
	Wall int64
	// Offset is the seconds east of UTC, if Zoned.
	Offset int
	Zoned  bool
}

var (
	stampPattern = regexp.MustCompile(`(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?` +
		`(\d{1,4}|[a-z]{3,9})(\. ?|[-/ ])(\d{1,2}|[a-z]{3,9})(?:[.,] ?|[-/ ])(\d{1,4})` +
		`(?:(?:T|,? +)(\d{1,2})(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,]0+)?)?)? ?([ap]m)? ?(Z|UTC|GMT|E[SD]T|[+-]\d\d(?::?\d\d)?)?)?$`)
	serialPattern = regexp.MustCompile(`^[3-6]\d{4}([.,]\d+)?$`)
	spaces        = strings.NewReplacer("\u00a0", " ", "\u202f", " ")
	months        = [...]string{"january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november", "december"}
)

// ZoneOffset returns the seconds east of UTC for Z, UTC, GMT, EST, EDT or ±hh:mm.
func ZoneOffset(name string) (offset int, ok bool) {
	switch strings.ToUpper(name) {
	case "Z", "UTC", "GMT":
		return 0, true
	case "EST":
		return -5 * 3600, true
	case "EDT":
		return -4 * 3600, true
	}
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if t, err := time.Parse(layout, name); err == nil {
			_, offset = t.Zone()
			return offset, true
		}
	}
	return 0, false
}

// Stamps reads the time of every row from cell(row). Whether 03/04 is in March
// or April is settled for the table as a whole: by a date that fits only one
// way, by hint (a Wall time known to be in the table, or 0), by which reading
// makes the days consecutive, or by the conventions of a US comma-separated file.
func (t *Table) Stamps(cell func(Row) string, hint int64) ([]Stamp, error) {
	us, usRead, mark := t.stamps(cell, false)
	if mark == "" && usRead == len(us) {
		return us, nil
	}
	eu, euRead, _ := t.stamps(cell, true)
	usFirst, usLast := span(us)
	euFirst, euLast := span(eu)
	const day = 86400
	usHinted, euHinted := usFirst-day < hint && hint <= usLast, euFirst-day < hint && hint <= euLast
	switch {
	case max(usRead, euRead) < len(us):
		row := t.Rows[max(usRead, euRead)]
		return nil, t.Errorf(row.Line, "%s is not a time; write it like 2024-07-16 18:00", Quote(cell(row)))
	case euRead < len(us):
		return us, nil
	case usRead < len(us), mark[0] == '.', euLast-euFirst < usLast-usFirst:
		return eu, nil
	case usLast-usFirst < euLast-euFirst, usFirst == euFirst:
		return us, nil
	case euHinted && !usHinted:
		return eu, nil
	case usHinted, t.Delimiter == ',' && mark == "/":
		return us, nil
	}
	return nil, t.Errorf(t.Rows[0].Line, "%s could be day/month or month/day; write dates like 2024-07-16", Quote(cell(t.Rows[0])))
}

func span(stamps []Stamp) (first, last int64) {
	first, last = math.MaxInt64, 0
	for _, s := range stamps {
		first, last = min(first, s.Wall), max(last, s.Wall)
	}
	return first, last
}

// stamps returns how many rows it could read, and the separator of any date whose order is open.
func (t *Table) stamps(cell func(Row) string, dayFirst bool) (out []Stamp, read int, mark string) {
	out = make([]Stamp, len(t.Rows))
	previous := ""
	for i, row := range t.Rows {
		text := cell(row)
		if i > 0 && text == previous {
			out[i] = out[i-1]
			continue
		}
		stamp, open, ok := parseStamp(text, dayFirst)
		if !ok {
			return out, i, mark
		}
		out[i], previous, mark = stamp, text, max(mark, open)
	}
	return out, len(out), mark
}

func parseStamp(text string, dayFirst bool) (stamp Stamp, mark string, ok bool) {
	if t, err := time.Parse(time.RFC3339, text); err == nil && t.Nanosecond() == 0 && t.Year() >= 1990 && t.Year() < 2200 {
		// The wide CSV's own form, which the patterns below also read, more slowly.
		_, offset := t.Zone()
		return Stamp{Wall: t.Unix() + int64(offset), Offset: offset, Zoned: true}, "", true
	}
	if serialPattern.MatchString(text) {
		// A spreadsheet's day count. Few decimals are kept, so it is rounded to the minute.
		days, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
		return Stamp{Wall: int64(math.Round((days-25569)*1440)) * 60}, "", true
	}
	m := stampPattern.FindStringSubmatch(spaces.Replace(text))
	if m == nil {
		return stamp, "", false
	}
	month, day, year := m[1], m[3], m[4]
	switch {
	case month[0] > '9':
	case len(month) == 4:
		year, month, day = m[1], m[3], m[4]
	case day[0] > '9':
		month, day = day, month
	case dayFirst:
		month, day, mark = day, month, m[2]
	default:
		mark = m[2]
	}
	number := func(s string) int { n, _ := strconv.Atoi(s); return n }
	y, mo, d, h := number(year), number(month), number(day), number(m[5])
	for i, name := range months {
		if strings.HasPrefix(name, strings.ToLower(month)) {
			mo = i + 1
		}
	}
	if len(year) == 2 {
		y += 2000
	}
	if m[8] != "" && h <= 12 {
		if h %= 12; strings.EqualFold(m[8], "pm") {
			h += 12
		}
	}
	date := time.Date(y, time.Month(mo), d, 0, 0, 0, 0, time.UTC)
	seconds := h*3600 + number(m[6])*60 + number(m[7])
	stamp.Wall = date.Unix() + int64(seconds)
	if m[9] != "" {
		if stamp.Offset, stamp.Zoned = ZoneOffset(m[9]); !stamp.Zoned {
			return stamp, "", false
		}
	}
	valid := y >= 1990 && y < 2200 && int(date.Month()) == mo && date.Day() == d
	return stamp, mark, valid && seconds <= 86400 && number(m[6]) < 60 && number(m[7]) < 60
}
