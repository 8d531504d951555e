package engine

import (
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
