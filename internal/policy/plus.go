package policy

import (
	"math"
	"math/rand/v2"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/limit"
	"headroom/internal/plan"
	"headroom/internal/safeoco"
)

const (
	// sampleShare is how much of its margin a limit's coefficients are moved by, for a probe.
	sampleShare = 0.4
	// probePatience is the number of readings at which a probe may cost half of what it hopes to find.
	probePatience = 168
)

// soPGDPlus takes the best certified point, or a certified probe of a
// direction that it is unsure of when that costs little more.
func soPGDPlus(set *certifiedSet, rng *rand.Rand) Proposal {
	best := set.planner.Solve(set.horizon)
	proposal := set.proposal(best, 1)
	p, found := findProbe(set, &best, rng)
	if !found || !p.worthTaking(set, &best, rng) {
		return proposal
	}
	if len(best.MW) > 0 && set.first.Fleet.Deferrable() && !best.Short {
		rest := set.planner.After(set.horizon, p.mw)
		if rest.MW == nil {
			return proposal
		}
		proposal.Later = rest.MW[1:]
	}
	if best.MW != nil && slices.Equal(p.mw, set.first.Fallback) && !set.holds(p.mw) {
		// Under drift the certified set can move away from the baseline, which is allowed all the same.
		return Proposal{Reason: "no certified point is clearly better than the baseline"}
	}
	proposal.MW = p.mw
	proposal.Exploring = true
	return proposal
}

// probe is a point that would teach something.
type probe struct {
	mw []float64
	// price is what it is judged at: a plan's hour costs its price less what the energy would cost later.
	price []float64
	// hoped is the loss that the sampled limits would allow.
	hoped float64
}

// findProbe solves against sampled limits, and goes from the fallback towards
// that answer as far as is certified. If that breaks a known constraint, or the
// baseline itself looks unsafe, it takes the nearest point that will do.
func findProbe(set *certifiedSet, best *plan.Plan, rng *rand.Rand) (p probe, found bool) {
	hopeful := hopefulHour(set, best, rng)
	hope := set.planner.Hour(hopeful)
	if hope.MW == nil {
		return p, false
	}
	p.price = hopeful.Slots[0].Price
	p.hoped = set.first.Fleet.Loss(hope.First(), p.price, set.horizon.Previous)
	p.mw = set.toward(hope.First())

	breach := set.horizon.HourBreach(p.mw)
	allowed := breach == nil || best.Short && breach.Key != plan.RampKey
	if best.MW == nil || allowed && (set.holds(p.mw) || baselineLooksSafe(set.certificates)) {
		return p, true
	}
	nearest := set.planner.Nearest(set.horizon, p.mw)
	p.mw = nearest.First()
	return p, p.mw != nil && !nearest.Short
}

// hopefulHour returns the first hour, with limits that have no margin and whose coefficients are sampled.
func hopefulHour(set *certifiedSet, best *plan.Plan, rng *rand.Rand) *plan.Horizon {
	hopeful := set.horizon.FirstHour()
	slot := &hopeful.Slots[0]
	slot.Limits = make([]cone.Constraint, len(set.first.Limits))
	for k := range slot.Limits {
		safeoco.Sample(&slot.Limits[k], &set.first.Limits[k], sampleShare, rng)
	}
	if best.EnergyPrice != 0 {
		slot.Price = slices.Clone(slot.Price)
		for j := range slot.Price {
			slot.Price[j] -= best.EnergyPrice
		}
	}
	if daily := slot.Fleet.Demand.DailyMWh; daily > 0 && (best.MW == nil || best.Short) {
		// With no plan to price the energy, head for the day's even pace.
		_, midnight := slot.Hour.Day()
		sites := len(slot.Lo)
		slot.Limits = append(slot.Limits, cone.Constraint{
			Index: cone.Indices(sites),
			A:     slices.Repeat([]float64{1}, sites),
			B:     (daily - hopeful.DrawnMWh[0]) / float64(midnight-slot.Hour),
			Equal: true,
		})
	}
	return hopeful
}

func (p *probe) worthTaking(set *certifiedSet, best *plan.Plan, rng *rand.Rand) bool {
	slot := set.first
	if best.MW == nil {
		return true
	}
	if best.Short {
		// It is taken if it comes closer to the demand, and now and then anyway: learning is the only way to more room.
		return slot.Shortfall(p.mw) < slot.Shortfall(best.First()) || rng.IntN(4) == 0
	}
	loss := slot.Fleet.Loss(best.First(), p.price, set.horizon.Previous)
	cost := slot.Fleet.Loss(p.mw, p.price, set.horizon.Previous) - loss
	// The share of its hope that a probe may cost starts near 0, while the best point alone teaches enough, and tends to 1.
	readings := float64(set.fewestReadings())
	share := readings / (readings + probePatience)
	return cost < share*(loss-p.hoped)-1e-9*math.Abs(loss)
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
