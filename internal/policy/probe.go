package policy

import (
	"math"
	"math/rand/v2"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/fleet"
	"headroom/internal/limit"
	"headroom/internal/plan"
	"headroom/internal/safeoco"
)

const (
	// sampleShare is how much of its margin a limit's coefficients are moved by, for a probe.
	sampleShare = 0.4
	// probePatience is the number of readings at which a probe may cost half of what it hopes to find.
	probePatience = 168
	// eagerReadings is the number of readings at which a calm policy looks for a probe in every other hour.
	eagerReadings = 500.0
)

// probe is a point that would teach something.
type probe struct {
	mw []float64
	// hour is what it is judged in.
	hour *plan.Horizon
	// hope is the draw that the sampled limits would allow, and hoped is its loss.
	hope  []float64
	hoped float64
}

// chooseProbe returns a draw to take in place of the best one, for what it will teach, or nil. A probe never sets a peak.
func chooseProbe(set *certifiedSet, best *plan.Plan, rng *rand.Rand) []float64 {
	if best.MW != nil && set.horizon.SetsPeak(best.First()) {
		return nil
	}
	if set.calm() && best.MW != nil && !best.Short {
		if mw := findLesson(set, best, rng); mw != nil {
			return mw
		}
		if rng.Float64() >= set.eagerness() {
			return nil
		}
	}
	p, found := findProbe(set, best, rng)
	if found && p.worthTaking(set, best, rng) {
		return p.mw
	}
	if !set.calm() || p.hope == nil || best.MW == nil || best.Short {
		return nil
	}
	// A site that has never left its fallback cuts the way from there short, and with it the only
	// probe that would move it. The certified point nearest to the hope moves it a little, for less.
	p.mw = p.hope
	if p.moveToNearest(set) && p.worthTaking(set, best, rng) {
		return p.mw
	}
	return nil
}

// eagerness is the chance that a calm policy samples the limits in an hour.
// A probe changes the sites' targets twice, so it falls as the readings grow.
func (s *certifiedSet) eagerness() float64 {
	if slices.ContainsFunc(s.first.Fleet.Sites, func(site fleet.Site) bool { return site.Throughput != nil }) {
		return 1 // such a site follows every change of price anyway
	}
	return eagerReadings / (eagerReadings + float64(s.fewestReadings()))
}

// findProbe solves against sampled limits, and goes from the fallback towards
// that answer as far as is certified. If that breaks a known constraint, or the
// baseline itself looks unsafe, it takes the nearest point that will do.
func findProbe(set *certifiedSet, best *plan.Plan, rng *rand.Rand) (p probe, found bool) {
	p.hour = set.judge(best)
	hope := set.planner.Hour(hopeful(p.hour, best, rng))
	if hope.MW == nil {
		return p, false
	}
	slot := &p.hour.Slots[0]
	p.hope = hope.First()
	p.hoped = slot.Loss(p.hope, p.hour.Previous)
	p.mw = set.toward(p.hope)
	if slot.Fleet.HasSteps() {
		return p, p.ontoBlocks(set, best, rng)
	}
	if p.allowed(best) && (best.MW == nil || set.holds(p.mw) || baselineLooksSafe(set.certificates)) {
		return p, true
	}
	return p, p.moveToNearest(set)
}

// allowed reports whether the probe keeps to its range and to the known constraints that the best point meets.
func (p *probe) allowed(best *plan.Plan) bool {
	slot := &p.hour.Slots[0]
	for j, mw := range p.mw {
		if mw > slot.Hi[j] || mw < slot.Lo[j] && best.MW != nil {
			return false
		}
	}
	breach := p.hour.HourBreach(p.mw)
	return breach == nil || best.MW == nil || best.Short && breach.Key != plan.RampKey
}

func (p *probe) moveToNearest(set *certifiedSet) (found bool) {
	nearest := set.planner.Nearest(p.hour, p.mw)
	p.mw = nearest.First()
	return p.mw != nil && !nearest.Short
}

// hopeful returns an hour with limits that have no margin and whose coefficients are sampled.
func hopeful(hour *plan.Horizon, best *plan.Plan, rng *rand.Rand) *plan.Horizon {
	hope := hour.FirstHour()
	if hour.Slots[0].Fleet.Deferrable() && best.Premium == nil {
		// With no plan to price the energy, head for the day's even pace.
		hope = hour.AtEvenPace()
	}
	slot := &hope.Slots[0]
	certified := slot.Limits
	slot.Limits = make([]cone.Constraint, len(certified))
	for k := range certified {
		safeoco.Sample(&slot.Limits[k], &certified[k], sampleShare, rng)
	}
	return hope
}

func (p *probe) worthTaking(set *certifiedSet, best *plan.Plan, rng *rand.Rand) bool {
	slot := &p.hour.Slots[0]
	if best.MW == nil {
		return true
	}
	if best.Short {
		// It is taken if it comes closer to the demand, and now and then anyway: learning is the only way to more room.
		return slot.Shortfall(p.mw) < slot.Shortfall(best.First()) || rng.IntN(4) == 0
	}
	loss := slot.Loss(best.First(), p.hour.Previous)
	cost := slot.Loss(p.mw, p.hour.Previous) - loss
	// The share of its hope that a probe may cost starts near 0, while the best point alone teaches enough, and tends to 1.
	readings := float64(set.fewestReadings())
	share := readings / (readings + probePatience)
	return cost < share*(loss-p.hoped)-1e-9*math.Abs(loss) && !slices.Equal(p.mw, best.First())
}

// baselineLooksSafe reports whether no estimate contradicts the operator's word for the baseline.
func baselineLooksSafe(certificates []limit.Certificate) bool {
	for i := range certificates {
		if c := &certificates[i]; c.Spec.Excess(c.AtBaseline.Expected) > 0 {
			return false
		}
	}
	return true
}
