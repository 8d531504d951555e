package hourly

import (
	"cmp"
	"slices"
	"time"

	"headroom/internal/market"
)

const (
	// defaultHold is how long a row that was logged on change stands, unless [Options.Hold] says otherwise.
	defaultHold = 24 * time.Hour
	// leastCover is how much of an hour must be known for the hour to count.
	leastCover = 29 * time.Minute
	// steadyRun is how many equal gaps in a row show a logger's interval.
	steadyRun = 6

	millisPerHour = moment(time.Hour / time.Millisecond)
)

// span is a stretch of time with one value.
type span struct {
	from, to moment
	value    float64
	place    Place
	suspect  bool
}

// spacing is how a series' rows are spread in time.
type spacing struct {
	// step is the usual time between rows.
	step time.Duration
	// steady is true if rows come on a timer, and false if they come when the value changes.
	steady bool
}

func near(a, b time.Duration) bool { return (a - b).Abs() <= b/5 }

func gapsOf(samples []sample) []time.Duration {
	gaps := make([]time.Duration, max(0, len(samples)-1))
	for i := range gaps {
		gaps[i] = samples[i+1].at.sub(samples[i].at)
	}
	return gaps
}

// spacingOf finds a timer where most of the time passes in equal steps, outages aside, or where every row is on the hour.
func spacingOf(samples []sample) spacing {
	gaps := gapsOf(samples)
	if len(gaps) == 0 {
		return spacing{step: time.Hour, steady: true}
	}
	step := median(gaps)
	if !slices.ContainsFunc(gaps, func(gap time.Duration) bool { return gap%time.Hour != 0 }) {
		return spacing{step: max(slices.Min(gaps), time.Hour), steady: true}
	}
	var timed, all time.Duration
	var outages int
	for _, gap := range gaps {
		if near(gap, step) {
			timed += gap
		} else {
			outages++
		}
		if gap <= max(6*time.Hour, 2*step) {
			all += gap
		}
	}
	// A log of changes never repeats a value.
	repeats := false
	for i := 1; i < len(samples); i++ {
		repeats = repeats || samples[i].value == samples[i-1].value && near(gaps[i-1], step)
	}
	steady := timed >= all/4*3 || 50*outages <= len(gaps) || repeats && 10*outages <= len(gaps)
	return spacing{step: roundStep(step), steady: steady}
}

// roundStep takes the jitter out of a timer's interval.
func roundStep(step time.Duration) time.Duration {
	if rounded := step.Round(time.Minute); (rounded - step).Abs() <= step/20 {
		return rounded
	}
	return step
}

// intervals returns the interval of each row of a timer, which may have been set otherwise for part of the history.
func intervals(samples []sample, usual time.Duration) []time.Duration {
	gaps := gapsOf(samples)
	lengths := make([]time.Duration, len(samples))
	current := time.Duration(0)
	for from := 0; from < len(gaps); {
		to := from + 1
		for to < len(gaps) && near(gaps[to], gaps[from]) {
			to++
		}
		if to-from >= steadyRun && gaps[from] <= max(usual, time.Hour)*6/5 {
			current = roundStep(median(gaps[from:to]))
		}
		for i := from; i < to; i++ {
			// A gap is the interval of the row that begins it, or of the row that ends it.
			lengths[i+btoi(samples[i].ends)] = current
		}
		from = to
	}
	for i, s := range samples {
		last := i == len(samples)-1
		if lengths[i] == 0 && last {
			lengths[i] = current
		}
		if i == 0 && s.ends && !last {
			lengths[0] = lengths[1]
		}
		lengths[i] = cmp.Or(s.length, lengths[i], usual)
	}
	return lengths
}

// timed returns the span of a row that stands for an interval. A timer's jitter is taken out,
// and an hourly row counts whole for the hour that it falls in.
func (s sample) timed(interval time.Duration) span {
	from := s.at
	if s.ends {
		from = from.add(-interval)
	}
	grid := moment(max(1, min(interval, time.Hour).Milliseconds()))
	if snapped := (from + grid/2) / grid * grid; from.sub(snapped).Abs() <= interval/20 && interval <= time.Hour {
		from = snapped
	}
	if interval == time.Hour {
		from -= from % millisPerHour
	}
	return s.over(from, from.add(interval))
}

// levels spreads readings of a level, such as power or temperature, over time.
func (b *builder) levels(unit measure) ([]span, error) {
	pace := spacingOf(b.samples)
	if unit.base != "" {
		b.didf("in %s", unit)
	} else if b.want.Kind == Draw {
		b.didf("taken as MW")
	}
	if unit.base == "" && !b.stated.stated() && b.want.Kind != Signal && pace.step != time.Hour && b.speaksOfEnergy() {
		return nil, b.columns[0].header().errorf("%s is called energy but has no unit, and its rows are %s apart; give --unit %s=kWh or the like, or --unit %s=MW if it is power",
			b.want.Name, length(pace.step), b.want.Name, b.want.Name)
	}
	if b.opts.Hold > 0 || !pace.steady && b.samples[0].length == 0 {
		return b.held(cmp.Or(b.opts.Hold, defaultHold), pace), nil
	}
	spans := make([]span, 0, len(b.samples))
	var holes int
	var changes bool
	for i, interval := range intervals(b.samples, pace.step) {
		s := b.samples[i]
		if s.length == 0 {
			interval = min(interval, time.Hour)
		}
		if i > 0 && s.at.sub(b.samples[i-1].at) > interval*3/2 {
			holes++
		}
		if s.missing() {
			continue
		}
		if between, ok := b.betweenTicks(i, interval); ok {
			spans = append(spans, between)
			changes = true
		} else {
			spans = append(spans, s.timed(min(interval, maxInterval)))
		}
	}
	b.didf("a row every %s", length(pace.step))
	if changes {
		b.didf("and some between, weighted by time")
	}
	if 4*holes > len(b.samples) {
		b.notef("the time between its rows is left as gaps; if each row stands until the next, give --hold %s or longer", length(max(pace.step, defaultHold)))
	}
	return spans, nil
}

// betweenTicks returns the span of a row that is much nearer to a neighbour than the timer's
// interval, as when a logger also writes each change. It stands only until the next row.
func (b *builder) betweenTicks(i int, interval time.Duration) (_ span, ok bool) {
	s := b.samples[i]
	from := s.at.add(-interval)
	to := s.at.add(interval)
	if i > 0 {
		from = max(from, b.samples[i-1].at)
	}
	if i+1 < len(b.samples) {
		to = min(to, b.samples[i+1].at)
	}
	if s.length > 0 || near(s.at.sub(from), interval) && near(to.sub(s.at), interval) {
		return span{}, false
	}
	if s.ends {
		return s.over(from, s.at), true
	}
	return s.over(s.at, to), true
}

// maxInterval bounds the time that one row can speak for.
const maxInterval = 366 * 24 * time.Hour

// held lets each row stand until the next, as a log of changes means it to.
func (b *builder) held(longest time.Duration, pace spacing) []span {
	b.didf("each row standing until the next, weighted by time")
	spans := make([]span, 0, len(b.samples))
	var expired []Place
	for i, s := range b.samples {
		// The last row stands for the rest of its hour, or for a timer's step.
		to := s.at - s.at%millisPerHour + millisPerHour
		if pace.steady {
			to = max(to, s.at.add(min(pace.step, longest)))
		}
		if i+1 < len(b.samples) {
			to = b.samples[i+1].at
		}
		if s.missing() {
			continue
		}
		if to.sub(s.at) > longest && i+1 < len(b.samples) {
			expired = append(expired, s.place)
			to = s.at.add(longest)
		}
		spans = append(spans, s.over(s.at, to))
	}
	if len(expired) > 0 {
		b.notef("no row follows within %s of %s, so a gap does; --hold sets how long a row stands", length(longest), Lines(expired))
	}
	return spans
}

// energies turns the energy of each interval into power.
func (b *builder) energies(unit measure) ([]span, error) {
	pace := spacingOf(b.samples)
	lengths := intervals(b.samples, pace.step)
	if median(lengths) > time.Hour {
		if b.want.Kind == Signal {
			b.keepsEnergy = true
			return b.levels(unit)
		}
		return nil, b.samples[0].place.errorf("%s is the energy of %s at a time; a history needs intervals of an hour or less", b.want.Name, length(median(lengths)))
	}
	spans := make([]span, 0, len(b.samples))
	for i, s := range b.samples {
		neighbour := i + 1 - 2*btoi(s.ends)
		if s.length == 0 && neighbour >= 0 && neighbour < len(b.samples) {
			gap := b.samples[neighbour].at.sub(s.at).Abs()
			uneven := gap < lengths[i]*4/5
			if uneven && b.opts.Stamps == "" {
				return nil, s.place.errorf("%s is energy in uneven intervals, so it matters which end of one a time marks; give --stamps start or --stamps end", b.want.Name)
			}
			if uneven || !pace.steady && b.opts.Stamps != "" && gap <= time.Hour {
				lengths[i] = gap
			}
		}
		if !s.missing() {
			interval := s.timed(min(lengths[i], maxInterval))
			interval.value /= lengths[i].Hours()
			spans = append(spans, interval)
		}
	}
	b.didf("%s per %s", unit, length(median(lengths)))
	return spans, nil
}

// average gives each hour the mean of its spans, weighted by time. The spans are in order.
func (b *builder) average(spans []span) *Series {
	s := &Series{Name: b.want.Name, Kind: b.want.Kind, Values: map[market.Hour]float64{}, Places: map[market.Hour]Place{}, Suspects: map[market.Hour]Place{}}
	covered := map[market.Hour]moment{}
	reached := moment(0)
	for _, sp := range spans {
		for from := max(sp.from, reached); from < sp.to; {
			h := market.Hour(from / millisPerHour)
			to := min(sp.to, moment(h+1)*millisPerHour)
			if covered[h] == 0 {
				s.Places[h] = sp.place
			}
			if sp.suspect {
				s.Suspects[h] = sp.place
			}
			covered[h] += to - from
			s.Values[h] += (sp.value - s.Values[h]) * (float64(to-from) / float64(covered[h]))
			from = to
		}
		reached = max(reached, sp.to)
	}
	for _, d := range b.doubtful {
		for _, at := range []moment{d.from, d.to} {
			delete(s.Values, market.Hour((at-moment(btoi(b.columns[0].table.ends)))/millisPerHour))
		}
	}
	var thin []market.Hour
	for h, known := range covered {
		if known.sub(0) < leastCover {
			thin = append(thin, h)
			delete(s.Values, h)
		}
	}
	if len(thin) > 0 {
		b.notef("passed over %s of which less than half is known, first %s", count(len(thin), "hour"), s.Places[slices.Min(thin)])
	}
	return s
}
