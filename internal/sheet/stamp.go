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
	// Milli is the milliseconds past Wall.
	Milli int
	// Offset is the seconds east of UTC, if Zoned.
	Offset int
	Zoned  bool
}

// Times outside these years are taken for slips.
const firstYear, lastYear = 1990, 2199

var (
	stampPattern = regexp.MustCompile(`(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?` +
		`(\d{1,4}|[a-z]{3,9})(\. ?|[-/ ])(\d{1,2}|[a-z]{3,9})(?:[.,] ?|[-/ ])(\d{1,4})` +
		`(?:(?:T|,? +| @ | at )(\d{1,2})(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,](\d{1,9}))?)?)?(?: ?([ap])\.?m\.?)?` +
		` ?([a-z]{1,4}|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?(?: [a-z]{3,4})?)?)?$`)
	compactPattern = regexp.MustCompile(`^((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d):?(\d\d)?:?(\d\d)?(Z)?)?$`)
	serialPattern  = regexp.MustCompile(`^[3-6]\d{4}([.,]\d+)?$`)
	// epochPattern is Unix seconds from 2001 to 2030, or as many thousandths, millionths or billionths.
	// Later ones could not be told from a date written 2024071618.
	epochPattern  = regexp.MustCompile(`^(1[0-8]\d{8})(?:[.,](\d+)|(\d{3})(?:\d{3}){0,2}(?:[.,]\d+)?)?$`)
	offsetPattern = regexp.MustCompile(`^(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?: [A-Z]{3,4})?$`)
	spaces        = strings.NewReplacer("\u00a0", " ", "\u202f", " ")
	months        = [...]string{"january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november", "december"}
	zoneHours     = map[string]int{
		"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2,
		"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
	}
)

// ZoneOffset returns the seconds east of UTC for Z, UTC, GMT, ±hh:mm, or the
// abbreviation of a North American or central European time, such as EDT.
func ZoneOffset(name string) (offset int, ok bool) {
	name = strings.ToUpper(name)
	if hours, ok := zoneHours[name]; ok {
		return hours * 3600, true
	}
	m := offsetPattern.FindStringSubmatch(name)
	if m == nil {
		return 0, false
	}
	offset = digits(m[2])*3600 + digits(m[3])*60
	if m[1] == "-" {
		return -offset, true
	}
	return offset, true
}

// IsStamp reports whether a cell can be read as a time.
func IsStamp(cell string) bool {
	_, _, monthFirst := parseStamp(cell, false)
	_, _, dayFirst := parseStamp(cell, true)
	return monthFirst || dayFirst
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
	usHinted := usFirst-day < hint && hint <= usLast
	euHinted := euFirst-day < hint && hint <= euLast
	switch {
	case max(usRead, euRead) < len(us):
		return nil, t.notATime(t.Rows[max(usRead, euRead)], cell)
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

// OrderedStamps is [Table.Stamps] for a table whose order of day and month is known.
func (t *Table) OrderedStamps(cell func(Row) string, dayFirst bool) ([]Stamp, error) {
	stamps, read, _ := t.stamps(cell, dayFirst)
	if read < len(stamps) {
		return nil, t.notATime(t.Rows[read], cell)
	}
	return stamps, nil
}

func (t *Table) notATime(row Row, cell func(Row) string) error {
	return t.Errorf(row.Line, "%s is not a time; write it like 2024-07-16 18:00", Quote(cell(row)))
}

func span(stamps []Stamp) (first, last int64) {
	first = math.MaxInt64
	for _, s := range stamps {
		first = min(first, s.Wall)
		last = max(last, s.Wall)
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
		out[i] = stamp
		previous = text
		mark = max(mark, open)
	}
	return out, len(out), mark
}

// parseStamp reads one time. mark is the date's separator, if its day and month could be swapped.
func parseStamp(text string, dayFirst bool) (stamp Stamp, mark string, ok bool) {
	if stamp, ok := parseISO(text); ok {
		return stamp, "", true
	}
	if serialPattern.MatchString(text) {
		return parseSerial(text), "", true
	}
	if m := epochPattern.FindStringSubmatch(text); m != nil {
		return Stamp{Wall: int64(digits(m[1])), Milli: milliseconds(m[2] + m[3]), Zoned: true}, "", true
	}
	if m := compactPattern.FindStringSubmatch(text); m != nil {
		stamp, ok = spelling{year: m[1], month: m[2], day: m[3], hour: m[4], minute: m[5], second: m[6], zone: m[7]}.stamp()
		return stamp, "", ok
	}
	m := stampPattern.FindStringSubmatch(spaces.Replace(text))
	if m == nil {
		return stamp, "", false
	}
	s := spelling{month: m[1], day: m[3], year: m[4], hour: m[5], minute: m[6], second: m[7], fraction: m[8], half: m[9], zone: m[10]}
	switch {
	case s.month[0] > '9':
	case len(s.month) == 4:
		s.year = m[1]
		s.month = m[3]
		s.day = m[4]
	case s.day[0] > '9':
		s.month, s.day = s.day, s.month
	case dayFirst:
		s.month, s.day = s.day, s.month
		mark = m[2]
	default:
		mark = m[2]
	}
	stamp, ok = s.stamp()
	return stamp, mark, ok
}

// parseISO reads the commonest forms, which the patterns also read, more slowly.
func parseISO(text string) (Stamp, bool) {
	layout := time.RFC3339
	switch {
	case len(text) < len("2006-01-02 15:04") || text[4] != '-':
		return Stamp{}, false
	case len(text) == len("2006-01-02 15:04"):
		layout = "2006-01-02 15:04"
	case len(text) == len(time.DateTime):
		layout = time.DateTime
	}
	t, err := time.Parse(layout, text)
	if err != nil || t.Year() < firstYear || t.Year() > lastYear {
		return Stamp{}, false
	}
	_, offset := t.Zone()
	return Stamp{Wall: t.Unix() + int64(offset), Milli: t.Nanosecond() / 1e6, Offset: offset, Zoned: layout == time.RFC3339}, true
}

// parseSerial reads a spreadsheet's count of days: to the second if enough decimals were kept, or else to the minute.
func parseSerial(text string) Stamp {
	const daysTo1970 = 25569
	days, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64) // the pattern admits only numbers
	step := 60.0
	if len(text) >= len("45489.041667") {
		step = 1
	}
	return Stamp{Wall: int64(math.Round((days-daysTo1970)*86400/step) * step)}
}

// spelling is the parts of a written time. half is "a" or "p" on a twelve-hour clock.
type spelling struct {
	year, month, day, hour, minute, second, fraction, half, zone string
}

func (s spelling) stamp() (stamp Stamp, ok bool) {
	year := digits(s.year)
	if len(s.year) == 2 {
		year += 2000
	}
	month := digits(s.month)
	for i, name := range months {
		if strings.HasPrefix(name, strings.ToLower(s.month)) {
			month = i + 1
		}
	}
	hour := digits(s.hour)
	if s.half != "" && hour <= 12 {
		hour %= 12
		if strings.EqualFold(s.half, "p") {
			hour += 12
		}
	}
	date := time.Date(year, time.Month(month), digits(s.day), 0, 0, 0, 0, time.UTC)
	seconds := hour*3600 + digits(s.minute)*60 + digits(s.second)
	stamp = Stamp{Wall: date.Unix() + int64(seconds), Milli: milliseconds(s.fraction)}
	if s.zone != "" {
		stamp.Offset, stamp.Zoned = ZoneOffset(s.zone)
	}
	isDate := year >= firstYear && year <= lastYear && int(date.Month()) == month && date.Day() == digits(s.day)
	isClock := seconds <= 86400 && digits(s.minute) < 60 && digits(s.second) < 60
	return stamp, isDate && isClock && stamp.Zoned == (s.zone != "")
}

// digits returns a run of digits as a number, and 0 for anything else.
func digits(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

// milliseconds reads the digits after a second's decimal mark.
func milliseconds(fraction string) int { return digits((fraction + "000")[:3]) }
