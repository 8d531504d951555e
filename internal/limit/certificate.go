package limit

import (
	"fmt"

	"headroom/internal/cone"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Interval holds a limit's true value, with the promised confidence.
type Interval struct{ Lower, Expected, Upper float64 }

// Room returns how far inside a side the interval lies.
func (iv Interval) Room(side fleet.Side) float64 {
	if side.Sign > 0 {
		return side.Bound - iv.Upper
	}
	return iv.Lower - side.Bound
}

func (iv *Interval) narrow(lower, upper float64) {
	iv.Lower = max(iv.Lower, lower)
	iv.Upper = min(iv.Upper, upper)
}

// proof is one kind of knowledge of a limit, for one hour. It never changes.
// Its points hold the limit's own sites.
type proof interface {
	// interval shares no code with the solver or with constrain.
	interval(x []float64) Interval
	// constrain appends constraints, all but their Index, that keep the interval
	// inside a side, with its margin multiplied by caution.
	constrain(dst []cone.Constraint, side fleet.Side, caution float64) []cone.Constraint
	// reach returns a share of the way between two points up to which the
	// interval stays inside a side, by an argument that needs no constraint.
	reach(side fleet.Side, from, to []float64) float64
	// later returns the proof for a later hour, as advice for a plan.
	later(h market.Hour, signals fleet.Values) proof
	// coefficient returns the estimated load of one MW at the k-th site, and its uncertainty.
	coefficient(k int) (estimate, within float64)
}

// Certificate is what can be promised of one limit in one hour. It is a value:
// nothing that the limit learns afterwards changes it. It is not safe for concurrent use.
type Certificate struct {
	// Spec has the hour's bounds.
	Spec  *fleet.Limit
	Sides []fleet.Side
	// Sites names the sites that bear on the limit, and Index gives their positions in the config.
	Sites []string
	Index []int
	// Readings is the number of hours behind it, and Noise is the meter's.
	Readings int
	Noise    float64
	// Crossings is the number of hours in the last year that read beyond the limit, if it is under a budget.
	Crossings int
	// Trouble, if set, is why the meter cannot be believed.
	Trouble string
	// Obstacle, if set, is why nothing may be published on it.
	Obstacle string
	// Findings holds the lasting conditions that it shows.
	Findings []Finding
	// AtBaseline is the interval at the baseline, if that is known.
	AtBaseline Interval

	proof    proof
	budgeted bool
	x        []float64
}

// Certify returns the certificate for hour h, whose bounds are those of spec. The limit must be up to date.
func (l *Limit) Certify(h market.Hour, spec *fleet.Limit, signals fleet.Values) Certificate {
	c := Certificate{
		Spec: spec, Sides: spec.Sides(), Sites: l.Sites, Index: l.index,
		Readings: l.now.Learnt, Noise: l.noise(), Trouble: l.now.Trouble,
		budgeted: l.now.budgeted(l), x: make([]float64, len(l.index)),
	}
	if c.budgeted {
		l.certifyBackground(&c, h, signals)
	} else {
		l.certifyStill(&c, h)
	}
	if c.Known() {
		c.AtBaseline = c.proof.interval(l.baseline)
		if spec.Max != nil && c.AtBaseline.Lower > *spec.Max || spec.Min != nil && c.AtBaseline.Upper < *spec.Min {
			c.note(h, baselineOver(spec, c.AtBaseline.Expected))
		}
		if caps := l.now.probation(l, spec); caps != nil {
			c.proof = &capped{proof: c.proof, caps: caps, spec: spec}
		}
	}
	if refusal := l.now.refusal(l); refusal != "" {
		c.Trouble = refusal
		c.note(h, Finding{Kind: wire.MeterImplausible, Message: refusal, Lasting: true})
	}
	silent := int(h - max(l.now.Heard, l.Since))
	switch {
	case c.Trouble != "":
		c.Obstacle = c.Trouble
	case silent > l.fleet.MeterTimeout:
		c.Obstacle = fmt.Sprintf("%s has had no usable reading for %d hours", spec.Name, silent)
		c.note(h, Finding{Kind: wire.MeterSilent, Message: c.Obstacle, Lasting: true})
	case c.proof == nil:
		c.Obstacle = "waiting for a first reading of " + spec.Name
	}
	return c
}

func (c *Certificate) note(h market.Hour, found Finding) {
	found.Hour = h
	c.Findings = append(c.Findings, found)
}

// Known reports whether the limit has an estimate. Without one it has no interval.
func (c *Certificate) Known() bool { return c.proof != nil }

// gather writes the draws of the limit's own sites to dst.
func (c *Certificate) gather(dst, mw []float64) []float64 {
	for k, j := range c.Index {
		dst[k] = mw[j]
	}
	return dst
}

// Interval returns what is certified of the limit's value at a draw of the whole fleet.
func (c *Certificate) Interval(mw []float64) Interval { return c.proof.interval(c.gather(c.x, mw)) }

// Holds reports whether a draw is certified to be inside the limit. A NaN fails.
func (c *Certificate) Holds(mw []float64) bool {
	if !c.Known() {
		return false
	}
	iv := c.Interval(mw)
	for _, side := range c.Sides {
		if !(iv.Room(side) >= 0) {
			return false
		}
	}
	return true
}

// Constrain appends constraints that keep a draw inside one side, with the margin multiplied by caution.
func (c *Certificate) Constrain(dst []cone.Constraint, side fleet.Side, caution float64) []cone.Constraint {
	from := len(dst)
	dst = c.proof.constrain(dst, side, caution)
	for k := from; k < len(dst); k++ {
		dst[k].Index = c.Index
	}
	return dst
}

// Reach returns a share of the way between two draws that is certified on one
// side without its constraints, as the first steps from the baseline are.
func (c *Certificate) Reach(side fleet.Side, from, to []float64) float64 {
	return c.proof.reach(side, c.gather(make([]float64, len(c.x)), from), c.gather(c.x, to))
}

// Later returns the certificate as it looks for a later hour. It is advice for a plan, and certifies nothing.
func (c *Certificate) Later(h market.Hour, spec *fleet.Limit, signals fleet.Values) Certificate {
	later := *c
	later.Spec = spec
	later.Sides = spec.Sides()
	if c.Known() {
		later.proof = c.proof.later(h, signals)
	}
	return later
}

// Still reports whether the limit gets the promise of a still one, and so looks the same in every hour of a plan.
func (c *Certificate) Still() bool { return !c.budgeted }

// PerMW returns each site's estimated load on the limit.
func (c *Certificate) PerMW() (perMW []wire.Coefficient) {
	for k := 0; k < len(c.Sites) && c.Known(); k++ {
		estimate, within := c.proof.coefficient(k)
		perMW = append(perMW, wire.Coefficient{Site: c.Sites[k], Estimate: estimate, Within: within})
	}
	return perMW
}
