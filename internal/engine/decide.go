package engine

import (
	"cmp"
	"slices"

	"headroom/internal/journal"
	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/policy"
	"headroom/internal/wire"
)

// decide takes an open hour the one way through. It changes no state, and
// returns nil if the hour's allocation needs no revision.
func (e *Engine) decide(h market.Hour, due agenda, alerts *alerts) *Decision {
	horizon := e.horizon(h, e.Orders)
	ordered := horizon.Slots[0]
	pins := e.pinStrays(horizon)

	slot := &horizon.Slots[0]
	certificates := e.certify(slot, alerts)
	if len(horizon.Slots) > 1 {
		slot.Fallback = policy.RefugeBefore(slot, &horizon.Slots[1], certificates)
	}
	slot.Fallback = policy.Refuge(slot, certificates)

	r := e.Hours.at(h)
	d := &Decision{
		Hour:         h,
		Revision:     max(r.Revision, e.Sent[h]) + 1,
		Fleet:        ordered.Fleet,
		Price:        r.Price,
		Certificates: certificates,
		horizon:      horizon,
		caps:         e.Orders.Caps(h),
		pins:         pins,
		ahead:        e.ahead(horizon),
		tags:         e.likelyTags(h),
	}
	if due.revising && e.stands(r, d, &ordered, due.stop) {
		return nil
	}
	if d.caps != nil {
		d.uncapped = e.horizon(h, slices.DeleteFunc(slices.Clone(e.Orders), func(o journal.Override) bool { return o.Kind == journal.Cap }))
		e.pinStrays(d.uncapped)
	}
	chosen := e.choose(d, due.stop)
	d.Bounds = d.bounds(chosen)
	d.MW = d.ask(chosen.MW, &ordered)
	d.Fallback = e.publishedFallback(&ordered, d.MW, d.askedFallback(&ordered))
	d.reportGivenUp(chosen.MW, alerts)
	return d
}

// choose sets a decision's mode and reason, and returns its draw, which has passed the check or is no riskier than the fallback.
func (e *Engine) choose(d *Decision, stop string) checked {
	slot := &d.horizon.Slots[0]
	fallback := checked{MW: slot.Fallback}
	if hold := e.Orders.Hold(d.Hour); hold != nil {
		d.Mode = wire.Hold
		d.Reason = describeHold(hold)
		return fallback
	}
	d.Mode = wire.Baseline
	d.Reason = cmp.Or(stop, trouble(d.Certificates))
	if d.Reason != "" || slot.Price == nil {
		d.Reason = cmp.Or(d.Reason, "the sites changed after this hour was priced")
		return checked{MW: d.stopped(e.Hours.at(d.Hour).Asked), shedFrom: slot.Fallback}
	}
	proposal := policy.Proposal{Reason: obstacle(d.Certificates)}
	if proposal.Reason == "" {
		proposal = e.policy.Propose(e.question(d.horizon, d.Certificates))
	}
	proposal = check(proposal, d.horizon, d.Certificates)
	d.accept(proposal)
	chosen := fallback
	if proposal.MW != nil {
		chosen = checked{MW: proposal.MW}
	}
	if less := policy.Shed(d.horizon, chosen.MW); less != nil && noRiskier(less, chosen.MW, d.Certificates) {
		d.Mode = wire.Optimize
		d.Reason = ""
		chosen = checked{MW: less, shedFrom: chosen.MW}
	}
	return chosen
}

// stopped returns the fallback, but leaves lower each site that was asked for less and whose rise could only add risk. asked may be nil.
func (d *Decision) stopped(asked []float64) []float64 {
	slot := &d.horizon.Slots[0]
	mw := slot.Fallback
	for j := range asked {
		lower := with(mw, j, max(asked[j], slot.Lo[j]))
		limited := slices.ContainsFunc(d.Certificates, func(c limit.Certificate) bool { return slices.Contains(c.Index, j) })
		if limited && lower[j] < mw[j] && noRiskier(lower, mw, d.Certificates) {
			mw = lower
		}
	}
	return mw
}

// obstacle returns why some limit cannot be certified, or "".
func obstacle(certificates []limit.Certificate) (why string) {
	for i := range certificates {
		why = cmp.Or(why, certificates[i].Obstacle)
	}
	return why
}

// trouble is [obstacle], less the wait for a first reading, which does not forbid shedding.
func trouble(certificates []limit.Certificate) (why string) {
	for i := range certificates {
		c := &certificates[i]
		if c.Known() || c.Trouble != "" || slices.ContainsFunc(c.Findings, func(f limit.Finding) bool { return f.Kind == wire.MeterSilent }) {
			why = cmp.Or(why, c.Obstacle)
		}
	}
	return why
}

// certify returns every limit's certificate for a slot, and alerts of what they show.
func (e *Engine) certify(slot *plan.Slot, alerts *alerts) []limit.Certificate {
	certificates := make([]limit.Certificate, len(e.Limits))
	for i, l := range e.Limits {
		certificates[i] = l.Certify(slot.Hour, &slot.Fleet.Limits[i], slot.Signals)
		for _, found := range certificates[i].Findings {
			alerts.report(certificates[i].Spec.Name, found)
		}
	}
	if found, overspent := limit.Overspent(e.Config, certificates, slot.Hour); overspent {
		alerts.report("", found)
	}
	return certificates
}

func (e *Engine) question(horizon *plan.Horizon, certificates []limit.Certificate) *policy.Question {
	q := &policy.Question{Horizon: horizon, Certificates: certificates}
	if last := e.Hours.at(horizon.Slots[0].Hour - 1); last != nil {
		q.LastMW = last.Asked
		q.LastPrice = last.Price
	}
	return q
}

// accept takes all but the draw from a checked proposal.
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
	d.later = p.Later
	d.Reason = p.Reason
	d.worth = p.Worth
	d.cause = p.Cause
}

// ask turns a planned draw into what the sites are told. They differ only for the strays.
func (d *Decision) ask(planned []float64, ordered *plan.Slot) []float64 {
	if d.pins == nil {
		return planned
	}
	mw := planned
	for _, pin := range d.pins {
		j := pin.site
		asked := pin.asked
		if !d.moving() {
			asked = min(ordered.Fallback[j], planned[j])
		} else if !allSafe(with(mw, j, asked), mw, d.Certificates) {
			asked = planned[j]
		}
		mw = with(mw, j, ordered.Fleet.Sites[j].StepBelow(min(max(asked, ordered.Lo[j]), ordered.Hi[j])))
	}
	if overCap(ordered, mw) {
		return Within(ordered, mw) // the others are at their least already
	}
	return mw
}

// askedFallback is the hour's fallback as the sites are told it. A stray is not told the draw that it is pinned at.
func (d *Decision) askedFallback(ordered *plan.Slot) []float64 {
	fallback := d.horizon.Slots[0].Fallback
	for _, pin := range d.pins {
		j := pin.site
		fallback = with(fallback, j, min(ordered.Fallback[j], ordered.Fleet.Sites[j].StepBelow(fallback[j])))
	}
	if overCap(ordered, fallback) {
		return Within(ordered, fallback)
	}
	return fallback
}

// reportGivenUp alerts of any known constraint that safety or a cap has overridden.
func (d *Decision) reportGivenUp(planned []float64, alerts *alerts) {
	var breach *plan.Breach
	if d.Mode != wire.Hold {
		breach = d.horizon.Breach(planned, d.later)
	}
	first := "safety"
	if d.caps != nil {
		first = "the cap, with safety,"
		for _, clash := range d.capClashes() {
			alerts.remind(d.Hour, wire.GaveUp, clash.Key, clash.How)
			d.addReason(clash.How)
		}
	}
	if breach != nil {
		d.shortfall = &wire.Shortfall{Key: breach.Key, How: breach.How, Limit: d.cause}
		if d.cause != "" {
			breach.How += "; " + d.cause + " is in the way"
		}
		alerts.remind(d.Hour, wire.GaveUp, breach.Key, first+" comes first: "+breach.How)
		d.Reason = cmp.Or(d.Reason, breach.How)
	}
	d.addReason(d.describeCaps())
}

func (d *Decision) addReason(reason string) {
	if d.Reason != "" && reason != "" {
		d.Reason += "; "
	}
	d.Reason += reason
}
