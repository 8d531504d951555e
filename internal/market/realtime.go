package market

import (
	"fmt"
	"math"
	"time"
)

// The lengths of real-time intervals, in seconds. Rows further apart than the longest have a break between them.
const (
	fiveMinutes     = 300
	longestInterval = 1800
)

// withoutAdvisory drops the forecasts that end today's five-minute file: rows
// fifteen minutes apart. The first of them can follow a real row closely, so it goes too.
func withoutAdvisory(rows []dated) []dated {
	n := len(rows)
	for n > 1 && rows[n-1].Unix%900 == 0 && rows[n-1].Unix-rows[n-2].Unix == 900 {
		n--
	}
	if n < len(rows) {
		n--
	}
	return rows[:n]
}

// weighHours averages intervals, each stamped at its end, by length into the hours they wholly cover.
// usual is the length in seconds of one that follows a break.
func weighHours(rows []dated, usual int64) (hours []dated) {
	var sum float64
	var covered int64
	for i, r := range rows {
		from := (r.Unix - 1) / usual * usual
		if i > 0 && r.Unix-rows[i-1].Unix <= longestInterval {
			from = rows[i-1].Unix
		} else {
			sum, covered = 0, 0
		}
		for from < r.Unix {
			end := from/3600*3600 + 3600
			to := min(end, r.Unix)
			sum += r.Value * float64(to-from)
			covered += to - from
			from = to
			if to == end {
				if covered == 3600 {
					hours = append(hours, dated{Unix: end - 3600, Value: math.Round(sum/36)/100 + 0})
				}
				sum, covered = 0, 0
			}
		}
	}
	return hours
}

// dropUnfinished leaves out real-time hours that were still running when the
// file was written. NYISO's hourly file for a day in progress ends in one.
func (f *File) dropUnfinished(now time.Time, hourly bool) {
	span := f.Rows.Span()
	start, end := (span.To - 1).Day()
	if hourly && span.To < end && f.Rows.At(start) != nil {
		span.To--
	}
	if !now.IsZero() {
		span.To = min(span.To, HourOf(now))
	}
	if kept := f.Rows.Within(span); len(kept) < len(f.Rows) {
		f.Notes = append(f.Notes, fmt.Sprintf("left out the unfinished hour from %s", f.Rows[len(kept)].Hour))
		f.Rows = kept
	}
}
