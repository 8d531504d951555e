package limit

import (
	"fmt"
	"math"

	"headroom/internal/market"
	"headroom/internal/wire"
)

const (
	// doubtCount is how many readings make an estimate worth keeping when one contradicts it.
	doubtCount = 6
	// doubtGap is the least contradiction, in noises, that could be told from a recovery.
	doubtGap = 2.5
	// doubtPatience is the number of readings for which an estimate that does not stand may yet be restored.
	doubtPatience = 14 * 24
)

// doubt is an estimate that readings have contradicted, kept in case the fault
// was the meter's. A new one learns meanwhile, and the old is restored if the two come to agree.
// It is replaced, never changed.
type doubt struct {
	Model  *model `json:"model"`
	Learnt int    `json:"learnt"`
	// Gap is by how much the readings missed it, at the draw X in that Hour.
	Gap  float64     `json:"gap"`
	X    []float64   `json:"x"`
	Hour market.Hour `json:"hour"`
	// Stands is set if the readings showed more room than the estimate. A meter that
	// misses part of the load does that, so the estimate goes on certifying.
	Stands bool `json:"stands,omitempty"`
	// Lasted is set if the readings stayed away for longer than a spike does.
	Lasted bool `json:"lasted,omitempty"`
}

// missBy returns a reading's distance from the old estimate, in the direction of the gap and as a share of it.
func (d *doubt) missBy(s sample) float64 {
	expected, _ := d.Model.Predict(s.x)
	return (s.y - expected) / d.Gap
}

func (n *learner) lasted() {
	if !n.Doubt.Lasted {
		lasted := *n.Doubt
		lasted.Lasted = true
		n.Doubt = &lasted
	}
}

func (n *learner) standing() bool { return n.Doubt != nil && n.Doubt.Stands }

// overturn gives up the current estimate, which the readings miss by gap. It
// reports whether they have merely come back to one that is in doubt.
func (n *learner) overturn(l *Limit, s sample, gap float64) (recovered bool) {
	old := n.Doubt
	if old != nil && !s.over && math.Abs(old.missBy(s)) < 0.5 {
		n.lasted()
		n.Unrest.interrupt()
		n.forget()
		return true
	}
	before := math.Abs(n.Unrest.Level)
	n.Unrest.surprise(s.hour, gap)
	switch {
	case n.standing() && !s.over && old.missBy(s) > 0:
		// The readings have moved again, and still show more room than the old estimate.
	case n.standing() || !s.known || n.Learnt < doubtCount || math.Abs(gap) < doubtGap*n.noise(l):
		n.Doubt = nil
	default:
		moreRoom := gap < 0 && l.spec.Max != nil || gap > 0 && l.spec.Max == nil
		n.Doubt = &doubt{Model: n.Current.clone(), Learnt: n.Learnt, Gap: gap, X: s.x, Hour: s.hour, Stands: moreRoom && !s.over}
		// A spike comes out of the blue.
		n.Doubt.Lasted = before > 0.75*excursion
	}
	n.forget()
	return false
}

// reconsider restores the estimate in doubt once the new one, which has seen
// only later readings, agrees with it at the very draw where it failed.
func (n *learner) reconsider(l *Limit, s sample) {
	d := n.Doubt
	if d == nil || n.Current == nil {
		return
	}
	n.Disagrees = d.missBy(s) > 0.5
	if n.Disagrees {
		n.lasted()
	}
	old, _ := d.Model.Predict(d.X)
	young, spread := n.Current.Predict(d.X)
	unsure := 3 * spread * math.Hypot(n.noise(l), s.slack)
	if n.Learnt < 3 || math.Abs(young-old)+unsure > math.Abs(d.Gap)/2 {
		refuted := math.Abs(young-old)-unsure > math.Abs(d.Gap)/2
		if !d.Stands && (refuted || n.Learnt > doubtPatience) {
			n.Doubt = nil
		}
		return
	}
	if !n.Doubt.Lasted {
		n.Unrest.withdraw(d.Hour, d.Hour)
	}
	n.Current = d.Model.clone()
	n.Learnt = d.Learnt
	n.Next = nil
	n.Doubt = nil
	n.Strikes = 0
}

func moreRoom(name string, gap float64) Finding {
	return Finding{Kind: wire.MeterShowsMoreRoom, Lasting: true, Message: fmt.Sprintf(
		"%s has suddenly read %+.3g from its estimate, as a meter does that misses part of the load; "+
			"the estimate stands until the meter agrees again. Check the meter, or run relearn if the plant has changed", name, gap)}
}
