package limit

import (
	"fmt"
	"math"
	"slices"

	"headroom/internal/background"
	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

const (
	// leastSwing, in noises, stands in for a swing that is neither declared nor seen.
	leastSwing = 4
	// A reading is suspect if it falls below the last hours' background by
	// outlier spreads, by the swing, and by this share of the limit's size.
	suspectShare = 0.12
	// quietRun is how many identical readings in a row a fine meter gives by chance.
	quietRun = 2
	// signalPatience is the hours for which a signal may be missing before that is reported.
	signalPatience = 3
)

// Budgeted reports whether a limit's config gives it the promise of
// crossings_per_year in place of that of risk. One that lags carries its own past as a background.
func Budgeted(spec *fleet.Limit) bool { return spec.Background != nil || spec.LagHours > 0 }

// backgroundFit is what the readings of a limit with a background have shown.
type backgroundFit struct {
	Learner *background.Learner `json:"learner"`
	// Signals and Lag are those that the learner was made for. Signals is never changed.
	Signals []string `json:"signals,omitempty"`
	Lag     float64  `json:"lag,omitempty"`
	// Signalled is the last hour for which each signal came, or else the first hour.
	Signalled []market.Hour `json:"signalled,omitempty"`
	// LongestRun is the most repeats that the meter has given and then moved on from.
	LongestRun int     `json:"longest_run,omitempty"`
	Suspect    suspect `json:"suspect,omitzero"`
}

// suspect is a sudden fall in the readings, by Gap where Expected was expected.
type suspect struct {
	Gap      float64 `json:"gap"`
	Expected float64 `json:"expected"`
	// Agreed counts the readings in a row that have come back.
	Agreed int `json:"agreed"`
}

func (b *backgroundFit) clone() *backgroundFit {
	if b == nil {
		return nil
	}
	c := *b
	c.Learner = b.Learner.Clone()
	c.Signalled = slices.Clone(b.Signalled)
	return &c
}

func (n *learner) budgeted(l *Limit) bool { return Budgeted(l.spec) || n.FoundSwing > 0 }

// conform drops what was learnt under another kind of limit than the config now describes.
func (n *learner) conform(l *Limit) {
	b := n.Background
	if b != nil && !(n.budgeted(l) && b.Lag == l.spec.LagHours && slices.Equal(b.Signals, l.signals)) {
		n.Background = nil
		n.Learnt = 0
	}
	if n.Background == nil && n.budgeted(l) {
		*n = learner{
			Epochs: n.Epochs, Heard: n.Heard, Draws: n.Draws, Grid: n.Grid, Sense: n.Sense, Crossings: n.Crossings, FoundSwing: n.FoundSwing,
			Background: &backgroundFit{Learner: new(background.Learner), Signals: l.signals, Lag: l.spec.LagHours},
		}
	}
}

// backgroundSpec describes the limit to its learner.
func (n *learner) backgroundSpec(l *Limit) *background.Spec {
	spec := &background.Spec{
		Lo: l.lo, Hi: l.hi, Signals: len(l.signals),
		Noise: l.spec.Noise, Resolution: n.Grid.step(l.spec), Sensitivity: l.spec.Sensitivity,
		Swing: max(n.FoundSwing, leastSwing*l.spec.Noise), Lag: l.spec.LagHours, Rises: l.spec.RisesWithLoad, Budget: l.budget,
	}
	if l.spec.Background != nil {
		spec.Swing = l.spec.Background.Swing
	}
	return spec
}

// foldBackground takes in one hour of a limit with a background.
func (n *learner) foldBackground(l *Limit, s sample) (found Finding) {
	b, spec := n.Background, n.backgroundSpec(l)
	b.noteSignals(s)
	if b.Learner.Readings > 0 && int64(s.hour) <= b.Learner.Through {
		return found // history from a warm start may overlap the hours that were run
	}
	hour := background.Hour{At: int64(s.hour), MW: s.x, Signals: s.signals, Reading: s.y}
	begun := b.Learner.Readings > 0
	switch {
	case !s.read:
	case begun && n.wrongUnit(l, s, spec):
		if n.Trouble == "" {
			found = n.distrust(l, s)
		}
	default:
		hour.Read = begun || s.known
		hour.Crossed = s.over || s.excess > spec.Resolution/2
		hour.Vet = func(m background.Miss) (trust background.Trust) {
			trust, found = n.vet(l, s, spec, m)
			return trust
		}
	}
	b.Learner.Step(spec, hour)
	n.Learnt = b.Learner.Readings
	if hour.Read && !begun {
		n.hear(s)
	}
	if hour.Crossed {
		n.Crossings = n.Crossings.with(s.hour)
	}
	if hour.Crossed && found.Kind == "" {
		found = Finding{Kind: wire.OverLimit, Message: fmt.Sprintf(
			"%s read beyond its limit (%s), averaging %.6g; this counts against crossings_per_year", l.spec.Name, l.spec.Range(), s.y)}
	}
	return found
}

func (b *backgroundFit) noteSignals(s sample) {
	if b.Signalled == nil && len(s.signals) > 0 {
		b.Signalled = slices.Repeat([]market.Hour{s.hour}, len(s.signals))
	}
	for k, v := range s.signals {
		if !math.IsNaN(v) {
			b.Signalled[k] = s.hour
		}
	}
}

// size is the largest magnitude among a limit's bounds and a value.
func size(spec *fleet.Limit, value float64) float64 {
	largest := math.Abs(value)
	for _, side := range spec.Sides() {
		largest = max(largest, math.Abs(side.Bound))
	}
	return largest
}

// wrongUnit reports whether a reading is larger than any draw or background could make it.
func (n *learner) wrongUnit(l *Limit, s sample, spec *background.Spec) bool {
	return math.Abs(s.y) > implausibleRatio*(size(l.spec, n.LastY)+spec.Swing)+spec.Sensitivity*dense.Distance(l.lo, l.hi)
}

// vet says what a reading is good for, given its forecast.
func (n *learner) vet(l *Limit, s sample, spec *background.Spec, m background.Miss) (background.Trust, Finding) {
	b := n.Background
	if s.y == n.LastY {
		if frozen, found := n.frozenMeter(l, s, spec, m); frozen {
			return background.Ignore, found
		}
	} else {
		if n.Trouble == "" {
			b.LongestRun = max(b.LongestRun, n.Repeats)
		}
		n.Repeats = 0
		n.Trouble = ""
	}
	n.LastY = s.y
	n.LastX = s.x

	switch {
	case !s.known:
		// The draw is in doubt, so the reading counts only if it is bad news.
		if s.over || l.spec.Excess(s.y) > l.spec.Excess(m.Expected) {
			return background.Heed, Finding{}
		}
		return background.Ignore, Finding{}
	case b.Suspect.Gap != 0:
		if !s.over && !b.Suspect.cleared(s.y, m) {
			return background.Ignore, Finding{}
		}
		b.Suspect = suspect{}
		n.hear(s)
		return background.Heed, Finding{}
	case l.spec.Max != nil && s.excess <= 0 && b.Learner.Readings >= doubtCount &&
		m.Lowest-s.y > max(outlier*m.Spread, spec.Swing, suspectShare*size(l.spec, m.Expected)):
		b.Suspect = suspect{Gap: s.y - m.Expected, Expected: m.Expected}
		found := moreRoom(l.spec.Name, b.Suspect.Gap)
		// The move to the fallback shows whether the meter still sees all of the draw.
		found.stops = true
		return background.Ignore, found
	}
	n.hear(s)
	return background.Learn, Finding{}
}

// frozenMeter judges a reading identical to the last.
func (n *learner) frozenMeter(l *Limit, s sample, spec *background.Spec, m background.Miss) (frozen bool, found Finding) {
	if n.Trouble != "" {
		return true, found
	}
	if !slices.Equal(s.x, n.LastX) {
		n.Repeats++
	}
	n.LastX = s.x
	quiet, stuck := quietRun, stuckRun
	if spec.Resolution > 0 {
		// A coarse meter repeats for as long as the limit stands still, which only its own past can say.
		quiet = 2*n.Background.LongestRun + stuckRun
		stuck = 2 * quiet
		if n.Grid.Changes < trustedCount {
			quiet, stuck = math.MaxInt, math.MaxInt
		}
	}
	shouldHaveMoved := s.known && math.Abs(s.y-m.Expected) > outlier*m.Spread+spec.Resolution
	if n.Repeats >= stuck || shouldHaveMoved && n.Repeats > 1 {
		return true, n.stuck(l, s)
	}
	return n.Repeats > quiet || shouldHaveMoved, found
}

// cleared reports whether a reading shows the meter to be sound: either it has
// come back, or the gap has stayed the same while the draw changed by much. A
// neighbour that switches off does that; a meter that misses a share of the load does not.
func (s *suspect) cleared(y float64, m background.Miss) bool {
	miss := y - m.Expected
	scaled := s.Gap * m.Expected / s.Expected
	if apart := math.Abs(scaled - s.Gap); apart > 3*m.Spread && math.Abs(miss-s.Gap) < apart/3 {
		return true
	}
	s.Agreed++
	if miss < -math.Abs(scaled)/3 {
		s.Agreed = 0
	}
	return s.Agreed >= 2
}
