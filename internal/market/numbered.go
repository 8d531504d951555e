package market

import (
	"math"
	"slices"
	"time"

	"headroom/internal/sheet"
)

// stampNumbered gives rows that have only a day and an hour's number the stamp of that hour's start.
func stampNumbered(t *sheet.Table, rows []dated, numbers []hourNumber) ([]dated, error) {
	days := map[int64]*numberedDay{}
	for i, row := range rows {
		day := days[row.Stamp.Wall]
		if day == nil {
			day = newNumberedDay(row.Stamp.Wall)
			days[row.Stamp.Wall] = day
		}
		if !math.IsNaN(row.Value) {
			day.add(numbers[i], row.Value)
		}
	}
	stamped := rows[:0]
	for i, row := range rows {
		day, number := days[row.Stamp.Wall], numbers[i]
		var ok bool
		if row.Stamp.Zoned {
			row.Stamp.Wall += int64(number.n) * secondsPerHour
			ok = 0 <= number.n && number.n < 24
		} else {
			row.Stamp, ok = day.stamp(number)
		}
		switch {
		case ok:
			stamped = append(stamped, row)
		case !day.isFiller(number, row.Value):
			return nil, t.Errorf(row.Row.Line, "%s has %d hours in New York, and this is not one of them; %s",
				time.Unix(day.wall, 0).UTC().Format(time.DateOnly), day.hours, askOffset)
		}
	}
	return stamped, nil
}

// numberedDay works out how one series numbers the hours of one day. Where the
// clocks change, some tables count straight on and others follow the clock.
type numberedDay struct {
	wall     int64
	midnight Hour
	hours    int
	// values holds the figures by number, in file order.
	values map[int][]float64
	// extra is the number that stands for autumn's second 01:00 from outside the sequence, or 0.
	extra int
	// marked is set if that hour is marked instead, as in 2X.
	marked   bool
	previous int
	// stamped counts the hours numbered 0 that stamp has seen.
	stamped int
}

func newNumberedDay(wall int64) *numberedDay {
	start, end := Hour(wall/secondsPerHour + 12).Day()
	return &numberedDay{wall: wall, midnight: start, hours: int(end - start), values: map[int][]float64{}}
}

func (d *numberedDay) add(number hourNumber, value float64) {
	// An hour 25 is the repeated one if it follows that hour, or if there is no 24 before it.
	if number.n == 25 || number.n == 24 && d.previous == 1 && !d.has(23) {
		d.extra = number.n
	}
	d.marked = d.marked || number.repeat
	d.values[number.n] = append(d.values[number.n], value)
	d.previous = number.n
}

func (d *numberedDay) has(n int) bool { return len(d.values[n]) > 0 }

// stamp returns the start of a numbered hour, or false if the day has no such hour.
func (d *numberedDay) stamp(number hourNumber) (sheet.Stamp, bool) {
	n := number.n
	elapsed := func(hours int) (sheet.Stamp, bool) {
		_, offset := (d.midnight + Hour(hours)).Local().Zone()
		wall := int64(d.midnight+Hour(hours))*secondsPerHour + int64(offset)
		return sheet.Stamp{Wall: wall, Offset: offset, Zoned: true}, 0 <= hours && hours < d.hours
	}
	onTheClock := sheet.Stamp{Wall: d.wall + int64(n)*secondsPerHour}
	inDay := 0 <= n && n < 24 && !number.repeat
	switch d.hours {
	case 23:
		switch {
		case d.has(1) && d.has(2) && !d.has(23):
			return elapsed(n)
		case n == 2 && !d.has(1): // the hour that ends when the clock shows 03:00
			return elapsed(1)
		case n == 1 && !d.has(1) && d.has(2):
			return onTheClock, false
		}
		return onTheClock, inDay && n != 2
	case 25:
		endsAtOneTwice := len(d.values[0]) == 2 && len(d.values[1]) == 1
		switch {
		case number.repeat && n <= 2, n > 0 && n == d.extra:
			return elapsed(2)
		case d.has(24) && d.extra == 0:
			return elapsed(n)
		case endsAtOneTwice && n == 0:
			d.stamped++
			return elapsed(min(d.stamped-1, 1))
		case endsAtOneTwice && n == 1:
			return elapsed(2)
		case n == 1 && (d.extra > 0 || d.marked):
			return elapsed(1)
		}
	}
	return onTheClock, inDay
}

// isFiller reports whether a figure only fills the place of an hour that the day lacks.
func (d *numberedDay) isFiller(number hourNumber, value float64) bool {
	skipped := d.hours == 23 && number.n == 2
	return math.IsNaN(value) || value == 0 || skipped && (slices.Contains(d.values[1], value) || slices.Contains(d.values[3], value))
}
