package engine

import (
	"fmt"
	"math"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/safeoco"
	"headroom/internal/wire"
)

// markBehind is how many hours a limit's mark is kept behind the last decision.
const markBehind = 3

// limit is the fold of one limit's readings, and the certificate that comes of it.
type limit struct {
	// Sites is the order of the estimators' variables. It outlives a reordering of the config.
	Sites []string `json:"sites"`
	// Closed is the fold over the hours that have left the window.
	Closed learner `json:"closed"`
	// Since is the first hour whose readings count.
	Since market.Hour `json:"since"`
	// BoundsSince is the first hour decided under the present max and min; Before holds the earlier ones.
	BoundsSince market.Hour  `json:"bounds_since"`
	Before      *fleet.Limit `json:"before"`
	// ShownNoise is the noise that the residuals showed at the last decision, or 0.
	ShownNoise float64 `json:"shown_noise"`

	spec     *fleet.Limit
	position int
	sides    []fleet.Side
	index    []int     // of Sites in the config
	baseline []float64 // in the order of Sites, as is x
	x        []float64
	// confidence is ln(2m/δ).
	confidence float64
	// rounds is how many readings so-pgd explores for; it is 0 under so-pgd-plus.
	rounds int

	// now is Closed folded with the open hours up to through; it is stale if one of those has changed.
	now     learner
	through market.Hour
	stale   bool
	// mark is the fold up to marked, if that is not 0. Most changes are to the latest hours, and start from it.
	mark   learner
	marked market.Hour

	// Set by certify, for one hour.
	hour       market.Hour
	assumed    safeoco.Assumptions
	radius     float64
	atBaseline interval
}

// interval holds a limit's true value, with the promised confidence.
type interval struct{ lower, expected, upper float64 }

// room is how far inside a side the interval lies.
func (iv interval) room(side fleet.Side) float64 {
	if side.Sign > 0 {
		return side.Bound - iv.upper
	}
	return iv.lower - side.Bound
}

func (l *limit) bind(cfg *fleet.Config, position int) {
	l.spec, l.position = &cfg.Limits[position], position
	l.touch(0)
	l.sides, l.confidence = l.spec.Sides(), math.Log(2*float64(len(cfg.Limits))/cfg.Risk)
	l.index, l.baseline, l.x, l.rounds = nil, nil, make([]float64, len(l.Sites)), 0
	for _, name := range l.Sites {
		j := cfg.SiteIndex(name)
		l.index, l.baseline = append(l.index, j), append(l.baseline, cfg.Sites[j].BaselineMW)
	}
	if cfg.Policy == fleet.SOPGD {
		l.rounds = safeoco.ExplorationRounds(cfg.HorizonHours)
	}
}

// beyond reports whether a reading is over the limit by more than noise explains.
// An hour decided under a higher ceiling is not blamed for the lower one.
func (l *limit) beyond(h market.Hour, value float64) bool {
	excess := l.spec.Excess(value)
	if h < l.BoundsSince {
		excess = min(excess, l.Before.Excess(value))
	}
	return excess > outlier*max(l.spec.Noise, l.ShownNoise)
}

// touch notes that hour h, or with 0 the closed fold, has changed.
func (l *limit) touch(h market.Hour) {
	if l.stale = l.stale || h <= l.through; h <= l.marked {
		l.marked = 0
	}
}

func (l *limit) gather(mw []float64) []float64 {
	for k, j := range l.index {
		l.x[k] = mw[j]
	}
	return l.x
}

// take folds one hour into a learner.
func (l *limit) take(into *learner, r *record) finding {
	heard := &r.Readings[l.position]
	if heard.Count == 0 || r.Hour < l.Since {
		return finding{}
	}
	s := sample{hour: r.Hour, x: l.x, y: heard.mean(), known: true, over: heard.Over, steady: r.Revision == 1 && !r.Shadow}
	for k, j := range l.index {
		var known bool
		l.x[k], known = r.draw(j)
		s.known = s.known && known
	}
	return into.take(l, s)
}

// refresh brings every limit's fold up to date, alerts of what it finds, and
// prepares the certificates for hour h. It returns why the fleet must be at its baseline, or "".
func (e *Engine) refresh(h market.Hour) (reason string) {
	for _, l := range e.Limits {
		marking := l.stale
		if l.stale && l.marked != 0 && l.marked >= e.Hours[0].Hour {
			l.now, l.through = l.mark.clone(), l.marked
		} else if l.stale {
			l.now, l.through = l.Closed.clone(), 0
		}
		l.stale = false
		for _, r := range e.Hours[e.find(l.through+1):] {
			if marking && r.Hour > e.Last()-markBehind {
				l.mark, l.marked, marking = l.now.clone(), l.through, false
			}
			heard := &r.Readings[l.position]
			if heard.Count == 0 {
				continue
			}
			l.through = r.Hour
			if found := l.take(&l.now, r); found.kind != "" && found.kind != heard.Alerted {
				heard.Alerted = found.kind
				e.report(r.Hour, l, found)
				if found.kind != wire.NoiseTooLow {
					reason = found.message
				}
			}
		}
		l.ShownNoise = l.now.Watch.Noise
		if why := e.certify(l, h); reason == "" {
			reason = why
		}
	}
	return reason
}

func (e *Engine) report(h market.Hour, l *limit, found finding) {
	if found.kind == wire.BaselineOverLimit {
		e.remind(h, found.kind, l.spec.Name, found.message)
	} else {
		e.alert(h, found.kind, l.spec.Name, found.message)
	}
}

// certify prepares a limit's certificate for hour h. It returns why the limit cannot give one, or "".
func (e *Engine) certify(l *limit, h market.Hour) (reason string) {
	m, name := l.now.Current, l.spec.Name
	if l.hour = h; m != nil {
		l.assumed = l.now.assumptions(l, m)
		l.radius, _ = m.Radius(int64(h), l.assumed)
		l.atBaseline = l.ellipsoid(l.baseline)
		width := m.AnchorWidth(l.baseline, int64(h), l.assumed)
		l.atBaseline.narrow(m.Anchor-width, m.Anchor+width)
		if l.spec.Max != nil && l.atBaseline.lower > *l.spec.Max || l.spec.Min != nil && l.atBaseline.upper < *l.spec.Min {
			e.remind(h, wire.BaselineOverLimit, name, baselineOver(l, l.atBaseline.expected))
		}
	}
	silent := int(h - max(l.now.Heard, l.Since, e.First))
	switch {
	case l.now.Trouble != "":
		return l.now.Trouble
	case silent > e.Config.MeterTimeout && e.First != 0:
		reason = fmt.Sprintf("%s has had no usable reading for %d hours", name, silent)
		e.remind(h, wire.MeterSilent, name, reason)
	case m == nil:
		reason = "waiting for a first reading of " + name
	}
	return reason
}

func baselineOver(l *limit, value float64) string {
	return fmt.Sprintf("THE BASELINE IS NOT SAFE: %s is at %.6g there, beyond its limit (%s); change baseline_mw or check the meter",
		l.spec.Name, value, l.spec.Range())
}

func (iv *interval) narrow(lower, upper float64) {
	iv.lower, iv.upper = max(iv.lower, lower), min(iv.upper, upper)
}

func (l *limit) ellipsoid(x []float64) interval {
	expected, spread := l.now.Current.Predict(x)
	return interval{expected - spread*l.radius, expected, expected + spread*l.radius}
}

// bounds is the certificate: the ellipsoid's interval, narrowed by what the
// sensitivity allows between the baseline and mw. It shares no code with the solver.
func (l *limit) bounds(mw []float64) interval {
	x := l.gather(mw)
	iv, reach := l.ellipsoid(x), l.spec.Sensitivity*safeoco.Distance(x, l.baseline)
	iv.narrow(l.atBaseline.lower-reach, l.atBaseline.upper+reach)
	return iv
}

// certified reports whether mw is in the box and inside every limit. A NaN fails.
func (e *Engine) certified(mw []float64) bool {
	for j, v := range mw {
		if s := &e.Config.Sites[j]; !(s.MinMW <= v && v <= s.MaxMW) {
			return false
		}
	}
	for _, l := range e.Limits {
		iv := l.bounds(mw)
		for _, side := range l.sides {
			if !(iv.room(side) >= 0) {
				return false
			}
		}
	}
	return true
}

// constrain writes the cones of the certified set, with their margins multiplied by caution.
func (e *Engine) constrain(dst []safeoco.Constraint, caution float64) {
	k := 0
	for _, l := range e.Limits {
		for _, side := range l.sides {
			dst[k].Index = l.index
			l.now.Current.Constrain(&dst[k], side.Sign, side.Bound, caution*l.radius)
			dst[k].B -= (caution - 1) * l.assumed.Noise
			k++
		}
	}
}

// reach returns the share of the way from the baseline to mw that is certified.
func (e *Engine) reach(mw []float64) float64 {
	share, k := 1.0, 0
	for _, l := range e.Limits {
		rise := l.spec.Sensitivity * safeoco.Distance(l.gather(mw), l.baseline)
		for _, side := range l.sides {
			best := 1.0
			if room := max(0, l.atBaseline.room(side)) * (1 - 1e-9); room < rise {
				best = room / rise
			}
			if cone := &e.cones[k]; best < share && cone.Excess(e.baseline) <= 0 {
				best = max(best, cone.Reach(e.baseline, mw))
			}
			share, k = min(share, best), k+1
		}
	}
	return share
}
