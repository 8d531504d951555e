package limit

import (
	"fmt"
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/market"
	"headroom/internal/safeoco"
	"headroom/internal/wire"
)

const (
	// outlier is the number of standard deviations that noise does not explain.
	// At five, five honest limits would give a false alarm every few decades.
	outlier = 6
	// stuckRun is how many identical readings, under a changing draw, make a meter stuck.
	stuckRun = 12
	// implausibleRatio is the factor by which a plant does not change, but a meter's unit does.
	implausibleRatio = 4
	// trustedCount is how many readings make an estimator the yardstick for its successors.
	trustedCount = 24
	// renewalShare is the share of the radius, owed to drift, at which a younger estimator takes over.
	renewalShare = 0.25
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

// learner is what a limit's readings have shown, up to some hour.
type learner struct {
	// Current certifies. Under drift, Next is a younger estimator that will replace it.
	// Former is the last trusted one that was given up; it judges a new anchor.
	Current *model `json:"current"`
	Next    *model `json:"next"`
	Former  *model `json:"former"`
	Epochs  int    `json:"epochs"`
	// Learnt counts the readings since learning last began.
	Learnt int           `json:"learnt"`
	Watch  safeoco.Watch `json:"watch"`
	// Heard is the last hour with a usable reading; LastY was read at LastX.
	Heard market.Hour `json:"heard"`
	LastY float64     `json:"last_y"`
	LastX []float64   `json:"last_x"`
	// Repeats counts the identical readings in a row under a changing draw.
	Repeats int `json:"repeats"`
	// Strikes counts the estimators in a row that were wildly wrong.
	Strikes int `json:"strikes"`
	// Trouble, if set, is why the meter cannot be believed.
	Trouble string `json:"trouble"`
}

// sample is one hour's mean reading y at draw x.
type sample struct {
	hour market.Hour
	x    []float64
	y    float64
	// known: x is certain. steady: nothing else was asked in the hour. over: as [reading.Over].
	known, steady, over bool
}

func (n *learner) clone() learner {
	c := *n
	c.Current, c.Next, c.Former, c.LastX = n.Current.clone(), n.Next.clone(), n.Former.clone(), slices.Clone(n.LastX)
	return c
}

// assumptions splits the limit's share of the risk over every estimator that
// it will ever have: 9/10 for the first, and 1/(10·k·(k+1)) for the k-th after it.
func (n *learner) assumptions(l *Limit, m *model) safeoco.Assumptions {
	a := safeoco.Assumptions{Noise: max(l.spec.Noise, n.Watch.Noise), Sensitivity: l.spec.Sensitivity, Drift: l.spec.Drift}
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
	n.Current, n.Next, n.Learnt, n.Watch.Lean = nil, nil, 0, [2]float64{}
}

// fold takes in one hour.
func (n *learner) fold(l *Limit, s sample) (found Finding) {
	if s.over {
		n.forget()
		if (s.known || s.steady) && dense.Distance(s.x, l.baseline)*l.spec.Sensitivity <= l.spec.Noise {
			return baselineOver(l.spec, s.y)
		}
		return Finding{Kind: wire.OverLimit, Message: fmt.Sprintf("%s read beyond its limit (%s), averaging %.6g; going to the baseline to relearn it", l.spec.Name, l.spec.Range(), s.y)}
	}
	if !s.known || n.Strikes >= 2 {
		return found
	}
	if n.LastX != nil && s.y == n.LastY && (n.Current != nil || n.Trouble != "") {
		return n.repeated(l, s)
	}
	n.LastY, n.LastX, n.Repeats = s.y, append(n.LastX[:0], s.x...), 0
	if n.Current == nil {
		return n.begin(l, s)
	}
	n.Trouble, n.Heard = "", s.hour
	found = n.judge(l, s)
	if n.Current != nil {
		n.learn(l, s)
	}
	return found
}

// miss returns a reading's distance from a model's prediction, and the most that honest error explains.
func (n *learner) miss(l *Limit, m *model, s sample) (residual, allowed, standardised float64) {
	a := n.assumptions(l, m)
	expected, spread := m.Predict(s.x)
	radius, drift := m.Radius(int64(s.hour), a)
	residual = s.y - expected
	if n.frozen(l) {
		drift = radius // a frozen estimate keeps its error, so its residuals may lean that far
	}
	unexplained := math.Copysign(max(0, math.Abs(residual)-drift*spread), residual)
	return residual, spread*radius + outlier*a.Noise, unexplained / math.Sqrt(1+spread*spread)
}

// repeated handles a reading identical to the last. It never teaches anything.
func (n *learner) repeated(l *Limit, s sample) Finding {
	if n.Trouble != "" {
		return Finding{}
	}
	if !slices.Equal(s.x, n.LastX) {
		n.Repeats++
	}
	// An exact meter repeats honestly while the sites that bear on it stand still.
	seen := n.Watch.Since
	shouldVary := n.Learnt <= 1 || seen.Count >= trustedCount && seen.Squares > 0.1*seen.Count*l.spec.Noise*l.spec.Noise
	if residual, allowed, _ := n.miss(l, n.Current, s); math.Abs(residual) <= allowed && (n.Repeats < stuckRun || !shouldVary) {
		n.Heard = s.hour
		return Finding{}
	}
	n.Trouble = fmt.Sprintf("the meter of %s is stuck at %.6g while the draw changes", l.spec.Name, s.y)
	return Finding{Kind: wire.MeterStuck, Message: n.Trouble}
}

// begin anchors a new estimator, unless the reading is too unlike those before it to be the same meter.
func (n *learner) begin(l *Limit, s sample) Finding {
	if n.implausible(l, s) {
		if n.Trouble != "" {
			return Finding{}
		}
		return n.distrust(l, s)
	}
	n.Current, n.Learnt, n.Trouble, n.Heard = n.anchor(l, s), 1, "", s.hour
	return Finding{}
}

func (n *learner) implausible(l *Limit, s sample) bool {
	if n.Former == nil {
		return false
	}
	residual, allowed, _ := n.miss(l, n.Former, s)
	ratio := s.y / (s.y - residual)
	return math.Abs(residual) > allowed && (ratio < 1.0/implausibleRatio || ratio > implausibleRatio)
}

func (n *learner) distrust(l *Limit, s sample) Finding {
	n.Trouble = fmt.Sprintf("%s reads %.6g, which cannot be squared with its earlier readings; check the meter and its unit, "+
		"or run relearn if the reading is right", l.spec.Name, s.y)
	return Finding{Kind: wire.MeterImplausible, Message: n.Trouble}
}

// judge tests a reading against the current estimator, and forgets that estimator if it fails.
func (n *learner) judge(l *Limit, s sample) Finding {
	residual, allowed, standardised := n.miss(l, n.Current, s)
	verdict := n.Watch.Add(standardised, max(l.spec.Noise, n.Watch.Noise))
	if verdict == safeoco.Noisy && math.Abs(residual) <= 3*allowed {
		return Finding{Kind: wire.NoiseTooLow, Message: fmt.Sprintf("%s scatters more than its declared noise of %g; using %.3g", l.spec.Name, l.spec.Noise, n.Watch.Noise)}
	}
	if verdict == safeoco.Consistent && math.Abs(residual) <= allowed {
		return Finding{}
	}
	if math.Abs(residual) > 3*allowed {
		n.Strikes++
	}
	n.forget()
	if n.Strikes >= 2 || n.implausible(l, s) {
		return n.distrust(l, s)
	}
	how := fmt.Sprintf("read %.6g where %.6g was expected", s.y, s.y-residual)
	if verdict == safeoco.Shifted {
		how = "has been reading to one side of its estimate"
	}
	return Finding{Kind: wire.PlantChanged, Message: fmt.Sprintf("%s %s; going to the baseline to relearn it", l.spec.Name, how)}
}

// frozen reports whether so-pgd has fixed its conservative set. Under drift no set stays true, so it never does.
func (n *learner) frozen(l *Limit) bool {
	return l.rounds > 0 && n.Learnt > l.rounds && l.spec.Drift == 0
}

func (n *learner) learn(l *Limit, s sample) {
	n.Learnt++
	if n.Learnt >= trustedCount {
		n.Strikes = 0
	}
	if n.frozen(l) {
		return
	}
	n.Current.Observe(s.x, s.y, int64(s.hour))
	if l.spec.Drift == 0 {
		n.Next = nil
		return
	}
	young := n.Current
	if n.Next != nil {
		young = n.Next
		young.Observe(s.x, s.y, int64(s.hour))
	}
	if radius, drift := young.Radius(int64(s.hour), n.assumptions(l, young)); drift > renewalShare*radius && young.Count > 2*len(s.x) {
		n.Current, n.Next = young, n.anchor(l, s)
	}
}
