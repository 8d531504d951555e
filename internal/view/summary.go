package view

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// This file holds the wording that the terminal and the dashboard share.

// Setting says what kind of clock and prices the fleet runs on, to follow the time.
func (s *Status) Setting() (text string) {
	if s.Rehearsal {
		text += ", on a rehearsal clock"
	}
	if s.SyntheticPrices {
		text += ", with synthetic prices"
	}
	return text
}

// Mode is the present hour's, or else says that it has no allocation.
func (s *Status) Mode() string {
	switch {
	case s.Current:
		return string(s.Allocation.Mode)
	case s.Allocation != nil:
		return "fallback"
	}
	return "none yet"
}

// PriceAge says how far ahead the day-ahead prices reach.
func (s *Status) PriceAge() string {
	if s.PricesThrough == nil {
		return "none"
	}
	ahead := int(market.HourOf(*s.PricesThrough) - s.hour())
	if ahead < 0 {
		return fmt.Sprintf("%d h old", -ahead)
	}
	return fmt.Sprintf("%d h ahead", ahead)
}

// TelemetryAge says how much wall time has passed since a usable message came.
func (s *Status) TelemetryAge() string {
	if s.LastTelemetry == nil {
		return "none"
	}
	return max(0, s.wall.Sub(*s.LastTelemetry)).Round(time.Second).String() + " old"
}

// DescribeCrossings sets the last year's hours beyond a limit against their budget.
func DescribeCrossings(c *wire.Crossings) string {
	return fmt.Sprintf("%s in the last year, against a budget of %g", Count(c.Hours, "hour"), c.Budget)
}

// Promise says what is undertaken for a limit.
func Promise(l wire.LimitState) string {
	if l.Promise == wire.Budget {
		return "the budget; crossed for " + Count(l.Crossings, "hour")
	}
	return "no crossing"
}

func shortfallSentence(s *wire.Shortfall) string {
	text := s.Key + " is given up: " + s.How
	if s.Limit != "" {
		text += "; " + s.Limit + " is in the way"
	}
	return text + "."
}

// What describes an override in a line.
func (o Override) What() string {
	words := []string{string(o.Kind), o.Limit, o.Site}
	if o.MW != nil {
		words = append(words, fmt.Sprintf("%g MW", *o.MW))
	}
	if o.Cancels != nil {
		words = append(words, fmt.Sprint("order ", o.Cancels.ID))
	}
	what := strings.Join(strings.Fields(strings.Join(words, " ")+window(&o.Override)), " ")
	if o.Reason != "" {
		what += ": " + o.Reason
	}
	if !o.Taken {
		what += " (waiting for a leader)"
	}
	return what
}

func window(o *journal.Override) (text string) {
	if o.From != 0 {
		text += " from " + When(o.From.Time())
	}
	if o.Until != 0 {
		text += " until " + When(o.Until.Time())
	}
	return text
}

// Warnings lists what went wrong in the hour.
func (h *Hour) Warnings() (warnings []string) {
	if h.Delivery != store.Sent {
		warnings = append(warnings, "This allocation is not known to have reached the sites in time.")
	}
	if h.Guard != nil {
		for _, trip := range h.Guard.Trips {
			warnings = append(warnings, fmt.Sprintf("The guard acted at %s: %s.", Short(trip.At), trip))
		}
	}
	return warnings
}

// Reasons says, in sentences, what made the hour's allocation.
func (h *Hour) Reasons() (reasons []string) {
	x := &h.Explanation
	switch {
	case h.Mode == wire.Baseline || h.Mode == wire.Hold:
		reasons = append(reasons, "This is the baseline: "+InNewYork(h.Reason))
	case h.Reason != "":
		reasons = append(reasons, "Reason: "+InNewYork(h.Reason))
	}
	if h.Mode == wire.Optimize || h.Mode == wire.Explore {
		reasons = append(reasons, h.savingSentence())
	}
	if h.Mode == wire.Explore {
		reasons = append(reasons, "The point is certified, and was chosen partly for what its readings will teach.")
	}
	if x.Shortfall != nil && !strings.Contains(h.Reason, x.Shortfall.How) {
		reasons = append(reasons, shortfallSentence(x.Shortfall))
	}
	if len(x.Caps) > 0 {
		var caps []string
		for _, c := range x.Caps {
			caps = append(caps, fmt.Sprintf("the %s (order %d)", DescribeCap(c), c.ID))
		}
		reasons = append(reasons, fmt.Sprintf("Without %s the hour would save %s more.", listed(caps), report.Dollars(x.CapCost)))
	}
	for _, why := range x.Sites {
		if why.StrayMW != nil {
			reasons = append(reasons, fmt.Sprintf("%s is not following; the other sites are planned around its %.2f MW.", why.Name, *why.StrayMW))
		}
	}
	reasons = append(reasons, h.bindingSentences()...)
	if x.TagChance > 0 {
		reasons = append(reasons, "The chance that this hour is the capacity tag was put at "+Chance(x.TagChance)+".")
	}
	if len(x.Signals) > 0 {
		var values []string
		for _, name := range slices.Sorted(maps.Keys(x.Signals)) {
			values = append(values, name+" "+report.Number(x.Signals[name]))
		}
		reasons = append(reasons, "It was decided on these signals: "+strings.Join(values, ", ")+".")
	}
	return reasons
}

func (h *Hour) savingSentence() string {
	x := &h.Explanation
	text := "At these prices the hour saves " + report.Dollars(x.Saving) + " against the baseline"
	if x.Saving < 0 {
		text = "Taken alone, the hour costs " + report.Dollars(-x.Saving) + " more than the baseline"
	}
	if s := x.Split; s != nil {
		text += fmt.Sprintf(". Saved on energy %s, on demand %s, on capacity %s, in work %s",
			report.Dollars(s.Energy), report.Dollars(s.Demand), report.Dollars(s.Capacity), report.Dollars(s.Work))
	}
	return text + "."
}

// bindingSentences prices the first few limits that bind, and names the rest.
func (h *Hour) bindingSentences() (sentences []string) {
	var rest []string
	for _, l := range h.Limits {
		if !l.Binding {
			continue
		}
		if len(sentences) == namesListed {
			rest = append(rest, l.Name)
			continue
		}
		worth := cmp.Or(h.learnt(l.Name), &wire.LimitState{}).Worth
		sentences = append(sentences, fmt.Sprintf("%s binds: one more unit of it would be worth %s an hour.", l.Name, report.Dollars(worth)))
	}
	if rest != nil {
		sentences = append(sentences, "Also binding: "+listed(rest)+".")
	}
	return sentences
}

// PerMW lists each site's estimated load on a limit, with its certified uncertainty.
func PerMW(l wire.LimitState) string {
	if l.Trouble != "" {
		return l.Trouble
	}
	parts := make([]string, len(l.PerMW))
	for k, c := range l.PerMW {
		parts[k] = fmt.Sprintf("%s\u00a0%.3g\u00a0±\u00a0%.2g", c.Site, c.Estimate, c.Within)
	}
	return strings.Join(parts, ", ")
}
