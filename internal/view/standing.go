package view

import (
	"cmp"
	"slices"
	"strings"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// This file decides which alerts still stand.

const (
	// remindedWithin is the hours within which a lasting condition is alerted again, with a margin.
	remindedWithin = 25
	// relearnReadings is how many readings a limit needs before it no longer counts as being relearnt.
	relearnReadings = 24
)

// action says what the person on call should do. docs/runbook.md says more.
func action(kind wire.AlertKind) string {
	return cmp.Or(actions[kind], "Look up "+string(kind)+" in the runbook.")
}

var actions = map[wire.AlertKind]string{
	wire.OverLimit:          "Check the equipment and its meter. If it stays over, lower the load with scheduler cap.",
	wire.Guarded:            "Check the equipment and its meter. If it stays over, lower the load with scheduler cap.",
	wire.BaselineOverLimit:  "Check the meter. If it is right, lower the load with scheduler cap and change baseline_mw.",
	wire.PlantChanged:       "Find out what changed. If it recurs, raise sensitivity or declare drift.",
	wire.NoiseTooLow:        "Raise its noise in the config.",
	wire.MeterStuck:         "Mend the meter.",
	wire.MeterSilent:        "Check the meter and whatever sends its readings.",
	wire.MeterImplausible:   "Check the meter and its unit. If the reading is right, run scheduler relearn.",
	wire.NoPrice:            "Run ingest-lbmp status.",
	wire.NoLoad:             "Run ingest-lbmp status.",
	wire.GaveUp:             "Tell whoever owns the work.",
	wire.HoursMissed:        "Look for the outage in the log.",
	wire.SnapshotRebuilt:    "Run scheduler replay.",
	wire.NotFollowing:       "Check the site's agent and the command that it runs.",
	wire.SignalDefault:      "Check whatever sends the signal, or run scheduler signals import.",
	noLeader:                "Start scheduler run with this fleet's config, or read its log.",
	noAllocation:            "Read the daemon's /readyz and its log; NATS may be down.",
	reloadFailed:            "Mend the file, try it with scheduler check, and reload.",
	atBaseline:              "Run scheduler explain.",
	setAside:                "Mend the sender.",
	wire.BudgetOverspent:    "Open the hours that crossed, and run scheduler calibrate for the limit's swing, lag and signals.",
	wire.BackgroundFound:    "Add background to it in fleet.yaml; its alert gives the keys.",
	wire.MeterShowsMoreRoom: "Check the meter. If the plant has changed, run scheduler relearn.",
	wire.MeterSuspect:       "Check the meter, then run scheduler relearn.",
	wire.HistoryLost:        "Check with scheduler orders that the right holds and caps stand.",
}

// seenInState holds the kinds that the present state shows better than an alert does, and those that need nobody.
var seenInState = []wire.AlertKind{
	wire.MeterStuck, wire.MeterSilent, wire.MeterImplausible, wire.NoiseTooLow, wire.NoPrice, wire.NotFollowing,
	wire.SignalDefault, wire.BackgroundSignalMissing, wire.BackgroundFound, wire.BudgetOverspent, wire.TagLikely, wire.ConfigChanged,
}

// alertConcerns returns the latest alert of each kind and subject, if it stands and no known concern covers it.
func (s *Status) alertConcerns(known []Concern) (concerns []Concern) {
	type subject struct {
		kind        wire.AlertKind
		limit, site string
	}
	seen := map[subject]bool{}
	for _, a := range s.remembered {
		key := subject{a.Kind, a.Limit, a.Site}
		if seen[key] || slices.Contains(seenInState, a.Kind) {
			continue
		}
		seen[key] = true
		c := s.standing(&a)
		covers := func(other Concern) bool {
			alike := other.Kind == c.Kind || crossing(other.Kind) && crossing(c.Kind)
			return alike && slices.Contains(other.Limits, a.Limit) && other.Level.Rank() >= c.Level.Rank()
		}
		if c.Level != Well && !slices.ContainsFunc(known, covers) && !slices.ContainsFunc(concerns, covers) {
			concerns = append(concerns, c)
		}
	}
	return concerns
}

func crossing(kind wire.AlertKind) bool { return kind == wire.OverLimit || kind == wire.Guarded }

// standing returns an alert as a concern, at level [Well] if its cause has gone.
func (s *Status) standing(a *wire.Alert) Concern {
	c := about(Well, a.Kind, sentence(a.Message)).in(a.Hour)
	spec := find(s.cfg.Limits, func(l fleet.Limit) bool { return l.Name == a.Limit })
	if spec != nil {
		c.Limits = []string{a.Limit}
	}
	if a.Site != "" {
		c.Sites = []string{a.Site}
	}
	recent := s.age(a) <= remindedWithin
	relearnt := s.relearnt[a.Limit] >= market.HourOf(a.Hour)
	switch a.Kind {
	case wire.OverLimit, wire.Guarded:
		if spec != nil && !s.insideSince(spec, a) {
			c.Level = Critical
			c.Text += " No reading since has been inside the limit."
			break
		}
		c.Level = s.aftermath(a)
		c.Text = a.Limit + " was beyond its limit in the hour from " + Short(a.Hour) + ", and is back inside."
		c.Action = "Find out what changed."
	case wire.PlantChanged:
		c.Level = s.aftermath(a)
	case wire.BaselineOverLimit:
		c.Level = levelIf(spec != nil && !s.baselineInsideSince(spec, a), Critical)
	case wire.MeterSuspect:
		c.Level = levelIf(spec != nil && !relearnt, Warning)
	case wire.MeterShowsMoreRoom:
		c.Level = levelIf(spec != nil && !relearnt && recent, Warning)
	case wire.GaveUp:
		// Ramps, totals and energy are in the state. This leaves a cap's clash with a floor, which the reason repeats.
		c.Level = levelIf(recent && s.Current && (a.Limit == "cap" || spec != nil) && strings.Contains(s.Allocation.Reason, "gave way"), Warning)
	case wire.HoursMissed:
		c.Level = levelIf(recent, Notice)
	default:
		c.Level = levelIf(recent, Warning)
	}
	return c
}

func levelIf(stands bool, level Level) Level {
	if stands {
		return level
	}
	return Well
}

// age returns the hours since an alert's own.
func (s *Status) age(a *wire.Alert) int { return int(s.hour() - market.HourOf(a.Hour)) }

// insideSince reports whether a limit has read inside its bounds after an alert's hour.
// An alert from before all the hours that were searched is left to the concern about silence.
func (s *Status) insideSince(spec *fleet.Limit, a *wire.Alert) bool {
	r, heard := s.Readings[spec.Name]
	if !heard {
		learnt := s.learntOf(spec.Name)
		return learnt != nil && learnt.Readings > 0 && market.HourOf(a.Hour) < s.since
	}
	// Once the limit has been relearnt, one noisy reading at its bound must not bring an old alert back.
	settled := s.age(a) > remindedWithin && !r.Over
	return r.Hour.After(a.Hour) && (settled || r.inside(3*spec.Noise+spec.Resolution))
}

func (s *Status) learntOf(limit string) *wire.LimitState {
	if s.Allocation == nil {
		return nil
	}
	return s.Allocation.learnt(limit)
}

// aftermath is the level of an upset that is over: a warning while its limit is being relearnt, and a notice for a day.
func (s *Status) aftermath(a *wire.Alert) Level {
	learnt := s.learntOf(a.Limit)
	if learnt == nil {
		return Well
	}
	if learnt.Readings < relearnReadings && s.age(a) <= learnt.Readings+s.cfg.MeterTimeout {
		return Warning
	}
	return levelIf(s.age(a) <= remindedWithin, Notice)
}

// baselineInsideSince reports whether the baseline has looked safe for a limit after an alert's hour.
func (s *Status) baselineInsideSince(spec *fleet.Limit, a *wire.Alert) bool {
	learnt := s.learntOf(spec.Name)
	if learnt == nil || !s.Allocation.Hour.After(a.Hour) {
		return false
	}
	now := s.Allocation.limit(spec.Name)
	if now == nil || now.Expected == nil {
		return s.insideSince(spec, a)
	}
	expected := Reading{Value: *now.Expected, Max: now.Max, Min: now.Min}
	for _, c := range learnt.PerMW {
		expected.Value += c.Estimate * (s.Allocation.FallbackMW[c.Site] - s.Allocation.MW[c.Site])
	}
	// An alert that is no longer repeated has ended, whatever a rough estimate says.
	return expected.inside(0) || s.age(a) > remindedWithin && s.insideSince(spec, a)
}
