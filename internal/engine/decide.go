package engine

import (
	"cmp"
	"slices"

	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/policy"
	"headroom/internal/wire"
)

// decide takes an open hour the one way through. It changes no state, and
// returns nil if the hour's allocation needs no revision.
func (e *Engine) decide(h market.Hour, due agenda, alerts *alerts) *Decision {
	horizon := e.horizon(h)
	slot := &horizon.Slots[0]
	certificates, obstacle := e.certify(slot, alerts)
	stop := cmp.Or(due.stop, obstacle)

	r := e.Hours.at(h)
	if due.revising && e.stands(r, horizon, certificates, stop) {
		return nil
	}
	d := &Decision{
		Hour:         h,
		Revision:     max(r.Revision, e.Sent[h]) + 1,
		Fleet:        slot.Fleet,
		MW:           slot.Fallback,
		Fallback:     slot.Fallback,
		Price:        r.Price,
		Certificates: certificates,
		horizon:      horizon,
		ahead:        e.ahead(horizon),
	}
	switch hold := e.holdAt(h); {
	case hold != nil:
		d.Mode = wire.Hold
		d.Reason = describeHold(hold)
	case stop != "" || slot.Price == nil:
		d.Mode = wire.Baseline
		d.Reason = cmp.Or(stop, "the sites changed after this hour was priced")
	default:
		proposal := e.policy.Propose(e.question(horizon, certificates))
		d.accept(check(proposal, horizon, certificates))
	}
	d.Bounds = d.bounds()
	if d.Mode != wire.Hold {
		d.reportBreach(alerts)
	}
	return d
}

// certify returns every limit's certificate for a slot, and why any cannot be used, or "".
func (e *Engine) certify(slot *plan.Slot, alerts *alerts) (certificates []limit.Certificate, obstacle string) {
	certificates = make([]limit.Certificate, len(e.Limits))
	for i, l := range e.Limits {
		c := l.Certify(slot.Hour, &slot.Fleet.Limits[i], slot.Signals)
		for _, found := range c.Findings {
			alerts.report(c.Spec.Name, found)
		}
		certificates[i] = c
		obstacle = cmp.Or(obstacle, c.Obstacle)
	}
	return certificates, obstacle
}

func (e *Engine) question(horizon *plan.Horizon, certificates []limit.Certificate) *policy.Question {
	q := &policy.Question{Horizon: horizon, Certificates: certificates}
	if last := e.Hours.at(horizon.Slots[0].Hour - 1); last != nil {
		q.LastMW = last.Asked
		q.LastPrice = last.Price
	}
	return q
}

// accept makes a checked proposal the decision.
func (d *Decision) accept(p policy.Proposal) {
	if p.MW == nil {
		d.Mode = wire.Baseline
		d.Reason = p.Reason
		return
	}
	d.Mode = wire.Optimize
	if p.Exploring {
		d.Mode = wire.Explore
	}
	d.MW = slices.Clip(p.MW)
	d.later = p.Later
	d.worth = p.Worth
}

// reportBreach alerts of any known constraint that safety has overridden.
func (d *Decision) reportBreach(alerts *alerts) {
	if breach := d.horizon.Breach(d.MW, d.later); breach != nil {
		alerts.remind(d.Hour, wire.GaveUp, breach.Key, "safety comes first: "+breach.How)
		d.Reason = cmp.Or(d.Reason, breach.How)
	}
}
