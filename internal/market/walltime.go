package market

import (
	"slices"
	"time"

	"headroom/internal/sheet"
)

// dated is a table's row, with its time as written and, once resolved, as an instant.
type dated struct {
	Row   *sheet.Row
	Stamp sheet.Stamp
	// Unix is set by [resolve].
	Unix int64
	// Value is what the row says at that time. Rows that say the same need no telling apart.
	Value float64
}

// instants returns the zero, one or two instants at which New York's clocks show a wall time.
func instants(wall int64) (first int64, count int) {
	for _, offset := range []int64{-5 * 3600, -4 * 3600} {
		if _, actual := time.Unix(wall-offset, 0).In(NewYork).Zone(); int64(actual) == offset {
			first = wall - offset
			count++
		}
	}
	return first, count
}

const askOffset = "if the times are not New York's, give --times-offset, such as UTC or EST"

// resolve turns the stamps of one series of rows, in file order, into instants.
// A stamp without an offset is New York wall time. In the hour that autumn
// repeats, only the order of the rows tells the first pass from the second.
// Where it does not, the rows are left in the first, and their positions returned.
func resolve(t *sheet.Table, rows []dated) (unclear [][]int, err error) {
	repeated := map[int64][]int{} // by wall day
	var days []int64
	for i := range rows {
		r := &rows[i]
		if r.Stamp.Zoned {
			r.Unix = r.Stamp.Wall - int64(r.Stamp.Offset)
			continue
		}
		var count int
		r.Unix, count = instants(r.Stamp.Wall)
		switch count {
		case 0:
			return nil, t.Errorf(r.Row.Line, "%s does not exist in New York: the clocks skip 02:00 on that spring day; %s", wallText(r.Stamp), askOffset)
		case 2:
			day := r.Stamp.Wall / secondsPerDay
			if repeated[day] == nil {
				days = append(days, day)
			}
			repeated[day] = append(repeated[day], i)
		}
	}
	for _, day := range days {
		if !splitRepeatedHour(rows, repeated[day]) {
			unclear = append(unclear, repeated[day])
		}
	}
	return unclear, nil
}

func errRepeatedHour(t *sheet.Table, row dated) error {
	return t.Errorf(row.Row.Line, "the two 01:00 hours of %s cannot be told apart: "+
		"both must be there, with the rows in time order or marked EDT and EST", wallText(row.Stamp)[:len(time.DateOnly)])
}

func wallText(s sheet.Stamp) string { return time.Unix(s.Wall, 0).UTC().Format("2006-01-02 15:04") }

// splitRepeatedHour moves the second pass, of the rows at the given positions, an hour later.
func splitRepeatedHour(rows []dated, twice []int) bool {
	first, last := twice[0], twice[len(twice)-1]
	if len(twice) == 2 && rows[first].Stamp == rows[last].Stamp && rows[first].Value == rows[last].Value {
		rows[last].Unix += 3600
		return true
	}
	// The day's rows must run forward in time, but for one step back inside the repeated hour.
	day := rows[first].Stamp.Wall / secondsPerDay
	second := -1
	previous := -1
	for i := range rows {
		if rows[i].Stamp.Wall/secondsPerDay != day {
			continue
		}
		if previous >= 0 && rows[i].Stamp.Wall <= rows[previous].Stamp.Wall {
			inside := isAmong(twice, i) && isAmong(twice, previous)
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

func isAmong(sorted []int, i int) bool {
	_, found := slices.BinarySearch(sorted, i)
	return found
}
