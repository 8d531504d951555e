package view

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/wire"
)

// SiteLine is one site in one hour, as a row of a table.
type SiteLine struct {
	Name, Zone                 string
	Price, AskedMW, FallbackMW *float64
	// Draw is of that hour or, in a status, the latest.
	Draw *Draw
	// Marginal is what one more MW would gain, in dollars an hour.
	Marginal float64
	Stray    bool
	// State says what holds the site where it is.
	State string
	Level Level
}

// SiteLines returns the hour's sites.
func (h *Hour) SiteLines(cfg *fleet.Config) []SiteLine {
	lines := make([]SiteLine, len(h.Explanation.Sites))
	for j, why := range h.Explanation.Sites {
		line := SiteLine{
			Name: why.Name, Zone: why.Zone, Price: lookUp(h.Price, why.Name), Marginal: why.Marginal,
			AskedMW: lookUp(h.MW, why.Name), FallbackMW: lookUp(h.FallbackMW, why.Name), State: h.heldBy(&why), Level: Well,
		}
		site := cmp.Or(find(cfg.Sites, func(s fleet.Site) bool { return s.Name == why.Name }), &fleet.Site{Name: why.Name})
		line.Draw = h.draw(site, nil)
		if why.StrayMW != nil {
			line.markStray()
		}
		line.markGuard(h.Guard)
		lines[j] = line
	}
	return lines
}

func (h *Hour) heldBy(why *wire.SiteWhy) string {
	switch {
	case h.Mode == wire.Baseline || h.Mode == wire.Hold:
		return "the " + string(h.Mode)
	case why.HeldBy != "":
		return why.HeldBy
	case math.Abs(why.Marginal) < 0.005:
		return "its price alone"
	}
	return "the fleet's limits or demand"
}

func (l *SiteLine) markStray() {
	l.Stray = true
	l.State = "not following"
	l.Level = Warning
}

func (l *SiteLine) markGuard(guard *wire.GuardedHour) {
	if guard == nil {
		return
	}
	if most, lowered := guard.MaxMW[l.Name]; lowered {
		l.State = fmt.Sprintf("the guard: at most %.2f MW", most)
		l.Level = Critical
	} else if least, raised := guard.MinMW[l.Name]; raised {
		l.State = fmt.Sprintf("the guard: at least %.2f MW", least)
		l.Level = Critical
	}
}

// SiteLines returns the sites as they stand. With no allocation for the hour, nothing is asked of any.
func (s *Status) SiteLines() (lines []SiteLine) {
	if s.Current {
		lines = s.Allocation.SiteLines(s.cfg)
	} else {
		for _, site := range s.cfg.Sites {
			line := SiteLine{Name: site.Name, Zone: site.Zone, FallbackMW: &site.BaselineMW, State: "its fallback", Level: Well}
			if s.Allocation != nil {
				line.FallbackMW = cmp.Or(lookUp(s.Allocation.FallbackMW, site.Name), line.FallbackMW)
			}
			lines = append(lines, line)
		}
	}
	for j := range lines {
		line := &lines[j]
		if d, heard := s.Draws[line.Name]; heard {
			line.Draw = &d
			if d.Off && s.hour()-market.HourOf(d.Hour) <= recentHours {
				line.markStray()
			}
		}
		line.markGuard(s.Guard())
	}
	return lines
}

// LimitLine is one limit in one hour, as a row of a table.
type LimitLine struct {
	wire.Limit
	Learnt wire.LimitState
	// Reading is of that hour or, in a status, the latest.
	Reading *Reading
	State   string
	Level   Level
}

// LimitLines returns the hour's limits, those in trouble first and then the closest.
func (h *Hour) LimitLines(cfg *fleet.Config) []LimitLine {
	lines := h.limitLines(cfg)
	sortLimits(lines)
	return lines
}

func (h *Hour) limitLines(cfg *fleet.Config) []LimitLine {
	lines := make([]LimitLine, len(h.Limits))
	for i, l := range h.Limits {
		line := LimitLine{Limit: l, Level: Well}
		spec := cmp.Or(find(cfg.Limits, func(spec fleet.Limit) bool { return spec.Name == l.Name }), &fleet.Limit{Name: l.Name})
		if learnt := h.learnt(l.Name); learnt != nil {
			line.Learnt = *learnt
		}
		line.Reading = h.reading(spec)
		switch {
		case line.Reading != nil && line.Reading.Over:
			line.mark(Critical, wire.OverLimit)
		case line.Learnt.Trouble != "":
			line.mark(Warning, "meter in doubt")
		case l.Binding:
			line.State = "binding"
		}
		lines[i] = line
	}
	return lines
}

func (l *LimitLine) mark(level Level, kind wire.AlertKind) {
	if level.Wrong() && level.Rank() >= l.Level.Rank() {
		l.Level = level
		l.State = string(kind)
	}
}

// LimitLines returns the limits as they stand, those in trouble first and then the closest.
func (s *Status) LimitLines() (lines []LimitLine) {
	if s.Current {
		lines = s.Allocation.limitLines(s.cfg)
	} else {
		for _, spec := range s.cfg.Limits {
			lines = append(lines, LimitLine{Limit: wire.Limit{Name: spec.Name, Max: spec.Max, Min: spec.Min}, Level: Well})
		}
	}
	for i := range lines {
		line := &lines[i]
		if r, heard := s.Readings[line.Name]; heard {
			line.Reading = &r
		}
		for _, c := range slices.Backward(s.Verdict.Concerns) {
			if slices.Contains(c.Limits, line.Name) {
				line.mark(c.Level, c.Kind)
			}
		}
	}
	sortLimits(lines)
	return lines
}

func sortLimits(lines []LimitLine) {
	slices.SortStableFunc(lines, func(a, b LimitLine) int {
		return cmp.Or(cmp.Compare(b.Level.Rank(), a.Level.Rank()), closer(a, b))
	})
}

// closer compares to a tenth of a percent, so that limits which all bind keep their places.
func closer(a, b LimitLine) int {
	return cmp.Compare(math.Round(1000*b.Used()), math.Round(1000*a.Used()))
}

// Closest returns the limit with the least room, or nil if nothing is known of any.
func Closest(lines []LimitLine) *LimitLine {
	if len(lines) == 0 {
		return nil
	}
	closest := slices.MinFunc(lines, closer)
	if _, _, known := closest.nearest(); !known {
		return nil
	}
	return &closest
}

// nearest returns the side that the limit is nearest to, and its certified value there or else its reading.
func (l LimitLine) nearest() (side fleet.Side, value float64, known bool) {
	lower, upper := l.Lower, l.Upper
	if upper == nil || lower == nil {
		if l.Reading == nil {
			return side, 0, false
		}
		lower, upper = &l.Reading.Value, &l.Reading.Value
	}
	if l.Min == nil || l.Max != nil && *l.Max-*upper <= *lower-*l.Min {
		return fleet.Side{Sign: 1, Bound: *l.Max}, *upper, true
	}
	return fleet.Side{Sign: -1, Bound: *l.Min}, *lower, true
}

// Used is 1 at a bound, and less by the room that is left as a share of the bound. It is −1 if nothing is known.
func (l LimitLine) Used() float64 {
	side, value, known := l.nearest()
	if !known {
		return -1
	}
	scale := max(math.Abs(side.Bound), math.Abs(value), math.SmallestNonzeroFloat64)
	return max(0, 1-side.Sign*(side.Bound-value)/scale)
}

// Nearness says how near the limit is to its bound.
func (l LimitLine) Nearness() string {
	side, value, known := l.nearest()
	if !known {
		return "not yet read"
	}
	way, bound := "at most", "max"
	if side.Sign < 0 {
		way, bound = "at least", "min"
	}
	if l.Upper == nil {
		way = "read at"
	}
	return fmt.Sprintf("%s %s against a %s of %s", way, report.Number(value), bound, report.Number(side.Bound))
}

// Allowed describes the limit's bounds.
func (l LimitLine) Allowed() string {
	switch {
	case l.Min == nil:
		return "max " + report.Optional(l.Max)
	case l.Max == nil:
		return "min " + report.Optional(l.Min)
	}
	return report.Number(*l.Min) + " to " + report.Number(*l.Max)
}

// Certified describes the interval that the limit's true value is certified to lie in.
func (l LimitLine) Certified() string {
	if l.Upper == nil {
		return "-"
	}
	return report.Optional(l.Lower) + " to " + report.Optional(l.Upper)
}
