package engine

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Decide asks for the allocation of an hour later than any decided before.
type Decide struct {
	Hour market.Hour `json:"hour"`
	// Prices holds each site's posted day-ahead price, from Hour on; an hour without them all is nil.
	Prices [][]float64 `json:"prices"`
	// Settled holds the real-time prices posted since the last decision.
	Settled []Settled `json:"settled,omitempty"`
}

// Decision is one revision of one hour.
type Decision struct {
	Hour     market.Hour
	Revision int
	Mode     wire.Mode
	Reason   string
	MW       []float64
	// Price is what the hour was expected to cost at each site, or nil.
	Price  []float64
	Bounds []Bound

	// later and laterPrices are the planned hours after this one.
	later, laterPrices [][]float64
	drawnMWh           float64
}

// Bound is what was known of one limit at a decision's allocation.
type Bound struct {
	// Known is false until the limit has a reading.
	Known                  bool
	Lower, Expected, Upper float64
	// Worth is the dollars that one more unit of room would have saved.
	Worth   float64
	Binding bool
}

func (e *Engine) decide(in *Decide) {
	if in.Hour <= e.Last() {
		panic(fmt.Sprintf("engine: hour %s is not after %s", in.Hour, e.Last()))
	}
	if e.First == 0 {
		e.First = in.Hour
	}
	e.Holds = slices.DeleteFunc(e.Holds, func(o Override) bool { return o.Until != 0 && o.Until < in.Hour })
	prices := e.Prices.expect(e.Config, in)
	reason := e.refresh(in.Hour)
	if len(prices) == 0 || prices[0] == nil {
		reason = fmt.Sprint("no price for this hour in one or more of ", slices.Compact(slices.Sorted(slices.Values(e.zones))))
		e.remind(in.Hour, wire.NoPrice, "", reason)
	}
	d := e.choose(in.Hour, prices, reason)
	e.Ahead = d.laterPrices
	e.issue(e.open(in.Hour), d)
}

// choose picks an hour's allocation. If reason is set, that is the baseline.
func (e *Engine) choose(h market.Hour, prices [][]float64, reason string) Decision {
	d := Decision{Hour: h, Bounds: make([]Bound, len(e.Limits))}
	req := Request{Hour: h, Prices: prices, Previous: e.likelyDraw(e.previous, h-1), Limits: e.cones}
	if len(prices) > 0 {
		d.Price, d.laterPrices = prices[0], prices[1:]
	}
	if e.Config.Demand.DailyMWh > 0 {
		req.Prices, req.DrawnMWh = e.unheld(h, prices), e.drawnToday(h)
		d.drawnMWh = req.DrawnMWh
	}
	switch hold := e.holdAt(h); {
	case hold != nil:
		d.Mode, d.Reason = wire.Hold, hold.describe()
	case reason != "" || d.Price == nil:
		d.Mode, d.Reason = wire.Baseline, cmp.Or(reason, "the sites changed after this hour was priced")
	default:
		e.source.Seed(e.seed, uint64(h))
		if e.constrain(e.cones, 1); e.Config.Policy == fleet.SOPGD {
			e.gradientStep(&d, &req)
		} else {
			e.proximalStep(&d, &req)
		}
		if d.Mode != wire.Baseline {
			e.verify(&d, &req)
		}
	}
	if d.MW == nil {
		d.MW, d.later = slices.Clone(e.baseline), nil
	}
	if d.Mode != wire.Hold {
		e.reportGivenUp(&d, &req)
	}
	return d
}

// verify lets a policy's answer through only if the certificate holds there. Otherwise it retreats towards the baseline.
func (e *Engine) verify(d *Decision, req *Request) {
	for _, share := range [...]float64{1 - 1e-6, 0.999, 0.9, 0.5, 0.5} {
		if d.MW == nil || slices.Equal(d.MW, e.baseline) && !e.certified(d.MW) {
			break
		}
		if e.certified(d.MW) {
			return
		}
		dense.Blend(d.MW, e.baseline, d.MW, share)
	}
	d.MW, d.Mode, d.Reason = nil, wire.Baseline, "no certified point: "+e.obstacle(req)
}

// obstacle names what leaves no certified point.
func (e *Engine) obstacle(req *Request) string {
	free := *req
	if free.Previous = nil; e.allocator.hour(&free, nil).MW != nil && e.allocator.hour(req, nil).MW == nil {
		return "none is within ramp_mw of last hour's draw"
	}
	for _, l := range e.Limits {
		for _, side := range l.sides {
			if l.atBaseline.room(side) <= 0 {
				return fmt.Sprintf("%s (%s) is between %.6g and %.6g at the baseline, which leaves no proven room",
					l.spec.Name, l.spec.Range(), l.atBaseline.lower, l.atBaseline.upper)
			}
		}
	}
	return "the solver's answer failed the certificate"
}

// reportGivenUp alerts of any known constraint that safety has overridden.
func (e *Engine) reportGivenUp(d *Decision, req *Request) {
	key, how := e.allocator.broken(d.MW, req.Previous)
	if daily := e.Config.Demand.DailyMWh; daily > 0 && key == "" {
		_, midnight := d.Hour.Day()
		left, energy := int(midnight-d.Hour)-1, d.drawnMWh+sum(d.MW)
		if len(d.later) >= left {
			for _, mw := range d.later[:left] {
				energy += sum(mw)
			}
			if math.Abs(energy-daily) > 1e-6*daily {
				key, how = "daily_mwh", fmt.Sprintf("on what is certified now, today's energy comes to %.6g MWh, not daily_mwh %g", energy, daily)
			}
		}
	}
	if key != "" {
		e.remind(d.Hour, wire.GaveUp, key, "safety comes first: "+how)
		if d.Reason == "" {
			d.Reason = how
		}
	}
}

// issue makes d the hour's next revision.
func (e *Engine) issue(r *record, d Decision) {
	r.Revision = max(r.Revision, e.Sent[r.Hour]) + 1
	r.Mode, r.Asked, r.Price, r.Shadow, d.Revision = d.Mode, d.MW, d.Price, e.Config.Shadow, r.Revision
	e.touch(r.Hour)
	for i, l := range e.Limits {
		if l.now.Current == nil {
			continue
		}
		iv, b := l.bounds(d.MW), &d.Bounds[i]
		b.Known, b.Lower, b.Expected, b.Upper = true, iv.lower, min(max(iv.expected, iv.lower), iv.upper), iv.upper
		if d.Mode == wire.Baseline || d.Mode == wire.Hold {
			b.Worth = 0
			continue
		}
		for _, side := range l.sides {
			b.Binding = b.Binding || b.Worth > 0 || iv.room(side) < l.spec.Noise/100
		}
	}
	e.out.Decisions = append(e.out.Decisions, d)
}

// adopt copies an answer into a decision. scale turns its multipliers into dollars.
func (e *Engine) adopt(d *Decision, answer Answer, scale float64) {
	if answer.MW == nil {
		return
	}
	d.Mode, d.MW, d.later = wire.Optimize, append(d.MW[:0], answer.MW...), nil
	for _, mw := range answer.Later {
		d.later = append(d.later, slices.Clone(mw))
	}
	k := 0
	for i, l := range e.Limits {
		for range l.sides {
			// An interior-point method leaves a trace of a multiplier on every constraint.
			if k < len(answer.Multipliers) && e.cones[k].Excess(d.MW) > -l.spec.Noise/100 {
				d.Bounds[i].Worth += scale * answer.Multipliers[k]
			}
			k++
		}
	}
}

// drawnToday returns the day's energy before hour h. Hours before the fleet's first count as their even share.
func (e *Engine) drawnToday(h market.Hour) (mwh float64) {
	start, end := h.Day()
	for earlier := start; earlier < h; earlier++ {
		if earlier < e.First {
			mwh += e.Config.Demand.DailyMWh / float64(end-start)
		} else {
			mwh += sum(e.likelyDraw(e.scratch, earlier))
		}
	}
	return mwh
}
