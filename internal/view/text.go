package view

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/wire"
)

// This file lays the views out for a terminal.

// Page lays the status out.
func (s *Status) Page() *report.Page {
	page := &report.Page{Title: "Headroom: " + s.Fleet + ", " + When(s.Now) + s.Setting()}
	if s.Verdict.Level == Well {
		page.Subtitle = s.Verdict.Text
	}
	var notices []string
	for i, c := range s.Verdict.Concerns {
		line := c.Text
		if c.Action != "" {
			line += "  -> " + c.Action
		}
		if c.Level.Wrong() || i == 0 && s.Verdict.Level != Well || c.Kind == held || c.Kind == underCap {
			page.Warnings = append(page.Warnings, line)
		} else {
			notices = append(notices, line)
		}
	}
	title := "This hour has no allocation"
	if s.Current {
		title = s.Allocation.title()
	}
	now := report.Section{Title: title, Tables: hourTables(s.SiteLines(), s.LimitLines(), s.hour())}
	if s.Current && s.Allocation.Reason != "" {
		now.Notes = []string{"Reason: " + InNewYork(s.Allocation.Reason)}
	}
	page.Sections = slices.Concat(
		[]report.Section{{Tiles: s.tiles(), Notes: notices}, now},
		titled("Orders", OrdersTable(s.Orders)), s.agentSection(), s.logs(),
	)
	return page
}

// titled returns a table as a section, or none if it is empty.
func titled(title string, table *report.Table) []report.Section {
	if len(table.Rows) == 0 {
		return nil
	}
	return []report.Section{{Title: title, Tables: []*report.Table{table}}}
}

func (s *Status) tiles() []report.Tile {
	recent := 0
	for i := range s.remembered {
		if s.age(&s.remembered[i]) < 24 {
			recent++
		}
	}
	tiles := []report.Tile{
		{Label: "Mode", Value: s.Mode()}, {Label: "Prices", Value: s.PriceAge()}, {Label: "Telemetry", Value: s.TelemetryAge()},
		{Label: "Hours missed", Value: strconv.Itoa(s.MissedHours)}, {Label: "Alerts in 24 h", Value: strconv.Itoa(recent)},
	}
	if s.Crossings != nil {
		tiles = append(tiles, report.Tile{Label: "Crossings", Value: DescribeCrossings(s.Crossings)})
	}
	return tiles
}

func (s *Status) agentSection() []report.Section {
	if s.Agents == nil {
		return nil
	}
	table := report.NewTable("site", "host", "pid", "since", "MW", "mode", "problem")
	served := map[string]bool{}
	for _, a := range s.Agents {
		table.Add(a.Site, a.Host, strconv.Itoa(a.PID), When(a.Started), Fixed(3, a.MW), a.Mode, a.Problem)
		served[a.Site] = true
	}
	if len(s.Agents) == 0 {
		return []report.Section{{Notes: []string{"No agent answered the roll call."}}}
	}
	sections := titled("Agents", table)
	if unserved := slices.DeleteFunc(s.cfg.SiteNames(), func(site string) bool { return served[site] }); len(unserved) > 0 {
		sections[0].Notes = []string{"No agent answered for " + strings.Join(unserved, ", ") + "."}
	}
	return sections
}

func (s *Status) logs() []report.Section {
	guards := report.NewTable("hour", "sites bounded", "because")
	for _, guard := range slices.Backward(s.Guards) {
		for _, trip := range guard.Trips {
			guards.Add(When(guard.Hour), strconv.Itoa(len(guard.MaxMW)+len(guard.MinMW)), trip.String())
		}
	}
	aside := report.NewTable("reason", "count", "last", "detail")
	for _, a := range s.SetAside {
		aside.Add(string(a.Reason), strconv.Itoa(a.Count), When(a.Last), InNewYork(a.LastDetail))
	}
	overrides := report.NewTable("when", "who", "what")
	for _, o := range s.Overrides {
		overrides.Add(When(o.At), o.Who, o.What())
	}
	return slices.Concat(
		titled("Guards in 24 h", guards), titled("Alerts", alertTable(s.Alerts)), titled("Telemetry set aside", aside), titled("Overrides", overrides),
	)
}

func alertTable(alerts []wire.Alert) *report.Table {
	table := report.NewTable("hour", "kind", "message")
	for _, a := range alerts {
		table.Add(Short(a.Hour), string(a.Kind), InNewYork(a.Message))
	}
	return table
}

func (h *Hour) title() string {
	return fmt.Sprintf("Hour from %s: %s, revision %d", When(h.Hour), h.Mode, h.Revision)
}

// Ago says how long before an hour some telemetry is from, or is empty for that hour's own.
func Ago(heard time.Time, h market.Hour) string {
	if age := h - market.HourOf(heard); age > 0 {
		return fmt.Sprintf("%d h ago", age)
	}
	return ""
}

func hourTables(sites []SiteLine, limits []LimitLine, h market.Hour) []*report.Table {
	siteTable := report.NewTable("site", "zone", "$/MWh", "MW", "applied", "fallback", "")
	for _, s := range sites {
		applied, state := "-", ""
		if d := s.Draw; d != nil {
			applied = fmt.Sprintf("%.3f", d.MW)
			if ago := Ago(d.Hour, h); ago != "" {
				applied += fmt.Sprintf(" (of %.3f, %s)", d.AskedMW, ago)
			}
		}
		if s.Level.Wrong() {
			state = s.State
		}
		siteTable.Add(s.Name, s.Zone, Fixed(2, s.Price), Fixed(3, s.AskedMW), applied, Fixed(3, s.FallbackMW), state)
	}
	limitTable := report.NewTable("limit", "reading", "certified", "allowed", "")
	for _, l := range limits {
		reading := "-"
		if r := l.Reading; r != nil {
			reading = report.Number(r.Value)
			if ago := Ago(r.Hour, h); ago != "" {
				reading += " (" + ago + ")"
			}
		}
		limitTable.Add(l.Name, reading, l.Certified(), l.Allowed(), l.State)
	}
	return []*report.Table{siteTable, limitTable}
}

// Page lays out an hour that [Fleet.Explain] has read.
func (h *Hour) Page(cfg *fleet.Config) *report.Page {
	sites := h.SiteLines(cfg)
	why := report.Section{Title: "Why", Notes: h.Reasons()}
	if h.Mode == wire.Optimize || h.Mode == wire.Explore {
		table := report.NewTable("site", "one more MW would gain", "held by")
		for _, s := range sites {
			table.Add(s.Name, report.Dollars(s.Marginal)+"/h", s.State)
		}
		why.Tables = []*report.Table{table}
	}
	if crossings := h.Explanation.Crossings; crossings != nil {
		why.Notes = append(why.Notes, "Crossings: "+DescribeCrossings(crossings)+".")
	}
	revisions := report.NewTable("revision", "stored", "mode", "total MW", "delivery", "reason")
	for _, r := range h.Revisions {
		stored := "-"
		if r.At != nil {
			stored = Short(*r.At)
		}
		revisions.Add(strconv.Itoa(r.Revision), stored, string(r.Mode), fmt.Sprintf("%.3f", r.TotalMW), string(r.Delivery), InNewYork(r.Reason))
	}
	learnt := report.NewTable("limit", "promise", "readings", "noise", "load per MW")
	for _, l := range h.Explanation.Limits {
		learnt.Add(l.Name, Promise(l), strconv.Itoa(l.Readings), report.Number(l.Noise), PerMW(l))
	}
	return &report.Page{Title: "Headroom: " + h.Fleet, Warnings: h.Warnings(), Sections: slices.Concat(
		[]report.Section{{Title: h.title(), Tables: hourTables(sites, h.LimitLines(cfg), h.at())}, why},
		titled("Revisions", revisions), titled("Alerts", alertTable(h.Alerts)), titled("What has been learnt", learnt),
	)}
}

// Page lays out the coming hours.
func (a *Ahead) Page(sites []string) *report.Page {
	page := &report.Page{Title: "Headroom: " + a.Fleet}
	if market.HourOf(a.Hour) < a.now {
		page.Warnings = []string{"This plan is out of date: none has been made since " + When(a.Hour) + "."}
	}
	for _, short := range a.Shortfalls {
		page.Warnings = append(page.Warnings, short.Sentence())
	}
	hours := report.NewTable(slices.Concat([]string{"hour", "mode", "total MW"}, sites, []string{""})...)
	for _, h := range a.Hours {
		row := []string{h.Hour.In(market.NewYork).Format("Mon 15:04"), string(h.Mode), fmt.Sprintf("%.2f", Total(h.MW))}
		for _, site := range sites {
			cell := Fixed(2, lookUp(h.MW, site))
			if price, priced := h.Price[site]; priced {
				cell += fmt.Sprintf(" at $%.2f", price)
			}
			row = append(row, cell)
		}
		hours.Add(append(row, strings.Join(Remarks(&h), ", "))...)
	}
	energy := report.NewTable("for", "daily MWh", "drawn", "with the plan", "")
	for _, day := range a.EnergyLines() {
		energy.Add(day.Name, report.Number(day.DailyMWh), fmt.Sprintf("%.1f", day.DrawnMWh), Fixed(1, day.PlannedMWh), day.Outlook)
	}
	peaks := report.NewTable("site", "window", "$/kW-month", "paid for, MW", "with the plan")
	for _, p := range a.Peaks {
		peaks.Add(p.Site, p.Window, report.Number(p.PerKWMonth), fmt.Sprintf("%.2f", p.PaidMW), fmt.Sprintf("%.2f", p.PlannedMW))
	}
	tags := report.NewTable("hour", "chance")
	for _, t := range a.Tags {
		tags.Add(When(t.Hour), Chance(t.Chance))
	}
	page.Sections = slices.Concat(
		[]report.Section{{Title: "Plan from " + When(a.Hour), Tables: []*report.Table{hours}, Notes: []string{"The plan is advice. It is made again every hour."}}},
		titled("The day's energy", energy), titled("This month's peaks", peaks), titled("Likely tag hours", tags), titled("Orders", OrdersTable(a.Orders)),
	)
	return page
}
