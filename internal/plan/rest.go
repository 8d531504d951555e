package plan

import (
	"cmp"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
)

const (
	// quantiles is the most periods that stand for one kind of hour, and allQuantiles about the most for all kinds.
	quantiles    = 8
	allQuantiles = 16
	// peakCaution is the share of the month's remaining hours that a peak is credited with.
	// A peak can be raised later but never lowered, so in doubt it pays to wait.
	peakCaution = 0.92
)

// restOfMonth stands for the hours between the planned slots and the end of their
// month, which a higher peak would serve too. Hours that the same charges cover
// are of one kind. The recent and the posted hours of a kind are sorted by price
// and cut into equal parts, and each part's mean price stands for its share of the hours.
type restOfMonth struct {
	hours   float64
	kinds   []kind
	samples []sample
	slots   []Slot
	// kindAt holds one more than the kind of each hour of a weekday and of a weekend, or 0.
	kindAt [2][24]int
}

type kind struct {
	// example is the first such hour.
	example market.Hour
	hours   float64
	covered []bool
}

// sample is an hour whose prices are known.
type sample struct {
	price []float64
	mean  float64
	kind  int
}

// addRestOfMonth adds periods for the rest of the last planned slot's month, under the first slot's limits.
func (l *layout) addRestOfMonth() {
	first, rest := &l.horizon.Slots[0], &l.rest
	rest.hours = 0
	if !first.Fleet.PaysDemand() || l.horizon.Final {
		return
	}
	last := l.horizon.Slots[l.hours-1].Hour
	_, end := last.Month()
	rest.sortHours(first.Fleet.Charges(), market.Span{From: last + 1, To: end})
	if rest.hours == 0 {
		return
	}
	l.gatherSamples()

	usual := NewSlot(first.Fleet, last, nil)
	usual.Limits = first.Limits
	rest.slots = rest.slots[:0]
	var weights []float64
	for k, kind := range rest.kinds {
		if !slices.Contains(kind.covered, true) && !first.Fleet.Deferrable() {
			continue
		}
		samples := rest.samplesOf(k)
		parts := min(len(samples), quantiles, max(2, allQuantiles/len(rest.kinds)))
		for part := range parts {
			within := samples[part*len(samples)/parts : (part+1)*len(samples)/parts]
			usual.Hour = kind.example
			usual.Price = l.floats.Take(l.sites)
			for _, s := range within {
				dense.Axpy(usual.Price, 1/float64(len(within)), s.price)
			}
			rest.slots = append(rest.slots, usual)
			weights = append(weights, kind.hours*float64(len(within))/float64(len(samples)))
		}
	}
	if len(rest.slots) == 0 {
		return
	}
	limits := l.laterLimits(&rest.slots[0])
	for k, hours := range weights {
		p := l.addLimited(&rest.slots[k], hours, limits)
		l.addTotals(p)
		l.objective.addHours(p.slot, p.at, hours)
	}
}

// sortHours counts the hours of each kind.
func (r *restOfMonth) sortHours(charges []fleet.Charge, span market.Span) {
	r.kinds = r.kinds[:0]
	r.kindAt = [2][24]int{}
	windowed := slices.ContainsFunc(charges, func(c fleet.Charge) bool { return c.Hours != nil || c.Weekdays })
	for h := span.From; h < span.To; h++ {
		r.hours += peakCaution
		if !windowed && len(r.kinds) > 0 {
			r.kinds[0].hours += peakCaution
			continue
		}
		known := r.place(h)
		if *known == 0 {
			*known = 1 + r.kindOf(charges, h)
		}
		r.kinds[*known-1].hours += peakCaution
	}
}

func (r *restOfMonth) place(h market.Hour) *int {
	local := h.Local()
	const sunday, saturday = 0, 6
	if day := local.Weekday(); day == saturday || day == sunday {
		return &r.kindAt[1][local.Hour()]
	}
	return &r.kindAt[0][local.Hour()]
}

func (r *restOfMonth) kindOf(charges []fleet.Charge, h market.Hour) int {
	covered := make([]bool, len(charges))
	for k, charge := range charges {
		covered[k] = charge.Covers(h)
	}
	if k := slices.IndexFunc(r.kinds, func(other kind) bool { return slices.Equal(other.covered, covered) }); k >= 0 {
		return k
	}
	r.kinds = append(r.kinds, kind{example: h, covered: covered})
	return len(r.kinds) - 1
}

// gatherSamples lists the recent and the posted hours, cheapest first.
func (l *layout) gatherSamples() {
	h, rest := l.horizon, &l.rest
	rest.samples = rest.samples[:0]
	add := func(at market.Hour, price []float64) {
		if len(price) != l.sites {
			return
		}
		s := sample{price: price}
		if len(rest.kinds) > 1 {
			s.kind = *rest.place(at) - 1
		}
		rest.samples = append(rest.samples, s)
	}
	for age, price := range h.Recent {
		add(h.Slots[0].Hour-market.Hour(len(h.Recent)-age), price)
	}
	for t := range h.Slots {
		add(h.Slots[t].Hour, h.Slots[t].Price)
	}
	if h.Slots[0].Fleet.Deferrable() {
		l.levelDays()
	}
	for i := range rest.samples {
		rest.samples[i].mean = dense.Sum(rest.samples[i].price) / float64(l.sites)
	}
	slices.SortFunc(rest.samples, func(a, b sample) int { return cmp.Compare(a.mean, b.mean) })
}

// levelDays gives the deferred sites the same mean price in every day's worth of
// samples. Their work cannot move to another day, so a cheap day is no reason for a higher peak.
func (l *layout) levelDays() {
	cfg, samples := l.horizon.Slots[0].Fleet, l.rest.samples
	for i := range samples {
		samples[i].price = append(l.floats.Take(l.sites)[:0], samples[i].price...)
	}
	meanAt := func(samples []sample, j int) (mean float64) {
		for _, s := range samples {
			mean += s.price[j] / float64(len(samples))
		}
		return mean
	}
	days := max(1, len(samples)/24)
	for j := range cfg.Sites {
		if !cfg.Defers(cfg.Sites[j].Name) {
			continue
		}
		level := meanAt(samples, j)
		for d := range days {
			day := samples[d*len(samples)/days : (d+1)*len(samples)/days]
			shift := level - meanAt(day, j)
			for _, s := range day {
				s.price[j] += shift
			}
		}
	}
}

// samplesOf returns the samples of one kind, or all if it has none.
func (r *restOfMonth) samplesOf(kind int) []sample {
	if len(r.kinds) == 1 {
		return r.samples
	}
	own := slices.DeleteFunc(slices.Clone(r.samples), func(s sample) bool { return s.kind != kind })
	if len(own) == 0 {
		return r.samples
	}
	return own
}
