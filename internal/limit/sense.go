package limit

import (
	"fmt"
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

const (
	// nearZero is the number of noises within which a reading may be 0.
	nearZero = 4
	// zeroRun is how many such readings from the start, under a draw that has changed, make a meter dead.
	zeroRun = 12
	// On probation the first step may move the limit by the larger of this share
	// of its ceiling and this many noises. It doubles every probationPace harmless readings.
	probationShare, probationNoises, probationPace = 0.1, 20, 4
	// probationEnd is the number of harmless readings that end it.
	probationEnd = 40
)

// fault is what has been wrong with a meter from its first reading.
type fault string

const (
	dead     fault = "reads 0 whatever the draw"
	reversed fault = "falls as the draw rises, as a reversed meter does"
)

// sense asks whether a meter sees the load at all, and the right way round.
// Nothing else would show that, since such a meter agrees with itself.
type sense struct {
	// First is the first reading, which was taken at FirstX. FirstX is never changed.
	First  float64   `json:"first"`
	FirstX []float64 `json:"first_x,omitempty"`
	// Last was read at LastX in LastHour.
	Last     float64     `json:"last"`
	LastX    []float64   `json:"last_x,omitempty"`
	LastHour market.Hour `json:"last_hour"`
	// Zeros counts the readings near 0, until one is not; then it is −1.
	Zeros int `json:"zeros"`
	// Moved is set once the draw has changed by enough to show.
	Moved bool `json:"moved,omitempty"`
	// Harmless counts the readings that were no further below 0 than the first.
	Harmless int `json:"harmless,omitempty"`
	// Sound is set once the meter is known to rise with the load.
	Sound bool  `json:"sound,omitempty"`
	Fault fault `json:"fault,omitempty"`
}

func (n *learner) nearZero(l *Limit) float64 { return nearZero*l.spec.Noise + n.Grid.step(l.spec)/2 }

// mended reports whether a meter that was refused for reading 0 or less now reads more.
func (n *learner) mended(l *Limit, s sample) bool {
	return n.Sense.Fault != "" && n.Sense.First <= n.nearZero(l) && s.y > 2*n.nearZero(l)
}

// checkSense takes a reading at a known draw, after the estimate has.
func (n *learner) checkSense(l *Limit, s sample) {
	v, zero := &n.Sense, n.nearZero(l)
	if v.Sound || v.Fault != "" {
		return
	}
	if v.FirstX == nil {
		v.First = s.y
		v.FirstX = s.x
	}
	fell := v.First < -zero && n.fellWithRise(l, s)
	v.Last = s.y
	v.LastX = s.x
	v.LastHour = s.hour
	v.Moved = v.Moved || l.spec.Sensitivity*dense.Distance(s.x, v.FirstX) >= probationNoises/2*l.spec.Noise
	if v.Zeros >= 0 && math.Abs(s.y) <= zero {
		v.Zeros++
		if v.Zeros >= zeroRun && v.Moved {
			v.Fault = dead
		}
		return
	}
	v.Zeros = -1
	if s.y >= v.First-zero {
		v.Harmless = min(v.Harmless+1, probationEnd)
	}
	// A positive reading that seems to fall is far likelier to have a background than to be reversed.
	positive := v.First > zero
	if positive && (!l.spec.RisesWithLoad || n.Learnt < trustedCount || len(n.Unrest.Signs) > 0) {
		return
	}
	switch trend := n.trend(l, s.x); {
	case trend < 0 || fell:
		v.Fault = reversed
	case trend > 0 || !positive && s.y > zero:
		v.Sound = true
	}
}

// fellWithRise reports whether every draw has risen since the hour before, by
// enough to show, and the reading has fallen by more than noise or a background explains.
func (n *learner) fellWithRise(l *Limit, s sample) bool {
	v := &n.Sense
	if v.LastX == nil || s.hour != v.LastHour+1 {
		return false
	}
	for k, before := range v.LastX {
		if s.x[k] < before {
			return false
		}
	}
	explained := outlier*math.Sqrt2*n.noise(l) + s.slack
	if n.Background != nil {
		explained += 1.5 * n.backgroundSpec(l).Swing
	}
	fall := v.Last - s.y
	return explained < fall && fall < l.spec.Sensitivity*dense.Distance(s.x, v.LastX)
}

// trend returns −1 if the estimate shows that some more draw lowers the reading,
// or else 1 if it shows that some more raises it, or else 0.
func (n *learner) trend(l *Limit, x []float64) (trend int) {
	note := func(change, within float64) {
		if change < -within {
			trend = -1
		} else if change > within && trend == 0 {
			trend = 1
		}
	}
	if b := n.Background; b != nil {
		for k := 0; k < len(x) && b.Learner.Readings >= zeroRun; k++ {
			note(b.Learner.PerMW(k))
		}
		return trend
	}
	if n.Current == nil {
		return 0
	}
	p := newStill(l, n, n.Current, n.Heard)
	less, more := slices.Clone(x), slices.Clone(x)
	for k, first := range n.Sense.FirstX {
		note(p.coefficient(k))
		less[k] = min(x[k], first)
		more[k] = max(x[k], first)
	}
	from := p.ellipsoid(less)
	to := p.ellipsoid(more)
	note(to.Expected-from.Expected, to.Upper-to.Expected+from.Upper-from.Expected)
	return trend
}

// refusal says why a meter cannot be believed, or returns "".
func (n *learner) refusal(l *Limit) string {
	if n.Sense.Fault == "" || !l.spec.RisesWithLoad {
		return ""
	}
	return fmt.Sprintf("%s is declared to rise with load, but it %s; check the meter, then run relearn", l.spec.Name, n.Sense.Fault)
}

// warning is for a meter that would be refused if the limit were declared to rise with load.
func (n *learner) warning(l *Limit) Finding {
	if n.Sense.Fault == "" || l.spec.RisesWithLoad {
		return Finding{}
	}
	return Finding{Kind: wire.MeterSuspect, Message: fmt.Sprintf(
		"%s %s, so the limit may never bind; check the meter. With rises_with_load it would be refused", l.spec.Name, n.Sense.Fault)}
}

// probation returns the most that each site may draw while a ceiling that
// rises with load has read only 0 or less, or nil if there is no such bound.
func (n *learner) probation(l *Limit, spec *fleet.Limit) (caps []float64) {
	v := &n.Sense
	if !spec.RisesWithLoad || spec.Max == nil || *spec.Max <= 0 || v.FirstX == nil ||
		v.Sound || v.First > n.nearZero(l) || v.Harmless == probationEnd {
		return nil
	}
	allowed := math.Ldexp(max(probationShare**spec.Max, probationNoises*spec.Noise), v.Harmless/probationPace)
	if v.First < -n.nearZero(l) {
		// Were the meter reversed, this much would still be inside the ceiling.
		allowed = max(allowed, (*spec.Max+v.First)/2)
	}
	for _, baseline := range l.baseline {
		caps = append(caps, baseline+allowed/spec.Sensitivity/math.Sqrt(float64(len(l.baseline))))
	}
	return caps
}

// capped is a proof that certifies no draw above its caps.
type capped struct {
	proof
	caps []float64
	spec *fleet.Limit
}

func (c *capped) interval(x []float64) Interval {
	iv := c.proof.interval(x)
	for k, most := range c.caps {
		if x[k] > most {
			iv.Upper = max(iv.Upper, *c.spec.Max+c.spec.Sensitivity*(x[k]-most))
		}
	}
	return iv
}

func (c *capped) constrain(dst []cone.Constraint, side fleet.Side, caution float64) []cone.Constraint {
	dst = c.proof.constrain(dst, side, caution)
	for k := 0; k < len(c.caps) && side.Sign > 0; k++ {
		along := make([]float64, len(c.caps))
		along[k] = c.spec.Sensitivity
		dst = append(dst, cone.Constraint{A: along, B: c.spec.Sensitivity * c.caps[k] * (1 - 1e-6)})
	}
	return dst
}

func (c *capped) reach(side fleet.Side, from, to []float64) float64 {
	share := c.proof.reach(side, from, to)
	for k, most := range c.caps {
		if to[k] > most {
			share = min(share, max(0, most-from[k])/math.Abs(to[k]-from[k])*(1-1e-9))
		}
	}
	return share
}

func (c *capped) later(h market.Hour, signals fleet.Values) proof {
	return &capped{proof: c.proof.later(h, signals), caps: c.caps, spec: c.spec}
}
