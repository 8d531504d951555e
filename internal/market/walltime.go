package market

import (
	"slices"
	"time"

	"headroom/internal/sheet"
)

// Dated is a table's row, with its time as written and, once resolved, as an instant.
type Dated struct {
	Row   *sheet.Row
	Stamp sheet.Stamp
	// Unix is set by [Resolve].
	Unix int64
	// Value is what the row says at that time. Rows that say the same need no telling apart.
	Value float64
}

// instants returns the zero, one or two instants at which New York's clocks show a wall time.
func instants(wall int64) (first int64, count int) {
	for _, offset := range []int64{-5 * 3600, -4 * 3600} {
		if _, actual := time.Unix(wall-offset, 0).In(NewYork).Zone(); int64(actual) == offset {
			first, count = wall-offset, count+1
		}
	}
	return first, count
}

// Resolve turns the stamps of one series of rows, in file order, into instants.
// A stamp without an offset is New York wall time. In the hour that autumn
// repeats, only the order of the rows tells the first pass from the second.
func Resolve(t *sheet.Table, rows []Dated) error {
	repeated := map[int64][]int{} // by wall day
	for i := range rows {
		r := &rows[i]
		if r.Stamp.Zoned {
			r.Unix = r.Stamp.Wall - int64(r.Stamp.Offset)
			continue
		}
		var count int
		switch r.Unix, count = instants(r.Stamp.Wall); count {
		case 0:
			return t.Errorf(r.Row.Line, "%s does not exist in New York: the clocks skip 02:00 on that spring day", wallText(r.Stamp))
		case 2:
			repeated[r.Stamp.Wall/86400] = append(repeated[r.Stamp.Wall/86400], i)
		}
	}
	for i := range rows {
		if twice := repeated[rows[i].Stamp.Wall/86400]; len(twice) > 0 && twice[0] == i {
			if !splitRepeatedHour(rows, twice) {
				return t.Errorf(rows[i].Row.Line, "the two 01:00 hours of %s cannot be told apart: "+
					"both must be there, with the rows in time order or marked EDT and EST", wallText(rows[i].Stamp)[:10])
			}
		}
	}
	return nil
}

func wallText(s sheet.Stamp) string { return time.Unix(s.Wall, 0).UTC().Format("2006-01-02 15:04") }

// splitRepeatedHour moves the second pass, of the rows at the given positions, an hour later.
func splitRepeatedHour(rows []Dated, twice []int) bool {
	first, last := twice[0], twice[len(twice)-1]
	if len(twice) == 2 && rows[first].Stamp == rows[last].Stamp && rows[first].Value == rows[last].Value {
		rows[last].Unix += 3600
		return true
	}
	// The day's rows must run forward in time, but for one step back inside the repeated hour.
	day, second, previous := rows[first].Stamp.Wall/86400, -1, -1
	for i := range rows {
		if rows[i].Stamp.Wall/86400 != day {
			continue
		}
		if previous >= 0 && rows[i].Stamp.Wall <= rows[previous].Stamp.Wall {
			inside := slices.Contains(twice, i) && slices.Contains(twice, previous)
			switch same := rows[i].Stamp == rows[previous].Stamp && rows[i].Value == rows[previous].Value; {
			case same:
			case inside && second < 0:
				second = i
			default:
				return false
			}
		}
		previous = i
	}
	for _, i := range twice {
		if second >= 0 && i >= second {
			rows[i].Unix += 3600
		}
	}
	// A single pass is the first only if the rows begin before it and stop inside it.
	return second >= 0 || last == len(rows)-1 && first > 0 && rows[first-1].Stamp.Wall < rows[first].Stamp.Wall
}
