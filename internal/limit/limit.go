// Package limit holds one limit: its readings by hour, what they have shown of
// the plant and of the meter, and a [Certificate] for any hour.
//
// What is known is a fold over the decided hours in order of hour, never in
// order of arrival. When an open hour changes, the fold is run again from before
// it. That is why late, repeated and reordered readings give the same estimate as tidy ones.
package limit

import (
	"math"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/safeoco"
	"headroom/internal/wire"
)

// Limit is what is known of one limit. The exported fields are its whole state;
// after they have been read back, call [Limit.Bind].
type Limit struct {
	// Sites is the order of the estimators' variables. It outlives a reordering of the config.
	Sites []string `json:"sites"`
	// Readings holds the open hours that have any, in order.
	Readings []reading `json:"readings"`
	// Closed is the fold over the hours that are no longer open.
	Closed learner `json:"closed"`
	// Since is the first hour whose readings count.
	Since market.Hour `json:"since"`
	// Relearnt is the first hour after the operator last had the limit forgotten, or 0.
	Relearnt market.Hour `json:"relearnt,omitempty"`
	// BoundsSince is the first hour decided under the present max and min; Before holds the earlier ones.
	BoundsSince market.Hour  `json:"bounds_since"`
	Before      *fleet.Limit `json:"before"`
	// ShownNoise is the noise that the residuals showed at the last update, or 0.
	ShownNoise float64 `json:"shown_noise"`
	// ShownStep is the meter's step then, if that was coarse, or 0.
	ShownStep float64 `json:"shown_step,omitempty"`
	// Told lists the advice that the operator has had.
	Told []wire.AlertKind `json:"told,omitempty"`

	terms
	folds
}

// terms is what the config says of a limit, in the order of its Sites. It is replaced, never changed.
type terms struct {
	fleet            *fleet.Config
	spec             *fleet.Limit
	position         int   // of the limit in the config
	index            []int // of each site in the config
	baseline, lo, hi []float64
	// signals are those of its background, and budget is its share of crossings_per_year, should it have one.
	signals []string
	budget  float64
	// confidence is ln(2m/δ), for m limits and a risk of δ.
	confidence float64
	// rounds is how many readings so-pgd explores for; it is 0 under so-pgd-plus.
	rounds int
}

// New returns a config's limit i, which learns from the hours from since on.
func New(cfg *fleet.Config, i int, since market.Hour) *Limit {
	l := &Limit{Sites: cfg.SitesOf(&cfg.Limits[i]), Since: since}
	l.Bind(cfg, i)
	return l
}

// Bind ties the limit to a config, in which it is limit i and has the same sites.
func (l *Limit) Bind(cfg *fleet.Config, i int) {
	l.terms = terms{fleet: cfg, spec: &cfg.Limits[i], position: i, budget: budgetShare(cfg, i), confidence: math.Log(2 * float64(len(cfg.Limits)) / cfg.Risk)}
	for _, name := range l.Sites {
		j := cfg.SiteIndex(name)
		l.index = append(l.index, j)
		l.baseline = append(l.baseline, cfg.Sites[j].BaselineMW)
		l.lo = append(l.lo, cfg.Sites[j].MinMW)
		l.hi = append(l.hi, cfg.Sites[j].MaxMW)
	}
	if l.spec.Background != nil {
		l.signals = l.spec.Background.Signals
	}
	if cfg.Policy == fleet.SOPGD {
		l.rounds = safeoco.ExplorationRounds(cfg.HorizonHours)
	}
	l.Touch(0)
}

// budgetShare divides the budget evenly among the limits that are declared to need it.
// Any other gets the share that it would have if all did.
func budgetShare(cfg *fleet.Config, i int) float64 {
	sharing := 0
	for k := range cfg.Limits {
		if Budgeted(&cfg.Limits[k]) || !Budgeted(&cfg.Limits[i]) {
			sharing++
		}
	}
	return cfg.Budget() / float64(sharing)
}

// Under returns the limit as limit i of a new config, whose first hour is next.
// What was learnt is tied to the sites that bear on the limit and to nothing
// else, so only a change in those starts it afresh.
func (l *Limit) Under(cfg *fleet.Config, i int, next market.Hour) (_ *Limit, kept bool) {
	l.settle()
	spec := &cfg.Limits[i]
	if !slices.Equal(slices.Sorted(slices.Values(cfg.SitesOf(spec))), slices.Sorted(slices.Values(l.Sites))) {
		fresh := New(cfg, i, next)
		fresh.Relearnt = l.Relearnt
		// No open hour can have begun more than one estimator.
		fresh.Closed.Epochs = l.Closed.Epochs + len(l.Readings)
		return fresh, false
	}
	if spec.Range() != l.spec.Range() {
		l.BoundsSince = next
		l.Before = l.spec
	}
	l.Bind(cfg, i)
	return l, true
}

// Begin notes the fleet's first hour, before which no meter is expected to have spoken.
func (l *Limit) Begin(first market.Hour) { l.Since = max(l.Since, first) }

// Relearn forgets all up to and including hour now. The limit must be up to date.
func (l *Limit) Relearn(now market.Hour) {
	l.Closed = learner{Epochs: l.now.Epochs, Crossings: l.now.Crossings}
	l.closing = nil
	l.Told = nil
	l.Since = now + 1
	l.Relearnt = now + 1
	l.ShownNoise = 0
	l.ShownStep = 0
	l.Touch(0)
}

// History is one hour from before the fleet was run.
type History struct {
	Hour    market.Hour
	MW      map[string]float64
	Signals fleet.Values
	Reading float64
}

// WarmStart folds history into a limit that has none from before its open
// hours. It returns why any of it was left unused, or "".
func (l *Limit) WarmStart(history []History, now market.Hour) (unused string) {
	l.settle()
	if l.Closed.Learnt > 0 {
		return l.spec.Name + " has older readings already"
	}
	for _, past := range history {
		if past.Hour < l.Relearnt {
			unused = l.spec.Name + " was relearnt after it"
			continue
		}
		s := sample{hour: min(past.Hour, now), signals: l.signalsOf(past.Signals), read: true, y: past.Reading, raw: past.Reading, excess: math.Inf(-1)}
		for _, site := range l.Sites {
			if mw, ok := past.MW[site]; ok {
				s.draws = append(s.draws, Draw{MW: mw, Known: true, Metered: true})
			}
		}
		if len(s.draws) == len(l.Sites) {
			l.Closed.take(l, s)
		}
	}
	l.Touch(0)
	return unused
}

// FirstMargin returns how far inside limit i its first reading must be for any step to be certified.
func FirstMargin(cfg *fleet.Config, i int) float64 {
	return new(learner).assumptions(New(cfg, i, 0), &model{}).AnchorError()
}
