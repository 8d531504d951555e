// Package tag finds and foresees the capacity tag: the hour of the highest
// statewide load on a July or August weekday that is no holiday. A site's draw
// in that hour sets its capacity charge for a year. The package does no I/O and
// reads no clock. docs/tag.md has the method.
package tag

import (
	"time"

	"headroom/internal/market"
)

// The New York hours between which every summer's peak on record has come, with a margin.
const (
	earliestPeak = 12
	latestPeak   = 20
)

// Eligible reports whether an hour can be the tag.
func Eligible(h market.Hour) bool {
	local := h.Local()
	_, month, day := local.Date()
	weekday := local.Weekday()
	if month != time.July && month != time.August || weekday == time.Saturday || weekday == time.Sunday {
		return false
	}
	// The grid's calendar moves a holiday from a Sunday to the Monday, and leaves one on a Saturday.
	holiday := month == time.July && (day == 4 || day == 5 && weekday == time.Monday)
	return !holiday
}

// Season returns the July and August of a year, which is all that [Find] reads.
func Season(year int) market.Span {
	return market.Span{From: firstOf(year, time.July), To: firstOf(year, time.September)}
}

func firstOf(year int, month time.Month) market.Hour {
	return market.HourOf(time.Date(year, month, 1, 0, 0, 0, 0, market.NewYork))
}

// Peak is a summer's tag hour, as far as its load is known.
type Peak struct {
	Hour market.Hour
	MW   float64
	// Final is set once every eligible afternoon and evening has its actual load.
	Final bool
}

// Find returns the eligible hour of a year with the highest actual load so far,
// the earliest of equals. It reports false if no eligible hour has any.
func Find(load market.LoadSeries, year int) (peak Peak, found bool) {
	peak.Final = true
	season := Season(year)
	// The clocks do not change in summer, so every day has 24 hours.
	for day := season.From; day < season.To; day += 24 {
		if !Eligible(day) {
			continue
		}
		seen := 0
		for _, l := range load.Within(market.Span{From: day, To: day + 24}) {
			if l.Actual > peak.MW {
				peak.Hour = l.Hour
				peak.MW = l.Actual
			}
			if l.Actual > 0 && day+earliestPeak <= l.Hour && l.Hour <= day+latestPeak {
				seen++
			}
		}
		peak.Final = peak.Final && seen == latestPeak-earliestPeak+1
	}
	return peak, peak.MW > 0
}
