package calibrate

import (
	"cmp"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

// shape is how a history departs from a fixed linear plant with a noisy meter.
type shape struct {
	curved, changed bool
	// persists is true if what is left carries over between hours, beyond any declared drift.
	persists bool
}

func (s *sample) shape(f regression, drifts bool) shape {
	fitted := floats.SubTo(make([]float64, len(s.readings)), s.readings, f.residuals)
	curves := [][]float64{standardised(fitted, 2), standardised(fitted, 3)}
	for _, draw := range s.draws {
		curves = append(curves, standardised(draw, 2))
	}
	when := make([]float64, len(s.hours))
	for k, h := range s.hours {
		when[k] = float64(h)
	}
	var trends, driftingLoads [][]float64
	for power := 1.0; power <= 6; power++ {
		trend := standardised(when, power)
		trends = append(trends, trend)
		driftingLoads = append(driftingLoads, floats.MulTo(make([]float64, len(trend)), trend, fitted))
	}
	sh := shape{curved: improves(f, s.draws, curves, s.readings), changed: improves(f, s.draws, trends[:3], s.readings), persists: s.persists(f)}
	if !sh.persists {
		return sh
	}
	detrended := leastSquares(slices.Concat(s.draws, trends, driftingLoads), s.readings)
	if drifts {
		sh.persists = s.persists(detrended)
	}
	// Any background seems to change. The plant itself may have only if little else is left.
	carried, _ := s.persistence(detrended.residuals, 1)
	sh.changed = sh.changed && carried < 0.3
	return sh
}

// warnOfShape warns of what voids a still limit's promise. A background is expected to bend and to change.
func (e *Estimate) warnOfShape(l *fleet.Limit, sh shape) {
	if l.Background != nil {
		return
	}
	if sh.curved && e.Background == nil {
		e.warn("the history is not linear in the sites' draw; the promise holds only where it is")
	}
	if sh.changed && l.Drift == 0 {
		e.warn("it changed over the history; if the plant itself did, declare drift, or give a later stretch")
	}
}

// swamped reports whether the sites' part is so small beside the background that
// anything which moves with both, such as sunshine, could account for it.
func (e *Estimate) swamped() bool {
	return e.Background != nil && len(e.sample.sites) > 0 && stat.StdDev(e.fitted, nil) < e.Background.Spread/10
}

// judgeSensitivity suggests the length of the loads plus three standard errors, and half again.
func (e *Estimate) judgeSensitivity(l *fleet.Limit, sites int) {
	var length, doubt float64
	for _, site := range e.sample.sites {
		length = math.Hypot(length, e.PerMW[site.Name])
		doubt = math.Hypot(doubt, e.StdErr[site.Name])
	}
	e.SuggestedSensitivity = roundUp(1.5 * (length + 3*doubt))
	if len(e.sample.sites) < sites || e.swamped() || e.SuggestedSensitivity < 1e-12 {
		e.SuggestedSensitivity = max(e.SuggestedSensitivity, l.Sensitivity)
	}
	if length-3*doubt > l.Sensitivity {
		e.warn("the declared sensitivity, %g, is below what the history shows; that voids the promise", l.Sensitivity)
	}
}

// judgeDirection finds whether the limit rises with the load, and warns of one that falls and should not.
func (e *Estimate) judgeDirection(l *fleet.Limit, sites int) {
	const clearly = 4 // standard errors
	var rises bool
	var falling []string
	for _, site := range e.sample.sites {
		load := e.PerMW[site.Name]
		doubt := max(clearly*e.StdErr[site.Name], 1e-6*e.SuggestedSensitivity)
		rises = rises || load > doubt
		if load < -doubt {
			falling = append(falling, site.Name)
		}
	}
	e.RisesWithLoad = rises && len(falling) == 0 && len(e.sample.sites) == sites && !e.swamped()
	mean := stat.Mean(e.sample.readings, nil)
	// A floor that the load pulls down, such as a voltage, is as it should be.
	natural := l.Min != nil && l.Excess(mean) < 0 && !l.RisesWithLoad
	switch {
	case e.swamped():
		e.warn("the sites' draw explains almost none of it, so the load per MW, and even its sign, is in doubt; the declared sensitivity is kept")
	case len(falling) > 0 && !rises && !natural:
		e.warn("it falls as the load rises, so a ceiling on it would never bind. Is its meter reversed? If so, mend it, and read this history with --unit %s=-%s", l.Name, cmp.Or(e.sample.meter.Unit, "1"))
		e.misread = mean < 0 || l.RisesWithLoad
	case len(falling) > 0 && l.RisesWithLoad:
		e.warn("it declares rises_with_load, but falls as the load of %s rises", falling[0])
	case len(falling) == 0 && !rises && len(e.sample.sites) > 0:
		e.warn("the history does not show that the sites bear on it at all; are these the right columns?")
	}
}

// judgeColumn warns of a fit that looks like a column misread: energy taken for power, or another clock.
func (e *Estimate) judgeColumn() {
	s := e.sample
	var steepest float64
	for _, load := range e.PerMW {
		steepest = max(steepest, load)
	}
	asEnergy := steepest / s.meter.Step.Hours()
	if s.meter.Bare && s.meter.Step <= 30*time.Minute && s.meter.Step >= time.Minute && asEnergy > 0.9 && asEnergy < 1.6 {
		e.warn("its column has no unit, and %.3g per MW is what MWh in each of its %g-minute rows would give. Say which it is, with --unit %s=MWh or --unit %s=none",
			steepest, s.meter.Step.Minutes(), e.Name, e.Name)
		e.misread = true
	}
	if shift := s.bestShift(); shift != 0 {
		e.warn("it fits far better with its times moved by %+d h. Do its rows and the sites' keep different clocks (--time-zone), or mark different ends of the hour (--stamps)?", -shift)
		e.misread = true
	}
}

// bestShift returns the hours by which the readings' changes clearly trail the sites', or 0.
func (s *sample) bestShift() market.Hour {
	const farthest = 14 // no two time zones that matter are further apart
	agreement := func(shift market.Hour) float64 {
		var strongest float64
		for _, draw := range s.draws {
			var drawChanges, readingChanges []float64
			for k, h := range s.hours {
				at := k - int(shift)
				found := at > 0 && at < len(s.hours) && s.hours[at] == h-shift
				if found && s.follows(at) && s.follows(k) {
					drawChanges = append(drawChanges, draw[at]-draw[at-1])
					readingChanges = append(readingChanges, s.readings[k]-s.readings[k-1])
				}
			}
			correlation := stat.Correlation(drawChanges, readingChanges, nil)
			if correlation*math.Sqrt(float64(len(drawChanges))) > 4.5 {
				strongest = max(strongest, correlation)
			}
		}
		return strongest
	}
	unshifted := agreement(0)
	if unshifted > 0.5 {
		return 0
	}
	var best market.Hour
	bestAgreement := max(0.5, 2*unshifted)
	for shift := market.Hour(-farthest); shift <= farthest; shift++ {
		if a := agreement(shift); a > bestAgreement {
			best, bestAgreement = shift, a
		}
	}
	return best
}
