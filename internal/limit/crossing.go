package limit

import (
	"fmt"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

const hoursPerYear = 8760

// crossings lists the hours of the last year whose readings were beyond the limit. It is replaced, never changed.
type crossings []market.Hour

func (c crossings) inYearBefore(h market.Hour) crossings {
	first, _ := slices.BinarySearch(c, h-hoursPerYear)
	return c[first:]
}

func (c crossings) with(h market.Hour) crossings {
	return append(slices.Clip(c.inYearBefore(h)), h)
}

// Crossings returns the hours of the last year for which the limits under a budget read beyond their bounds, added over those limits.
func Crossings(certificates []Certificate) (hours int) {
	for i := range certificates {
		hours += certificates[i].Crossings
	}
	return hours
}

// Overspent returns a finding for hour h if the limits together have overspent
// the fleet's budget. A limit that has done so alone says so in its own certificate.
func Overspent(cfg *fleet.Config, certificates []Certificate, h market.Hour) (found Finding, ok bool) {
	alone := func(c Certificate) bool { return float64(c.Crossings) > cfg.Budget() }
	if float64(Crossings(certificates)) <= cfg.Budget() || slices.ContainsFunc(certificates, alone) {
		return found, false
	}
	found = overspent("the limits with a background", Crossings(certificates), cfg)
	found.Hour = h
	return found, true
}

func overspent(subject string, hours int, cfg *fleet.Config) Finding {
	return Finding{Kind: wire.BudgetOverspent, Lasting: true, Message: fmt.Sprintf(
		"%s read beyond bounds for %d hours in the last year, against crossings_per_year of %g; reserves have been widened",
		subject, hours, cfg.Budget())}
}

const (
	// overRun is the number of readings in a row beyond a still limit that
	// noise does not explain, though the true value may sit at the limit.
	// A reading inside it takes forgiven off the count.
	overRun, forgiven = 24, 4
	// overSum is the like alarm for their summed excess, in noises, less a half for each.
	overSum = 17
)

// overs watches for readings that are beyond a still limit again and again, each by too little to raise an alarm.
type overs struct {
	Run int     `json:"run,omitempty"`
	Sum float64 `json:"sum,omitempty"`
}

// repeated takes a reading's excess in noises, and reports whether it is one too many.
func (o *overs) repeated(excess float64) bool {
	if excess > 0 {
		o.Run++
	} else {
		o.Run = max(0, o.Run-forgiven)
	}
	o.Sum = max(0, o.Sum+min(excess, outlier)-0.5)
	if o.Run < overRun && o.Sum < overSum {
		return false
	}
	*o = overs{}
	return true
}
