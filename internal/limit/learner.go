package limit

import (
	"fmt"
	"slices"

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
)

// learner is what a limit's readings have shown, up to some hour.
type learner struct {
	// Learnt counts the readings since learning last began.
	Learnt int `json:"learnt"`
	// Heard is the last hour with a usable reading; LastY was read at LastX, which is replaced, never changed.
	Heard market.Hour `json:"heard"`
	LastY float64     `json:"last_y"`
	LastX []float64   `json:"last_x"`
	// Repeats counts the identical readings in a row under a changing draw.
	Repeats int `json:"repeats"`
	// Trouble, if set, is why the meter cannot be believed.
	Trouble string       `json:"trouble"`
	Draws   []drawFilter `json:"draws,omitempty"`
	Grid    grid         `json:"grid"`
	Sense   sense        `json:"sense"`

	// A still limit has these. Current certifies. Under drift, Next is a younger estimator that
	// will replace it. Former is the last trusted one that was given up; it judges a new anchor.
	Current *model        `json:"current"`
	Next    *model        `json:"next"`
	Former  *model        `json:"former"`
	Epochs  int           `json:"epochs"`
	Watch   safeoco.Watch `json:"watch"`
	// Leaning is the mean of the last few residuals.
	Leaning float64 `json:"leaning,omitempty"`
	// Strikes counts the estimators in a row that were wildly wrong.
	Strikes int    `json:"strikes"`
	Doubt   *doubt `json:"doubt,omitempty"`
	// Disagrees is set if the last reading was against the estimate in doubt.
	Disagrees bool   `json:"disagrees,omitempty"`
	Overs     overs  `json:"overs,omitzero"`
	Unrest    unrest `json:"unrest,omitzero"`

	// A limit with a background has these. FoundSwing is set if the readings showed one that was not declared.
	Background *backgroundFit `json:"background,omitempty"`
	FoundSwing float64        `json:"found_swing,omitempty"`
	Crossings  crossings      `json:"crossings,omitempty"`
}

func (n *learner) clone() learner {
	c := *n
	c.Draws = slices.Clone(n.Draws)
	c.Current = n.Current.clone()
	c.Next = n.Next.clone()
	c.Former = n.Former.clone()
	c.Background = n.Background.clone()
	return c
}

// fold takes in one hour that was run. An hour without a reading gives no finding.
func (n *learner) fold(l *Limit, s sample) Finding {
	if s.hour < l.Since {
		return Finding{}
	}
	return n.take(l, s)
}

// take takes in one hour.
func (n *learner) take(l *Limit, s sample) (found Finding) {
	if s.read && n.mended(l, s) {
		*n = learner{Epochs: n.Epochs, Crossings: n.Crossings}
	}
	n.conform(l)
	n.locate(l, &s)
	if s.read {
		n.Grid.note(s.raw)
	}
	if n.Background != nil {
		found = n.foldBackground(l, s)
	} else if s.read {
		found = n.foldStill(l, s)
	}
	if n.Unrest.showsBackground() {
		n.FoundSwing = max(n.Unrest.Swing, leastSwing*l.spec.Noise)
		if n.Sense.Fault == reversed {
			n.Sense.Fault = "" // the background may have looked like that
		}
		n.conform(l)
		n.foldBackground(l, s)
		if found.Kind != wire.OverLimit {
			found = Finding{}
		}
	}
	if s.read && s.known {
		n.checkSense(l, s)
	}
	return found
}

// hear notes a usable reading.
func (n *learner) hear(s sample) {
	n.Heard = s.hour
	n.LastY = s.y
	n.LastX = s.x
	n.Trouble = ""
}

func (n *learner) stuck(l *Limit, s sample) Finding {
	n.Trouble = fmt.Sprintf("the meter of %s is stuck at %.6g while the draw changes", l.spec.Name, s.y)
	return Finding{Kind: wire.MeterStuck, Message: n.Trouble, stops: true}
}

func (n *learner) distrust(l *Limit, s sample) Finding {
	n.Trouble = fmt.Sprintf("%s reads %.6g, which cannot be squared with its earlier readings; check the meter and its unit, "+
		"or run relearn if the reading is right", l.spec.Name, s.y)
	return Finding{Kind: wire.MeterImplausible, Message: n.Trouble, stops: true}
}
