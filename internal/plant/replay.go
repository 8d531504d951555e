package plant

import (
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

const (
	hoursPerDay = 24
	daysPerYear = 365.25
	// seamHours is how long a replay takes, when it begins again, to fade from where it ended.
	seamHours = 72
)

func (r *Replay) hours() (longest int) {
	for _, series := range []map[string][]float64{r.Residuals, r.Signals} {
		for _, values := range series {
			longest = max(longest, len(values))
		}
	}
	return longest
}

// record is a [Replay], ready to be played for any number of hours.
type record struct {
	from market.Hour
	// period is the hours after which it begins again: whole days, so that the time of day is kept.
	period int
	// start is the position of the first simulated hour.
	start int
	// residuals has an entry for each limit, nil if that has none.
	residuals [][]float64
	signals   map[string][]float64
}

func newRecord(replay *Replay, cfg *fleet.Config) record {
	r := record{residuals: make([][]float64, len(cfg.Limits))}
	if replay == nil {
		return r
	}
	r.from = market.HourOf(replay.From)
	r.period = replay.hours()
	if r.period > hoursPerDay {
		r.period -= r.period % hoursPerDay
	}
	r.signals = replay.Signals
	for name, values := range replay.Residuals {
		r.residuals[slices.Index(cfg.LimitNames(), name)] = values
	}
	return r
}

// position returns where to begin for a simulation's first hour: at that very hour if it was recorded,
// or else at the same time of year if that was, and in any case at the same time of day.
func (r *record) position(first market.Hour) int {
	if r.period == 0 {
		return 0
	}
	elapsed := int(first - r.from)
	if elapsed >= 0 && elapsed < r.period {
		return elapsed
	}
	hour := modulo(elapsed, hoursPerDay)
	days := (elapsed - hour) / hoursPerDay
	// In quarter days, a year is a whole number.
	dayOfYear := modulo(4*days, 4*daysPerYear) / 4
	return (dayOfYear*hoursPerDay + hour) % r.period
}

func modulo(a, b int) int { return (a%b + b) % b }

// at returns a series' value in simulated hour t, or 0 for no series. The leap
// from a record's end back to its start never happened, so it is faded in.
func (r *record) at(series []float64, t int) float64 {
	if series == nil {
		return 0
	}
	played := r.start + t
	k := modulo(played, r.period)
	seam := min(seamHours, r.period)
	if played < r.period || k >= seam {
		return series[k]
	}
	leap := series[0] - series[r.period-1]
	return series[k] - leap*(1-float64(k+1)/float64(seam))
}
