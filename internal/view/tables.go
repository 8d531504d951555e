package view

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/wire"
)

// When writes a time as a New York operator reads it.
func When(t time.Time) string { return t.In(market.NewYork).Format("2006-01-02 15:04 MST") }

func entry(values map[string]float64, name, format string) string {
	if v, ok := values[name]; ok {
		return fmt.Sprintf(format, v)
	}
	return "-"
}

// Page lays the status out.
func (s *Status) Page() *report.Page {
	page := &report.Page{Title: "Headroom: " + s.Fleet, Subtitle: When(s.Now), Warnings: s.warnings()}
	if s.Rehearsal {
		page.Subtitle += ", on a rehearsal clock"
	}
	if s.SyntheticPrices {
		page.Subtitle += ", with synthetic prices"
	}
	mode, prices, telemetry := "none yet", "none", "none"
	if s.Current {
		mode = string(s.Allocation.Mode)
	} else if s.Allocation != nil {
		mode = "fallback"
	}
	if s.PricesThrough != nil {
		ahead := int(market.HourOf(*s.PricesThrough) - market.HourOf(s.Now))
		if prices = fmt.Sprintf("%d h ahead", ahead); ahead < 0 {
			prices = fmt.Sprintf("%d h old", -ahead)
		}
	}
	if s.LastTelemetry != nil {
		telemetry = max(0, s.wall.Sub(*s.LastTelemetry)).Round(time.Second).String() + " old"
	}
	page.Sections = []report.Section{{Tiles: []report.Tile{
		{Label: "Mode", Value: mode}, {Label: "Prices", Value: prices},
		{Label: "Telemetry", Value: telemetry}, {Label: "Hours missed", Value: strconv.Itoa(s.MissedHours)},
	}}}
	page.Sections[0].Tiles = append(page.Sections[0].Tiles, report.Tile{Label: "Alerts in 24 h", Value: s.recentAlerts()})
	if s.Allocation != nil {
		page.Sections = append(page.Sections, s.Allocation.Section())
	}
	page.Sections = append(page.Sections, s.logs()...)
	return page
}

func (s *Status) recentAlerts() string {
	count := 0
	for _, a := range s.Alerts {
		if s.Now.Sub(a.Hour) < 24*time.Hour {
			count++
		}
	}
	if count == alertsShown {
		return strconv.Itoa(count) + " or more"
	}
	return strconv.Itoa(count)
}

func (s *Status) warnings() (warnings []string) {
	if s.Leader == "" {
		warnings = append(warnings, "No daemon is leading this fleet.")
	}
	if s.Shadow {
		warnings = append(warnings, "Shadow mode: the sites are not told these allocations.")
	}
	if a := s.Allocation; a != nil && !s.Current {
		warnings = append(warnings, "Nothing was published for this hour; the sites are at their fallback.")
	} else if a != nil && a.Mode == wire.Baseline {
		warnings = append(warnings, "At the baseline: "+a.Reason)
	}
	for _, hold := range s.Holds {
		warnings = append(warnings, "Held by "+hold.Who+hold.window()+": "+hold.Reason)
	}
	for _, a := range s.Alerts {
		if a.Kind == wire.BaselineOverLimit && s.Now.Sub(a.Hour) < 26*time.Hour {
			warnings = append(warnings, a.Message)
		}
	}
	return warnings
}

func (o *Override) window() (text string) {
	if o.From != 0 {
		text += " from " + When(o.From.Time())
	}
	if o.Until != 0 {
		text += " until " + When(o.Until.Time())
	}
	return text
}

func (s *Status) logs() (sections []report.Section) {
	alerts, aside, orders := report.NewTable("hour", "kind", "message"), report.NewTable("reason", "count", "last", "detail"), report.NewTable("when", "who", "what")
	for _, a := range s.Alerts {
		alerts.Add(a.Hour.In(market.NewYork).Format("Jan 2 15h"), string(a.Kind), a.Message)
	}
	for _, a := range s.SetAside {
		aside.Add(string(a.Reason), strconv.Itoa(a.Count), When(a.Last), a.LastDetail)
	}
	for _, o := range s.Overrides {
		what := strings.Join(strings.Fields(string(o.Kind)+" "+o.Limit+o.window()+" "+o.Reason), " ")
		if !o.Taken {
			what += " (waiting for a leader)"
		}
		orders.Add(When(o.At), o.Who, what)
	}
	for i, table := range []*report.Table{alerts, aside, orders} {
		if len(table.Rows) > 0 {
			sections = append(sections, report.Section{Title: []string{"Alerts", "Telemetry set aside", "Overrides"}[i], Tables: []*report.Table{table}})
		}
	}
	return sections
}

// Section shows an hour's allocation and the limits at it.
func (h *Hour) Section() report.Section {
	sites := report.NewTable("site", "zone", "$/MWh", "MW", "applied", "baseline")
	for _, s := range h.Explanation.Sites {
		sites.Add(s.Name, s.Zone, entry(h.Price, s.Name, "%.2f"), entry(h.MW, s.Name, "%.3f"), entry(h.AppliedMW, s.Name, "%.3f"), entry(h.FallbackMW, s.Name, "%.3f"))
	}
	limits := report.NewTable("limit", "reading", "certified", "allowed", "")
	for _, l := range h.Limits {
		reading, certified, state := "-", "-", ""
		if v, ok := h.Readings[l.Name]; ok {
			reading = report.Number(v)
		}
		if l.Upper != nil {
			certified = report.Optional(l.Lower) + " to " + report.Optional(l.Upper)
		}
		if l.Binding {
			state = "binding"
		}
		limits.Add(l.Name, reading, certified, (&fleet.Limit{Max: l.Max, Min: l.Min}).Range(), state)
	}
	section := report.Section{Title: fmt.Sprintf("Hour from %s: %s, revision %d", When(h.Hour), h.Mode, h.Revision), Tables: []*report.Table{sites, limits}}
	if h.Reason != "" {
		section.Notes = append(section.Notes, "Reason: "+h.Reason)
	}
	return section
}

// Why says what made an hour's allocation.
func (h *Hour) Why() report.Section {
	section := report.Section{Title: "Why"}
	if h.Mode == wire.Baseline || h.Mode == wire.Hold {
		section.Notes = []string{"This is the baseline: " + h.Reason}
		return section
	}
	sites := report.NewTable("site", "one more MW would gain", "held by")
	for _, s := range h.Explanation.Sites {
		held := s.HeldBy
		switch {
		case held != "":
		case s.Marginal > -0.005 && s.Marginal < 0.005:
			held = "its price alone"
		default:
			held = "the fleet's limits or demand"
		}
		sites.Add(s.Name, report.Dollars(s.Marginal)+"/h", held)
	}
	section.Tables = []*report.Table{sites}
	section.Notes = []string{"At these prices the hour saves " + report.Dollars(h.Explanation.Saving) + " against the baseline."}
	for i, l := range h.Explanation.Limits {
		if h.Limits[i].Binding {
			section.Notes = append(section.Notes, fmt.Sprintf("%s binds: one more unit of it would be worth %s an hour.", l.Name, report.Dollars(l.Worth)))
		}
	}
	if h.Mode == wire.Explore {
		section.Notes = append(section.Notes, "The point is certified, and was chosen partly for what its readings will teach.")
	}
	return section
}

// Learnt shows each limit's estimated load per MW, with its certified uncertainty.
func (h *Hour) Learnt() report.Section {
	table := report.NewTable("limit", "readings", "noise", "load per MW")
	for _, l := range h.Explanation.Limits {
		var parts []string
		for _, c := range l.PerMW {
			parts = append(parts, fmt.Sprintf("%s\u00a0%.3g\u00a0±\u00a0%.2g", c.Site, c.Estimate, c.Within))
		}
		if l.Trouble != "" {
			parts = []string{l.Trouble}
		}
		table.Add(l.Name, strconv.Itoa(l.Readings), report.Number(l.Noise), strings.Join(parts, ", "))
	}
	return report.Section{Title: "What has been learnt", Tables: []*report.Table{table}}
}

// Line sums an allocation up in one line.
func Line(a *wire.Allocation, sites []string) string {
	var line strings.Builder
	fmt.Fprintf(&line, "%s  r%d %-8s", When(a.Hour), a.Revision, a.Mode)
	for _, site := range sites {
		fmt.Fprintf(&line, "  %s %s", site, entry(a.MW, site, "%.2f"))
	}
	tightest, least := "", 0.0
	for _, l := range a.Limits {
		if room, known := l.Room(); known {
			if share := room / max(1e-12, *l.Upper-*l.Lower); tightest == "" || share < least {
				tightest, least = fmt.Sprintf("  | %s: room %.3f, margin ±%.3f", l.Name, room, (*l.Upper-*l.Lower)/2), share
			}
		}
	}
	if line.WriteString(tightest); a.Reason != "" {
		line.WriteString("  (" + report.Printable(a.Reason) + ")")
	}
	return line.String()
}

// PlanSection shows the coming hours.
func PlanSection(p *wire.Plan, sites []string) report.Section {
	table := report.NewTable(append([]string{"hour", "mode", "total MW"}, sites...)...)
	for _, h := range p.Hours {
		row, total := []string{h.Hour.In(market.NewYork).Format("Mon 15:04"), string(h.Mode), ""}, 0.0
		for _, site := range sites {
			row, total = append(row, entry(h.MW, site, "%.2f")+"\u00a0at\u00a0"+entry(h.Price, site, "$%.2f")), total+h.MW[site]
		}
		row[2] = fmt.Sprintf("%.2f", total)
		table.Add(row...)
	}
	section := report.Section{Title: "Plan from " + When(p.Hour), Tables: []*report.Table{table}, Notes: []string{"The plan is advice. It is made again every hour."}}
	if p.DailyMWh > 0 {
		section.Notes = append(section.Notes, fmt.Sprintf("%.1f of the day's %g MWh were drawn before it.", p.DrawnMWh, p.DailyMWh))
	}
	return section
}
