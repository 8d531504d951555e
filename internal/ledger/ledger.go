// Package ledger counts money: what was drawn, the peaks that it set, the bill
// and the saving. The backtest, the dashboard, the demo and explain all count here.
package ledger

import (
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

// Entry is one hour's draw.
type Entry struct {
	Hour market.Hour
	// Fleet is the config as it stood in that hour.
	Fleet *fleet.Config
	MW    []float64
	// Price is what was paid at each site. Without it the hour's energy and work are not counted, but it can still set a peak.
	Price []float64
	// Tag is set in the hour of the capacity tag.
	Tag bool
}

// Month is one New York month's account.
type Month struct {
	Span market.Span
	// Hours counts those that had a price.
	Hours int
	Sites []SiteMonth
}

// SiteMonth is one site's part of a [Month].
type SiteMonth struct {
	Bill
	MWh, PeakMW float64

	// billed is, for each of the site's demand charges, the MW that Bill counts so far.
	billed []float64
}

// Ledger adds up the hours of one fleet, in order. The zero value is ready.
type Ledger struct {
	// Previous is the last hour's draw. While it is nil, moving costs nothing.
	Previous []float64
	// Peaks may be given those that were set before the first entry.
	Peaks  Peaks
	Total  Bill
	Months []Month
}

// Add counts an hour, and returns what it added to the bill. A demand charge falls on the hours that raise its peak.
func (l *Ledger) Add(e Entry) (added Bill) {
	month := l.month(e)
	if e.Price != nil {
		month.Hours++
	}
	var paid []float64
	if e.Fleet.PaysDemand() {
		l.Peaks.Add(e.Fleet, e.Hour, e.MW)
		paid = l.Peaks.Paid(e.Fleet, e.Hour)
	}
	for j, mw := range e.MW {
		charges := e.Fleet.Sites[j].DemandCharges
		account := &month.Sites[j]
		bill := e.siteBill(j, l.Previous)
		bill.Demand = account.billPeaks(e.Hour, charges, paid[:len(charges)])
		paid = paid[len(charges):]

		account.Bill = account.Plus(1, bill)
		account.MWh += mw
		account.PeakMW = max(account.PeakMW, mw)
		added = added.Plus(1, bill)
	}
	l.Previous = append(l.Previous[:0], e.MW...)
	l.Total = l.Total.Plus(1, added)
	return added
}

// Expected returns what an hour should save against the baseline, as it looks
// beforehand. paid is as [Peaks.Paid] gives it. A peak counts only where it passes the baseline too.
func (e Entry) Expected(previous, paid []float64, tagChance float64) Saving {
	baseline := e
	baseline.MW = e.Fleet.Baseline()
	bill := e.bill(previous)
	charges := e.Fleet.Charges()
	for k, paidMW := range paid {
		if charge := charges[k]; charge.Covers(e.Hour) {
			bill.Demand += charge.PerMW() * max(0, e.MW[charge.Site]-max(paidMW, baseline.MW[charge.Site]))
		}
	}
	for j, mw := range e.MW {
		bill.Capacity += tagChance * e.Fleet.Sites[j].CapacityPerMW() * (mw - baseline.MW[j])
	}
	return bill.Against(baseline.bill(nil))
}

// bill returns the hour's bill by itself, which has no demand charge. Previous may be nil.
func (e Entry) bill(previous []float64) (bill Bill) {
	for j := range e.MW {
		bill = bill.Plus(1, e.siteBill(j, previous))
	}
	return bill
}

func (e *Entry) siteBill(j int, previous []float64) (bill Bill) {
	cfg, mw := e.Fleet, e.MW[j]
	if e.Tag {
		bill.Capacity = cfg.Sites[j].CapacityPerMW() * mw
	}
	if e.Price == nil {
		return bill
	}
	bill.Energy = cfg.Sites[j].EnergyCost(mw, e.Price[j])
	bill.Work = cfg.WorkValue(j, mw)
	bill.Offered = cfg.Objective.JobValue * cfg.Objective.JobsPerHour / float64(len(cfg.Sites))
	if previous != nil {
		bill.Moves = cfg.MoveCost(previous[j], mw)
	}
	return bill
}

// billPeaks brings the billed peaks up to the paid ones, and returns what that costs.
func (s *SiteMonth) billPeaks(h market.Hour, charges []fleet.DemandCharge, paid []float64) (cost float64) {
	if len(s.billed) < len(charges) {
		s.billed = append(s.billed, make([]float64, len(charges)-len(s.billed))...)
	}
	for k := range charges {
		if paid[k] > s.billed[k] && charges[k].Billed(h) {
			cost += charges[k].PerMW() * (paid[k] - s.billed[k])
			s.billed[k] = paid[k]
		}
	}
	return cost
}

func (l *Ledger) month(e Entry) *Month {
	if len(l.Months) == 0 || !l.Months[len(l.Months)-1].Span.Has(e.Hour) {
		from, to := e.Hour.Month()
		l.Months = append(l.Months, Month{Span: market.Span{From: from, To: to}, Sites: make([]SiteMonth, len(e.MW))})
	}
	return &l.Months[len(l.Months)-1]
}

// PeakMW returns each site's highest draw.
func (l *Ledger) PeakMW() []float64 {
	peaks := slices.Repeat([]float64{0}, len(l.Previous))
	for _, month := range l.Months {
		for j, site := range month.Sites {
			peaks[j] = max(peaks[j], site.PeakMW)
		}
	}
	return peaks
}

// Comparison counts what was drawn beside what the baseline would have drawn. The zero value is ready.
type Comparison struct{ Drawn, Baseline Ledger }

// Add counts an hour in both ledgers, and returns what it saved.
func (c *Comparison) Add(e Entry) Saving {
	drawn := c.Drawn.Add(e)
	e.MW = e.Fleet.Baseline()
	return drawn.Against(c.Baseline.Add(e))
}

// Saving returns what all the hours saved.
func (c *Comparison) Saving() Saving { return c.Drawn.Total.Against(c.Baseline.Total) }
