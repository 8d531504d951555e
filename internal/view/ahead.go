package view

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Ahead is the latest plan, with what bears on it. It is also the JSON that `plan --json` writes.
type Ahead struct {
	wire.Plan
	// Shortfalls lists the daily energies that the plan does not meet.
	Shortfalls []Shortfall `json:"shortfalls,omitempty"`
	Orders     []Order     `json:"orders,omitempty"`

	now market.Hour
}

// Shortfall is a day's energy that will not be met, and why.
type Shortfall struct {
	Group    string  `json:"group,omitempty"`
	DailyMWh float64 `json:"daily_mwh"`
	ShortMWh float64 `json:"short_mwh"`
	// Causes names the limits that bind its sites, and any order or fault that holds them down.
	Causes []string `json:"causes"`
}

// Ahead reads the coming hours. It may return [store.ErrNotFound].
func (f *Fleet) Ahead(ctx context.Context) (*Ahead, error) {
	orders, err := f.Orders(ctx)
	if err != nil {
		return nil, err
	}
	return f.ahead(ctx, orders)
}

func (f *Fleet) ahead(ctx context.Context, orders []Order) (*Ahead, error) {
	plan, err := f.Plan(ctx)
	if err != nil {
		return nil, err
	}
	a := &Ahead{Plan: *plan, Orders: orders, now: market.HourOf(f.Now)}
	var first *Hour
	for _, day := range a.today() {
		if day.PlannedMWh == nil || day.Met {
			continue
		}
		if first == nil {
			if first, err = f.Hour(ctx, market.HourOf(plan.Hour)); err != nil {
				return nil, err
			}
		}
		a.Shortfalls = append(a.Shortfalls, Shortfall{
			Group: day.Group, DailyMWh: day.DailyMWh, ShortMWh: day.DailyMWh - *day.PlannedMWh, Causes: a.causes(f.Config, day.Group, first),
		})
	}
	return a, nil
}

// today returns the plan's energies, unless their day is over.
func (a *Ahead) today() []wire.DayEnergy {
	if _, midnight := market.HourOf(a.Hour).Day(); midnight <= a.now {
		return nil
	}
	return a.Energy
}

// causes names what holds a group's sites down in the rest of the day. first is the plan's own hour.
func (a *Ahead) causes(cfg *fleet.Config, group string, first *Hour) []string {
	sites := cfg.SiteNames()
	if g := find(cfg.Groups, func(g fleet.Group) bool { return g.Name == group }); g != nil {
		sites = g.Sites
	}
	member := func(site string) bool { return slices.Contains(sites, site) }
	causes := []string{}
	add := func(cause string) {
		if !slices.Contains(causes, cause) {
			causes = append(causes, cause)
		}
	}
	if short := first.Explanation.Shortfall; short != nil && short.Limit != "" && short.Key == (&fleet.Group{Name: group}).Key("daily_mwh") {
		add(short.Limit)
	}
	for i := range cfg.Limits {
		spec := &cfg.Limits[i]
		if l := first.limit(spec.Name); l != nil && l.Binding && slices.ContainsFunc(cfg.SitesOf(spec), member) {
			add(spec.Name)
		}
	}
	for _, why := range first.Explanation.Sites {
		if why.StrayMW != nil && member(why.Name) {
			add(why.Name + " not following")
		}
	}
	_, midnight := first.at().Day()
	for _, h := range a.Hours[:min(len(a.Hours), int(midnight-first.at()))] {
		if h.Mode == wire.Hold || h.Mode == wire.Baseline {
			add("the " + string(h.Mode))
		}
		for _, c := range h.Caps {
			if c.Site == "" || member(c.Site) {
				add("the " + DescribeCap(c))
			}
		}
	}
	return causes
}

// DescribeCap says what a cap bounds.
func DescribeCap(c wire.Cap) string {
	return fmt.Sprintf("cap of %g MW on %s", c.MW, cmp.Or(c.Site, "the fleet"))
}

// Sentence says what is short, and why.
func (s *Shortfall) Sentence() string {
	return fmt.Sprintf("Today's %g MWh for %s will be %s.", s.DailyMWh, cmp.Or(s.Group, "the fleet"), s.outlook())
}

func (s *Shortfall) outlook() string {
	if len(s.Causes) == 0 {
		return fmt.Sprintf("%.1f MWh short: the sites cannot draw that much by midnight", s.ShortMWh)
	}
	return fmt.Sprintf("%.1f MWh short, because of %s", s.ShortMWh, listed(s.Causes))
}

// EnergyLine is one daily energy, as a row of a table.
type EnergyLine struct {
	wire.DayEnergy
	Name, Outlook string
	Level         Level
}

// EnergyLines says, for the fleet and each group, whether the day's energy will be met.
func (a *Ahead) EnergyLines() (lines []EnergyLine) {
	for _, day := range a.today() {
		line := EnergyLine{DayEnergy: day, Name: cmp.Or(day.Group, "the fleet"), Outlook: "will be met", Level: Well}
		if short := find(a.Shortfalls, func(s Shortfall) bool { return s.Group == day.Group }); short != nil {
			line.Outlook = short.outlook()
			line.Level = Warning
		} else if day.PlannedMWh == nil {
			line.Outlook = "not known: the plan ends before midnight"
			line.Level = Notice
		}
		lines = append(lines, line)
	}
	return lines
}

// Coming returns the planned hours that are not over.
func (a *Ahead) Coming() []wire.PlannedHour {
	return slices.DeleteFunc(slices.Clone(a.Hours), func(h wire.PlannedHour) bool { return market.HourOf(h.Hour) < a.now })
}

// ComingTags returns the likely tag hours that are not over.
func (a *Ahead) ComingTags() []wire.LikelyTag {
	return slices.DeleteFunc(slices.Clone(a.Tags), func(t wire.LikelyTag) bool { return market.HourOf(t.Hour) < a.now })
}

// Remarks lists the caps in a planned hour, and its chance of being the tag.
func Remarks(h *wire.PlannedHour) (remarks []string) {
	for _, c := range h.Caps {
		remarks = append(remarks, DescribeCap(c))
	}
	if h.TagChance > 0 {
		remarks = append(remarks, "tag "+Chance(h.TagChance))
	}
	return remarks
}

// Chance writes a probability in whole percent.
func Chance(p float64) string { return strconv.FormatFloat(100*p, 'f', 0, 64) + "%" }
