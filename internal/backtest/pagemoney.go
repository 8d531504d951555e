package backtest

import (
	"fmt"
	"slices"
	"strings"

	"headroom/internal/fleet"
	"headroom/internal/ledger"
	"headroom/internal/report"
)

const (
	// sitesNamed is the most sites that a sentence lists.
	sitesNamed = 6
	// sitesAcross is the most columns of sites that fit on paper.
	sitesAcross = 6
	monthLayout = "2006-01"
)

// headline says what a policy is worth, against what, and whether it was safe.
func (r *Result) headline(s *Score) report.Section {
	section := report.Section{
		Title: "What " + s.Policy + " is worth",
		Tiles: []report.Tile{
			r.savingTile("Gain against the baseline", s.Split),
			r.savingTile("Gain against break-even", s.AgainstBreakEven),
			crossingTile(s),
		},
		Notes: []string{
			"A gain is what the bill falls by, plus what the work rises by in value. " + r.sourceOfGain(s),
			r.baselineSentence(),
			r.breakEvenSentence(),
		},
	}
	if spread := s.Spread; spread != nil {
		section.Notes = append(section.Notes, fmt.Sprintf("Each figure is the mean of %d seeds. Against the baseline they gained from %s to %s in this run.",
			spread.Seeds, report.WholeDollars(spread.SavingMin), report.WholeDollars(spread.SavingMax)))
	}
	section.Notes = append(section.Notes, r.scalingNote()...)
	return section
}

// savingTile leads with a year's dollars, unless the run is too short to stand for one.
func (r *Result) savingTile(label string, saving ledger.Saving) report.Tile {
	inRun := report.WholeDollars(saving.Total) + " in " + hoursText(float64(r.Hours))
	inYear := report.WholeDollars(r.yearly(saving).Total) + " a year"
	if r.isShort() {
		return report.Tile{Label: label, Value: inRun, Detail: inYear + " if that rate held"}
	}
	if !r.isScaled() {
		return report.Tile{Label: label, Value: inYear}
	}
	return report.Tile{Label: label, Value: inYear, Detail: inRun}
}

func (r *Result) sourceOfGain(s *Score) string {
	baseline := r.baseline.ledger.Total
	return fmt.Sprintf("In this run the bill is %s than the baseline's, and the work is worth %s.",
		difference(s.Paid()-baseline.Paid(), "higher", "lower"), difference(s.Work-baseline.Work, "more", "less"))
}

func difference(dollars float64, above, below string) string {
	if dollars < 0 {
		return report.WholeDollars(-dollars) + " " + below
	}
	return report.WholeDollars(dollars) + " " + above
}

func (r *Result) baselineSentence() string {
	cfg := r.scenario.Config
	sentence := "The baseline draws the same in every hour, whatever the price: " + megawatts(cfg, func(site *fleet.Site) float64 { return site.BaselineMW })
	if len(cfg.Links)+len(r.scenario.Orders) > 0 {
		sentence += ", as far as orders and signals allow"
	}
	return sentence + "."
}

func (r *Result) breakEvenSentence() string {
	cfg := r.scenario.Config
	sentence := "The break-even rule runs each site only while its work is worth more than its power at the day-ahead price, under a fixed cap: " +
		megawatts(cfg, StaticCap) + "."
	if cfg.Deferrable() {
		sentence += " Work with a daily energy runs at an even pace instead, above the cap if it must."
	}
	if rule := r.Score(BreakEven); rule != nil && rule.Violations > 0 {
		sentence += " It was over a limit for " + hoursText(rule.perSeed(rule.Violations)) + "."
	}
	return sentence
}

// megawatts writes the total of a figure that each site has and, for a small fleet, its parts.
func megawatts(cfg *fleet.Config, of func(*fleet.Site) float64) string {
	var parts []string
	total := 0.0
	for j := range cfg.Sites {
		site := &cfg.Sites[j]
		total += of(site)
		parts = append(parts, site.Name+" "+report.Number(of(site)))
	}
	switch {
	case len(parts) == 1:
		return report.Number(total) + " MW"
	case len(parts) > sitesNamed:
		return fmt.Sprintf("%s MW in all, at %d sites", report.Number(total), len(parts))
	}
	return fmt.Sprintf("%s MW in all (%s)", report.Number(total), strings.Join(parts, ", "))
}

// billSection sets what is paid apart from what the work is worth.
func (r *Result) billSection(s *Score) report.Section {
	cfg := r.scenario.Config
	table := report.NewFigures("in this run", s.Policy, Baseline, BreakEven)
	row := func(name string, of func(ledger.Bill) float64) []string {
		cells := []string{name}
		for _, bill := range []ledger.Bill{s.Bill, r.baseline.ledger.Total, r.breakEven.ledger.Total} {
			cells = append(cells, report.WholeDollars(of(bill)))
		}
		return cells
	}
	if cfg.PaysDemand() || cfg.PaysCapacity() {
		table.Add(row("energy", func(b ledger.Bill) float64 { return b.Energy })...)
	}
	if cfg.PaysDemand() {
		table.Add(row("demand charges", func(b ledger.Bill) float64 { return b.Demand })...)
	}
	if cfg.PaysCapacity() {
		table.Add(row("capacity charge", func(b ledger.Bill) float64 { return b.Capacity })...)
	}
	table.Add(row("the bill, in all", ledger.Bill.Paid)...)
	table.Add(row("value of work", func(b ledger.Bill) float64 { return b.Work })...)
	if cfg.Objective.MoveCost > 0 {
		table.Add(row("cost of moves", func(b ledger.Bill) float64 { return b.Moves })...)
	}
	table.AddTotal(row("work less costs", func(b ledger.Bill) float64 { return b.Offered - b.Loss() })...)

	if s.Policy == Baseline || s.Policy == BreakEven {
		table.Drop(s.Policy) // one of its two columns
	}

	notes := []string{"The bill is what is paid for power. The value of work is as the fleet's config declares it."}
	if !cfg.PaysDemand() {
		notes = append(notes, "The fleet declares no demand charges, so none is counted. If you pay them, add demand_charges to its sites: higher peaks would cost some of the gain.")
	}
	return report.Section{Title: "The bill and the work", Tables: []*report.Table{table}, Notes: notes}
}

// gainTable returns a table for rows that have a name, [gainCells], and then some more cells.
func gainTable(name string, more ...string) *report.Table {
	return report.NewFigures(slices.Concat([]string{name, "gain", "energy", "demand", "capacity", "work"}, more)...)
}

func gainCells(name string, saving ledger.Saving, more ...string) []string {
	cells := []string{name}
	for _, dollars := range []float64{saving.Total, saving.Energy, saving.Demand, saving.Capacity, saving.Work} {
		cells = append(cells, report.WholeDollars(dollars))
	}
	return append(cells, more...)
}

// dropUnpaid removes a gain table's columns for the charges that the fleet does not have.
func (r *Result) dropUnpaid(table *report.Table) {
	if !r.scenario.Config.PaysDemand() {
		table.Drop("demand")
	}
	if !r.scenario.Config.PaysCapacity() {
		table.Drop("capacity")
	}
}

// monthLine is a month's line of the statement, with its account in the baseline's ledger.
type monthLine struct {
	ledger.Line
	account *ledger.Month
}

// months returns those in which anything was priced, or the policy's bill differed from the baseline's.
func (r *Result) months(s *Score) (months []monthLine) {
	accounts := map[string]*ledger.Month{}
	for m := range r.baseline.ledger.Months {
		account := &r.baseline.ledger.Months[m]
		accounts[account.Span.From.Local().Format(monthLayout)] = account
	}
	for _, line := range s.Statement.ByMonth() {
		account := accounts[line.Month]
		if account.Hours > 0 || report.WholeDollars(line.Saving.Total) != "$0" {
			months = append(months, monthLine{line, account})
		}
	}
	return months
}

func (r *Result) monthSection(s *Score) report.Section {
	table := gainTable("month", "hours")
	for _, month := range r.months(s) {
		table.Add(gainCells(month.Month, month.Saving, report.Count(float64(month.account.Hours)))...)
	}
	table.AddTotal(gainCells("this run", s.Split, report.Count(float64(r.Hours)))...)
	if !r.isShort() && r.isScaled() {
		table.AddTotal(gainCells("a year", r.yearly(s.Split), report.Count(hoursPerYear))...)
	}
	r.dropUnpaid(table)
	note := "The gain is the sum of its parts, each rounded to the dollar. A part is positive where it is better than the baseline's: a lower charge, or more work."
	if r.scenario.Config.Objective.MoveCost > 0 {
		note += " The cost of moves is taken from the work."
	}
	return report.Section{Title: "Gain against the baseline, by month", Tables: []*report.Table{table}, Notes: []string{note}}
}

func (r *Result) siteSection(s *Score) report.Section {
	cfg := r.scenario.Config
	table := gainTable("site", "baseline MW", "break-even cap MW", "peak MW")
	for _, line := range s.Statement.BySite() {
		site := &cfg.Sites[cfg.SiteIndex(line.Site)]
		table.Add(gainCells(line.Site, line.Saving, report.Number(site.BaselineMW), report.Number(StaticCap(site)), fmt.Sprintf("%.2f", line.PeakMW))...)
	}
	table.AddTotal(gainCells("this run", s.Split, "", "", "")...)
	r.dropUnpaid(table)
	return report.Section{Title: "Gain against the baseline, by site", Tables: []*report.Table{table}}
}

// peakSection gives each site's highest hour in each month.
func (r *Result) peakSection(s *Score) report.Section {
	peaks := map[[2]string]float64{}
	for _, line := range s.Statement {
		peaks[[2]string{line.Month, line.Site}] = line.PeakMW
	}
	months := r.months(s)
	section := report.Section{Title: "Monthly peak MW", Notes: []string{"--bill writes the whole statement, by month and site, as a CSV file."}}
	for sites := range slices.Chunk(r.scenario.Config.SiteNames(), sitesAcross) {
		table := report.NewFigures(append([]string{"month"}, sites...)...)
		for _, month := range months {
			row := []string{month.Month}
			for _, site := range sites {
				row = append(row, fmt.Sprintf("%.2f", peaks[[2]string{month.Month, site}]))
			}
			table.Add(row...)
		}
		section.Tables = append(section.Tables, table)
	}
	return section
}
