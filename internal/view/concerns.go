package view

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/wire"
)

// This file holds the concerns that can be seen in the present state.

const (
	// quietHours is how long a meter may say nothing before that is a concern. A long meter_timeout_hours lengthens it.
	quietHours = 3
	// flowingFor is how lately, on the fleet's clock, telemetry must have come to count as arriving.
	flowingFor = 2 * time.Hour
	// priceGrace is how many hours after they are due tomorrow's prices may still be missing.
	priceGrace = 2
)

// about returns a concern with the runbook's action for its kind.
func about(level Level, kind wire.AlertKind, text string) Concern {
	return Concern{Level: level, Kind: kind, Text: text, Action: action(kind)}
}

func (c Concern) onLimits(names ...string) Concern {
	c.Limits = names
	return c
}

func (c Concern) in(hour time.Time) Concern {
	c.Hour = &hour
	return c
}

func (s *Status) serviceConcerns() (concerns []Concern) {
	if s.Leader == "" {
		concerns = append(concerns, about(Critical, noLeader, "No daemon is leading this fleet."))
	}
	switch {
	case s.Current:
	case s.first == 0 || s.first > s.hour():
		concerns = append(concerns, Concern{Level: Notice, Kind: noAllocation, Text: "Waiting for the fleet's first hour; the sites are at their fallback."})
	default:
		concerns = append(concerns, about(Critical, noAllocation, "Nothing was published for this hour; the sites are at their fallback."))
	}
	if s.ReloadError != "" {
		concerns = append(concerns, about(Warning, reloadFailed, "The last reload failed, so the old config still runs: "+sentence(s.ReloadError)))
	}
	if s.Shadow {
		concerns = append(concerns, Concern{Level: Notice, Kind: inShadow, Text: "Shadow mode: the sites are not told these allocations."})
	}
	return concerns
}

func (s *Status) guardConcerns() (concerns []Concern) {
	guard := s.Guard()
	if guard == nil {
		return nil
	}
	effect := fmt.Sprintf("The guard bounds %s until %s.", Count(len(guard.MaxMW)+len(guard.MinMW), "site"), Short(guard.ValidUntil))
	if s.Shadow {
		effect = "In shadow mode the guard tells no site."
	}
	for _, trip := range guard.Trips {
		concerns = append(concerns, about(Critical, wire.Guarded, trip.String()+". "+effect).onLimits(trip.Limit).in(trip.Hour))
	}
	return concerns
}

// readingConcerns finds the limits whose latest reading is over, unless the guard has already named them.
func (s *Status) readingConcerns() (concerns []Concern) {
	for _, name := range s.cfg.LimitNames() {
		r := s.Readings[name]
		if !r.Over || s.tripped(name) {
			continue
		}
		text := fmt.Sprintf("%s is beyond its limit: it read %s (%s) in the hour from %s.", name, report.Number(r.Value), r.bounds().Range(), Short(r.Hour))
		concerns = append(concerns, about(Critical, wire.OverLimit, text).onLimits(name).in(r.Hour))
	}
	return concerns
}

func (s *Status) tripped(limit string) bool {
	guard := s.Guard()
	return guard != nil && slices.ContainsFunc(guard.Trips, func(t wire.Trip) bool { return t.Limit == limit })
}

func (s *Status) meterConcerns() []Concern {
	concerns := s.silenceConcerns()
	if s.Allocation == nil {
		return concerns
	}
	for i := range s.cfg.Limits {
		spec := &s.cfg.Limits[i]
		switch learnt := s.Allocation.learnt(spec.Name); {
		case learnt == nil:
		case learnt.Trouble != "":
			concerns = append(concerns, about(Warning, s.troubleKind(spec.Name, learnt.Trouble), sentence(learnt.Trouble)).onLimits(spec.Name))
		case learnt.Noise > spec.Noise && s.alerted(wire.NoiseTooLow, spec.Name):
			text := fmt.Sprintf("%s scatters by %s, more than its declared noise of %g.", spec.Name, report.Number(learnt.Noise), spec.Noise)
			concerns = append(concerns, about(Warning, wire.NoiseTooLow, text).onLimits(spec.Name))
		}
	}
	return concerns
}

// troubleKind returns the kind of the alert that told of a meter's trouble.
func (s *Status) troubleKind(limit, trouble string) wire.AlertKind {
	if a := find(s.remembered, func(a wire.Alert) bool { return a.Limit == limit && a.Message == trouble }); a != nil {
		return a.Kind
	}
	return wire.MeterImplausible
}

func (s *Status) alerted(kind wire.AlertKind, limit string) bool {
	return slices.ContainsFunc(s.remembered, func(a wire.Alert) bool { return a.Kind == kind && a.Limit == limit })
}

// silenceConcerns finds the meters that have stopped. While telemetry arrives, a meter is
// measured against the newest hour that was heard of, so that a steady delay is not a silence.
func (s *Status) silenceConcerns() []Concern {
	expected := s.hour()
	if s.newest != 0 && s.LastTelemetry != nil && s.lately(*s.LastTelemetry) {
		expected = s.newest
	}
	patience := market.Hour(min(s.cfg.MeterTimeout, max(quietHours, s.cfg.MeterTimeout/16)))
	var silent []string
	var last time.Time
	for _, name := range s.cfg.LimitNames() {
		r, heard := s.Readings[name]
		from := s.since
		if heard {
			from = market.HourOf(r.Hour)
		}
		if s.first == 0 || expected-from < patience && int(s.hour()-from) <= s.cfg.MeterTimeout {
			continue
		}
		silent = append(silent, name)
		if r.Hour.After(last) {
			last = r.Hour
		}
	}
	if silent == nil {
		return nil
	}
	text := fmt.Sprintf("No reading of %s has come since the hour from %s.", listed(silent), Short(last))
	if last.IsZero() {
		text = fmt.Sprintf("No reading of %s has come in the last %s.", listed(silent), Count(int(s.hour()-s.since), "hour"))
	}
	text += fmt.Sprintf(" A meter that is silent for %s sends the fleet to its baseline.", Count(s.cfg.MeterTimeout, "hour"))
	return []Concern{about(Warning, wire.MeterSilent, text).onLimits(silent...)}
}

// lately reports whether a wall time is within [flowingFor] of the present.
func (s *Status) lately(wall time.Time) bool { return s.Now.Sub(s.cfg.Clock.At(wall)) < flowingFor }

func (s *Status) siteConcerns() []Concern {
	var strays []string
	var detail string
	for _, line := range s.SiteLines() {
		if !line.Stray {
			continue
		}
		strays = append(strays, line.Name)
		if d := line.Draw; d != nil {
			detail = fmt.Sprintf(": it drew %.2f MW where %.2f was asked", d.MW, d.AskedMW)
		}
	}
	if strays == nil {
		return nil
	}
	c := about(Warning, wire.NotFollowing, listed(strays)+" are not following their allocations.")
	if len(strays) == 1 {
		c.Text = strays[0] + " is not following its allocation" + detail + "."
	}
	c.Sites = strays
	return []Concern{c}
}

func (s *Status) inputConcerns() (concerns []Concern) {
	switch {
	case s.Current && len(s.Allocation.Price) == 0:
		concerns = append(concerns, about(Warning, wire.NoPrice, "There is no price for this hour, so the fleet is at its baseline."))
	case s.PricesThrough != nil && market.HourOf(*s.PricesThrough)+1 < market.DayAheadEnd(s.hour()-priceGrace):
		concerns = append(concerns, about(Warning, wire.NoPrice, "Day-ahead prices are overdue: the last is for "+Short(*s.PricesThrough)+"."))
	}
	if missing := s.missingSignals(); missing != nil {
		concerns = append(concerns, about(Warning, wire.SignalDefault, "This hour was decided without a signal: no value of "+listed(missing)+" had come."))
	}
	if len(s.SetAside) > 0 && s.lately(s.SetAside[0].Last) {
		concerns = append(concerns, about(Warning, setAside, "Telemetry is being set aside: "+sentence(s.SetAside[0].LastDetail)))
	}
	return concerns
}

// missingSignals returns those that the present hour needed and lacked.
func (s *Status) missingSignals() (missing []string) {
	if !s.Current {
		return nil
	}
	dayStart, _ := s.hour().Day()
	for _, name := range s.cfg.SignalNames() {
		_, known := s.Allocation.Explanation.Signals[name]
		hourly := slices.ContainsFunc(s.cfg.Links, func(l fleet.Link) bool { return l.Signal == name && !l.Daily() }) ||
			slices.ContainsFunc(s.cfg.Limits, func(l fleet.Limit) bool { return l.Background != nil && slices.Contains(l.Background.Signals, name) })
		// A daily figure is read at midnight, and only its alert tells of that.
		missedToday := slices.ContainsFunc(s.remembered, func(a wire.Alert) bool {
			return a.Kind == wire.SignalDefault && market.HourOf(a.Hour) >= dayStart && strings.Contains(a.Message, " "+name+" ")
		})
		if hourly && !known || !hourly && missedToday {
			missing = append(missing, name)
		}
	}
	return missing
}

// budgetConcerns finds a budget that is overspent, and the limits that are under it though their config does not say so.
func (s *Status) budgetConcerns() (concerns []Concern) {
	if s.Allocation == nil {
		return nil
	}
	var crossed []string
	for _, spec := range s.cfg.Limits {
		learnt := s.Allocation.learnt(spec.Name)
		if learnt == nil || learnt.Promise != wire.Budget {
			continue
		}
		if learnt.Crossings > 0 {
			crossed = append(crossed, spec.Name)
		}
		if spec.Background == nil {
			text := spec.Name + " moves by itself, so it is now held to crossings_per_year, not to risk."
			concerns = append(concerns, about(Warning, wire.BackgroundFound, text).onLimits(spec.Name))
		}
	}
	if c := s.Crossings; c != nil && float64(c.Hours) > c.Budget {
		text := fmt.Sprintf("The budget is overspent: %s beyond %s in the last year, against %g.", Count(c.Hours, "hour"), listed(crossed), c.Budget)
		concerns = append(concerns, about(Warning, wire.BudgetOverspent, text))
	}
	return concerns
}

func (s *Status) planConcerns() (concerns []Concern) {
	if s.Current {
		// The plan says more of a day's energy.
		if short := s.Allocation.Explanation.Shortfall; short != nil && !strings.HasSuffix(short.Key, "daily_mwh") {
			concerns = append(concerns, about(Warning, wire.GaveUp, shortfallSentence(short)))
		}
	}
	ahead := s.Ahead()
	if ahead == nil {
		return concerns
	}
	for _, short := range ahead.Shortfalls {
		concerns = append(concerns, about(Warning, wire.GaveUp, short.Sentence()))
	}
	if tags := ahead.ComingTags(); len(tags) > 0 {
		likeliest := slices.MaxFunc(tags, func(a, b wire.LikelyTag) int { return cmp.Compare(a.Chance, b.Chance) })
		text := fmt.Sprintf("The capacity tag may fall in the hour from %s (%s).", Short(likeliest.Hour), Chance(likeliest.Chance))
		concerns = append(concerns, Concern{Level: Notice, Kind: wire.TagLikely, Text: text})
	}
	return concerns
}

// baselineConcerns says why the fleet is at its baseline, unless a worse concern already does.
func (s *Status) baselineConcerns(known []Concern) []Concern {
	if !s.Current || s.Allocation.Mode != wire.Baseline {
		return nil
	}
	reason := s.Allocation.Reason
	explains := func(c Concern) bool {
		named := slices.ContainsFunc(c.Limits, func(name string) bool { return strings.Contains(reason, name) })
		return c.Level.Wrong() && (named || c.Kind == wire.NoPrice && len(s.Allocation.Price) == 0)
	}
	if slices.ContainsFunc(known, explains) {
		return nil
	}
	c := about(Warning, atBaseline, "At the baseline: "+sentence(reason))
	// A limit that has only begun to be learnt certifies little, and that passes by itself.
	if slices.ContainsFunc(s.Allocation.Explanation.Limits, func(l wire.LimitState) bool { return l.Readings < relearnReadings }) {
		c.Level = Notice
		c.Action = ""
	}
	return []Concern{c}
}

// orderConcerns tells of the holds and caps, those in force first.
func (s *Status) orderConcerns() (concerns []Concern) {
	for _, state := range []OrderState{InForce, Booked} {
		for _, o := range s.Orders {
			if o.State == state {
				concerns = append(concerns, o.concern())
			}
		}
	}
	return concerns
}

func (o *Order) concern() Concern {
	c := Concern{Level: Notice, Kind: underCap}
	terms := " by " + o.Who + window(&o.Terms) + ": " + o.Reason
	switch {
	case o.State == Booked:
		c.Kind = booked
		c.Text = "Booked, and not yet in force: a " + o.What() + terms
	case !o.Taken:
		c.Kind = booked
		c.Text = "Waiting for a leader, and not yet in force: a " + o.What() + terms
	case o.Kind == journal.Hold:
		c.Kind = held
		c.Text = "Held" + terms
		c.Action = "To end it, run scheduler resume."
	default:
		c.Text = "In force: a " + o.What() + terms
		c.Action = fmt.Sprintf("To end it, run scheduler cancel %d.", o.ID)
	}
	return c
}
