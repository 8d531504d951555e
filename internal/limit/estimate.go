package limit

import (
	"fmt"
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/safeoco"
	"headroom/internal/wire"
)

const (
	// renewalShare is the share of the radius, owed to drift, at which a younger estimator takes over.
	renewalShare = 0.25
	// roundedSpread is the spread below which a coarse meter's repeats teach no
	// more. They repeat its rounding, so they do not average out as noise does.
	roundedSpread = 0.3
	// faintWandering, in declared noises, is too little to be worth a background.
	faintWandering = 0.3
)

// model is an estimator and its place among all that a limit has had.
type model struct {
	*safeoco.Estimator
	Epoch int `json:"epoch"`
}

func (m *model) clone() *model {
	if m == nil {
		return nil
	}
	return &model{m.Clone(), m.Epoch}
}

// noise is the meter's: as declared, as shown, or as its rounding makes it.
func (n *learner) noise(l *Limit) float64 {
	return max(l.spec.Noise, n.Watch.Noise, n.Grid.step(l.spec)/2)
}

// assumptions splits the limit's share of the risk over every estimator that
// it will ever have: 9/10 for the first, and 1/(10·k·(k+1)) for the k-th after it.
func (n *learner) assumptions(l *Limit, m *model) safeoco.Assumptions {
	a := safeoco.Assumptions{Noise: n.noise(l), Sensitivity: l.spec.Sensitivity, Drift: l.spec.Drift}
	a.Confidence = l.confidence + logTenNinths
	if m.Epoch > 0 {
		a.Confidence = l.confidence + math.Log(10*float64(m.Epoch)*float64(m.Epoch+1))
	}
	return a
}

var logTenNinths = math.Log(10.0 / 9)

func (n *learner) anchor(l *Limit, s sample) *model {
	m := &model{Epoch: n.Epochs}
	m.Estimator = safeoco.NewEstimator(s.x, s.y, int64(s.hour), n.assumptions(l, m))
	n.Epochs++
	return m
}

// forget gives up what was learnt of the plant, and keeps what was learnt of the meter.
func (n *learner) forget() {
	if n.Current != nil && (n.Former == nil || n.Learnt >= trustedCount) {
		n.Former = n.Current
	}
	n.Current = nil
	n.Next = nil
	n.Learnt = 0
	n.Leaning = 0
	n.Watch.Lean = [2]float64{}
}

// foldStill takes in one reading of a still limit.
func (n *learner) foldStill(l *Limit, s sample) (found Finding) {
	excess := (s.excess - n.Grid.step(l.spec)/2) / max(l.spec.Noise, n.Watch.Noise)
	again := !s.over && n.Overs.repeated(excess)
	if s.over || again {
		s.over = true
		return n.overLimit(l, s, again)
	}
	if !s.known {
		return found
	}
	if n.Strikes >= 2 {
		// No estimate is left, but the readings at one draw may still show a background.
		if !slices.Equal(s.x, n.LastX) {
			n.Unrest.interrupt()
		}
		n.LastX = s.x
		n.Unrest.residual(s.hour, s.y, math.Inf(1), l.spec.Noise)
		return found
	}
	if n.LastX != nil && s.y == n.LastY && (n.Current != nil || n.Trouble != "") {
		return n.repeated(l, s)
	}
	n.LastY = s.y
	n.LastX = s.x
	n.Repeats = 0
	if n.Current == nil {
		return n.begin(l, s)
	}
	n.hear(s)
	found = n.judge(l, s)
	if n.Current != nil {
		n.learn(l, s)
		n.reconsider(l, s)
	}
	return found
}

// overLimit handles a reading beyond the limit: far beyond it, or again.
func (n *learner) overLimit(l *Limit, s sample, again bool) Finding {
	if n.Current != nil {
		n.overturn(l, s, n.miss(l, n.Current, s).residual)
	} else if n.standing() {
		n.Doubt = nil
	}
	n.Overs = overs{}
	if (s.known || s.steady) && dense.Distance(s.x, l.baseline)*l.spec.Sensitivity <= l.spec.Noise {
		return baselineOver(l.spec, s.y)
	}
	how := "read beyond its limit (%s), averaging %.6g"
	if again {
		how = "keeps reading beyond its limit (%s), last at %.6g"
	}
	return Finding{Kind: wire.OverLimit, stops: true, Message: fmt.Sprintf(
		"%s "+how+"; going to the baseline to relearn it", l.spec.Name, l.spec.Range(), s.y)}
}

// miss is how a reading differs from a model's prediction.
type miss struct {
	residual, spread float64
	// allowed is the most that honest error explains.
	allowed float64
	// standardised is what drift and rounding do not explain, scaled to scatter as the meter's noise does.
	standardised float64
	// rounded is the same with the rounding left in.
	rounded float64
}

func (n *learner) miss(l *Limit, m *model, s sample) miss {
	a := n.assumptions(l, m)
	expected, spread := m.Predict(s.x)
	radius, drift := m.Radius(int64(s.hour), a)
	residual := s.y - expected
	if n.frozen(l) {
		drift = radius // a frozen estimate keeps its error, so its residuals may lean that far
	}
	// Where the draw is not exact, this reading may be off, and so may the estimate at that draw.
	explained := drift*spread + 2*s.slack
	beyond := func(explained float64) float64 {
		return math.Copysign(max(0, math.Abs(residual)-explained), residual) / math.Sqrt(1+spread*spread)
	}
	return miss{
		residual: residual, spread: spread,
		allowed:      spread*radius + outlier*(a.Noise+s.slack),
		standardised: beyond(explained + n.Grid.step(l.spec)/2),
		rounded:      beyond(explained),
	}
}

// repeated handles a reading identical to the last. Only a coarse meter's teaches anything.
func (n *learner) repeated(l *Limit, s sample) Finding {
	if n.Trouble != "" {
		return Finding{}
	}
	if !slices.Equal(s.x, n.LastX) {
		n.Repeats++
	}
	m := n.miss(l, n.Current, s)
	coarse := n.Grid.step(l.spec) > 0
	// An exact meter repeats honestly while the sites that bear on it stand still.
	seen := n.Watch.Since
	shouldVary := n.Learnt <= 1 || seen.Count >= trustedCount && seen.Squares > 0.1*seen.Count*l.spec.Noise*l.spec.Noise
	if math.Abs(m.residual) > m.allowed || n.Repeats >= stuckRun && shouldVary && !coarse {
		return n.stuck(l, s)
	}
	n.Heard = s.hour
	if !coarse {
		return Finding{}
	}
	n.survived(l, s, m)
	if m.spread > roundedSpread {
		n.learn(l, s)
	}
	return Finding{}
}

// survived looks for a background in a residual that the estimate has survived.
func (n *learner) survived(l *Limit, s sample, m miss) {
	// Rounding alone makes residuals wander by up to 0.29 of a step.
	least := max(faintWandering*l.spec.Noise, 0.4*n.Grid.step(l.spec))
	n.Unrest.residual(s.hour, m.rounded, n.noise(l), least)
}

// begin anchors a new estimator, unless the reading is too unlike those before it to be the same meter.
func (n *learner) begin(l *Limit, s sample) Finding {
	if n.implausible(l, s) {
		if n.Trouble != "" {
			return Finding{}
		}
		return n.distrust(l, s)
	}
	n.Current = n.anchor(l, s)
	n.Learnt = 1
	n.hear(s)
	n.reconsider(l, s)
	return Finding{}
}

func (n *learner) implausible(l *Limit, s sample) bool {
	if n.Former == nil {
		return false
	}
	m := n.miss(l, n.Former, s)
	ratio := s.y / (s.y - m.residual)
	return math.Abs(m.residual) > m.allowed && (ratio < 1.0/implausibleRatio || ratio > implausibleRatio)
}

// judge tests a reading against the current estimator, and gives that estimator up if it fails.
func (n *learner) judge(l *Limit, s sample) Finding {
	m := n.miss(l, n.Current, s)
	n.Leaning += (m.standardised - n.Leaning) / 3
	verdict := n.Watch.Add(m.standardised, n.noise(l))
	wild := math.Abs(m.residual) > 3*m.allowed
	if verdict == safeoco.Noisy && !wild {
		n.Unrest.noisy(s.hour, n.Watch.Correlation)
		return Finding{Kind: wire.NoiseTooLow, Message: fmt.Sprintf("%s scatters more than its declared noise of %g; using %.3g", l.spec.Name, l.spec.Noise, n.Watch.Noise)}
	}
	gap := m.residual
	if math.Abs(gap) <= m.allowed {
		if verdict == safeoco.Consistent {
			n.survived(l, s, m)
			return Finding{}
		}
		gap = n.Leaning
	}
	if n.overturn(l, s, gap) {
		return Finding{}
	}
	if wild {
		n.Strikes++
	}
	if n.Strikes >= 2 || n.implausible(l, s) {
		n.Disagrees = false
		return n.distrust(l, s)
	}
	if n.standing() {
		n.Disagrees = true
		return moreRoom(l.spec.Name, n.Doubt.Gap)
	}
	how := fmt.Sprintf("read %.6g where %.6g was expected", s.y, s.y-m.residual)
	if verdict == safeoco.Shifted {
		how = "has been reading to one side of its estimate"
	}
	return Finding{Kind: wire.PlantChanged, stops: true, Message: fmt.Sprintf("%s %s; going to the baseline to relearn it", l.spec.Name, how)}
}

// frozen reports whether so-pgd has fixed its conservative set. Under drift no set stays true, so it never does.
func (n *learner) frozen(l *Limit) bool {
	return l.rounds > 0 && n.Learnt > l.rounds && l.spec.Drift == 0
}

func (n *learner) learn(l *Limit, s sample) {
	if s.idle && !s.steady {
		return // a fleet in shadow has yet to explore, however long it has watched
	}
	n.Learnt++
	if n.Learnt >= trustedCount {
		n.Strikes = 0
	}
	if n.frozen(l) || s.idle {
		return
	}
	weight := 1 / math.Hypot(1, s.slack/n.noise(l))
	n.Current.ObserveWeighted(s.x, s.y, int64(s.hour), weight)
	if l.spec.Drift == 0 {
		n.Next = nil
		return
	}
	young := n.Current
	if n.Next != nil {
		young = n.Next
		young.ObserveWeighted(s.x, s.y, int64(s.hour), weight)
	}
	radius, drift := young.Radius(int64(s.hour), n.assumptions(l, young))
	if drift > renewalShare*radius && young.Count > 2*len(s.x) {
		n.Current = young
		n.Next = n.anchor(l, s)
	}
}
