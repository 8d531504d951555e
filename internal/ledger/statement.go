package ledger

import (
	"math"
	"slices"
	"strconv"
)

// Line is one site's account for one New York month, beside the baseline's. In a sum, Month or Site is empty.
type Line struct {
	Month    string  `json:"month,omitempty"`
	Site     string  `json:"site,omitempty"`
	MWh      float64 `json:"mwh"`
	PeakMW   float64 `json:"peak_mw"`
	Bill     Bill    `json:"bill"`
	Baseline Bill    `json:"baseline"`
	Saving   Saving  `json:"saving"`
}

// Statement is lines in order of month and then of site.
type Statement []Line

// NewStatement sets the mean of some ledgers beside the baseline's. All must have counted
// the same hours. A month in which nothing was priced or billed is left out.
func NewStatement(sites []string, baseline *Ledger, drawn ...*Ledger) (s Statement) {
	share := 1 / float64(len(drawn))
	for m, month := range baseline.Months {
		billed := slices.ContainsFunc(drawn, func(l *Ledger) bool { return l.Months[m].counts() })
		if !month.counts() && !billed {
			continue
		}
		for j, name := range sites {
			line := Line{Month: month.Span.From.Local().Format("2006-01"), Site: name, Baseline: month.Sites[j].Bill}
			for _, l := range drawn {
				account := &l.Months[m].Sites[j]
				line.Bill = line.Bill.Plus(share, account.Bill)
				line.MWh += share * account.MWh
				line.PeakMW += share * account.PeakMW
			}
			line.Saving = line.Bill.Against(line.Baseline)
			s = append(s, line)
		}
	}
	return s
}

// counts reports whether anything was priced or billed in the month.
func (m *Month) counts() bool {
	return m.Hours > 0 || slices.ContainsFunc(m.Sites, func(site SiteMonth) bool { return site.Paid() != 0 })
}

// Statement returns the comparison by month and site.
func (c *Comparison) Statement(sites []string) Statement {
	return NewStatement(sites, &c.Baseline, &c.Drawn)
}

// ByMonth adds the sites up. PeakMW is then the sum of their peaks.
func (s Statement) ByMonth() Statement {
	return s.sum(func(l *Line) Line { return Line{Month: l.Month} }, func(a, b float64) float64 { return a + b })
}

// BySite adds the months up. PeakMW is then the highest month's.
func (s Statement) BySite() Statement {
	return s.sum(func(l *Line) Line { return Line{Site: l.Site} }, math.Max)
}

// Total adds everything up.
func (s Statement) Total() Line {
	total := s.ByMonth().sum(func(*Line) Line { return Line{} }, math.Max)
	if len(total) == 0 {
		return Line{}
	}
	return total[0]
}

func (s Statement) sum(key func(*Line) Line, peak func(a, b float64) float64) (sums Statement) {
	for i := range s {
		line := &s[i]
		heading := key(line)
		at := slices.IndexFunc(sums, func(sum Line) bool { return sum.Month == heading.Month && sum.Site == heading.Site })
		if at < 0 {
			at = len(sums)
			sums = append(sums, heading)
		}
		sum := &sums[at]
		sum.MWh += line.MWh
		sum.PeakMW = peak(sum.PeakMW, line.PeakMW)
		sum.Bill = sum.Bill.Plus(1, line.Bill)
		sum.Baseline = sum.Baseline.Plus(1, line.Baseline)
		sum.Saving = sum.Bill.Against(sum.Baseline)
	}
	return sums
}

// Columns names the cells of [Line.Cells].
var Columns = []string{
	"month", "site", "mwh", "peak_mw", "energy_cost", "demand_cost", "capacity_cost", "work_value", "move_cost",
	"energy_saving", "demand_saving", "capacity_saving", "work_saving", "saving",
}

// Cells returns the line as a row of a CSV file, with dollars to the cent.
func (l *Line) Cells() []string {
	cells := []string{l.Month, l.Site, strconv.FormatFloat(l.MWh, 'f', 3, 64), strconv.FormatFloat(l.PeakMW, 'f', 3, 64)}
	b, s := l.Bill, l.Saving
	for _, dollars := range []float64{b.Energy, b.Demand, b.Capacity, b.Work, b.Moves, s.Energy, s.Demand, s.Capacity, s.Work, s.Total} {
		cells = append(cells, strconv.FormatFloat(math.Round(100*dollars)/100+0, 'f', 2, 64))
	}
	return cells
}
