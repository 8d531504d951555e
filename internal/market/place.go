package market

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"

	"headroom/internal/sheet"
)

// hoursPerFault is how many hours a table must have for each one at fault.
// With more faults than that, the table as a whole is in doubt.
const hoursPerFault = 50

// saysMissing matches what people and programs write in place of a figure.
var saysMissing = regexp.MustCompile(`(?i)^(|nan|#?n/?a|<na>|null|none|missing|[-–—]+|#value!|#ref!|#div/0!)$`)

// figure is the value of one series, such as one zone's prices, in a row. It is NaN if missing.
type figure struct {
	row   int
	value float64
}

// doubts collects the hours of a table that are left as gaps.
type doubts struct {
	causes []string
	hours  map[string]map[Hour]bool
	// faulty holds the hours in which the table is wrong, and not just silent. fault is the first.
	faulty map[Hour]bool
	fault  error
}

// gap records that an hour is left out, and why.
func (d *doubts) gap(unix int64, cause string) {
	if d.hours == nil {
		d.hours = map[string]map[Hour]bool{}
		d.faulty = map[Hour]bool{}
	}
	if d.hours[cause] == nil {
		d.hours[cause] = map[Hour]bool{}
		d.causes = append(d.causes, cause)
	}
	d.hours[cause][Hour(unix/secondsPerHour)] = true
}

// wrong is like gap, for an hour that refuses the table with err unless such hours are rare.
func (d *doubts) wrong(unix int64, cause string, err error) {
	d.gap(unix, cause)
	d.faulty[Hour(unix/secondsPerHour)] = true
	d.fault = cmp.Or(d.fault, err)
}

// settle returns a note for each cause, or the first fault if a table with so many hours has too many.
func (d *doubts) settle(hours int) (notes []string, err error) {
	if len(d.faulty)*hoursPerFault > hours {
		return nil, d.fault
	}
	for _, cause := range d.causes {
		first := Always.To
		for h := range d.hours[cause] {
			first = min(first, h)
		}
		notes = append(notes, fmt.Sprintf("left a gap in %s, the first at %s: %s", count(len(d.hours[cause]), "hour"), first, cause))
	}
	return notes, nil
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// place turns one series, in file order, into instants in time order, each
// once. what names it in the plural. Hourly figures are placed at their hour's start.
func (l *timeline) place(t *sheet.Table, figures []figure, what string, d *doubts) ([]dated, error) {
	rows := make([]dated, len(figures))
	for i, f := range figures {
		rows[i] = dated{Row: &t.Rows[f.row], Stamp: l.stamps[f.row], Value: f.value}
	}
	if l.numbers != nil {
		numbers := make([]hourNumber, len(figures))
		for i, f := range figures {
			numbers[i] = l.numbers[f.row]
		}
		var err error
		if rows, err = stampNumbered(t, rows, numbers); err != nil {
			return nil, err
		}
	}
	unclear, err := resolve(t, rows)
	if err != nil {
		return nil, err
	}
	for _, twice := range unclear {
		leaveOutRepeatedHour(t, rows, twice, d)
	}
	slices.SortStableFunc(rows, func(a, b dated) int { return cmp.Compare(a.Unix, b.Unix) })
	once := rows[:0]
	for _, row := range rows {
		if len(once) == 0 || once[len(once)-1].Unix != row.Unix {
			once = append(once, row)
			continue
		}
		kept := &once[len(once)-1]
		if kept.Value != row.Value && !math.IsNaN(kept.Value) {
			_, line := t.Locate(kept.Row.Line)
			d.wrong(row.Unix, "two rows disagree", t.Errorf(row.Row.Line, "two %s at %s: %g here and %g on line %d", what, wallText(row.Stamp), row.Value, kept.Value, line))
			kept.Value = math.NaN()
		}
	}
	return once, nil
}

// leaveOutRepeatedHour blanks the rows of an autumn 01:00 that could be either of the two.
func leaveOutRepeatedHour(t *sheet.Table, rows []dated, twice []int, d *doubts) {
	first := rows[twice[0]]
	bothThere := slices.ContainsFunc(twice[1:], func(i int) bool { return rows[i].Stamp == first.Stamp })
	for _, unix := range []int64{first.Unix, first.Unix + secondsPerHour} {
		if bothThere {
			d.wrong(unix, "nothing tells the autumn day's two 01:00 hours apart", errRepeatedHour(t, first))
		} else {
			d.gap(unix, "the autumn day has two 01:00 hours, and the file has only one")
		}
	}
	for _, i := range twice {
		rows[i].Value = math.NaN()
	}
}
