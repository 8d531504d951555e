package engine

import (
	"headroom/internal/journal"
	"headroom/internal/ledger"
	"headroom/internal/market"
)

const (
	// longestMonth is in hours.
	longestMonth = 31*24 + 1
	// settledAfter is the age in hours at which an hour's draw has usually been reported.
	settledAfter = 3
)

// peaksThrough is the peaks of what was drawn up to and including an hour.
type peaksThrough struct {
	ledger.Peaks
	Through market.Hour `json:"through"`
}

func (p *peaksThrough) clone() peaksThrough {
	return peaksThrough{Peaks: p.Clone(), Through: p.Through}
}

// addPeaks counts the hours through h. Those that were never decided were spent at the fallback.
func (e *Engine) addPeaks(p *peaksThrough, h market.Hour) {
	if e.Config.PaysDemand() {
		for at := max(p.Through+1, e.First, h-longestMonth); at <= h; at++ {
			p.Add(e.Config, at, e.likelyDraw(at))
		}
	}
	p.Through = max(p.Through, h)
}

// paidPeaks returns, for each demand charge, the peak that is paid for before hour h.
func (e *Engine) paidPeaks(h market.Hour) []float64 {
	if e.openPeaks.Through == 0 || e.openPeaks.Through >= h {
		e.openPeaks = e.Peaks.clone()
	}
	e.addPeaks(&e.openPeaks, h-settledAfter)
	peaks := e.openPeaks.clone()
	e.addPeaks(&peaks, h-1)
	return peaks.Paid(e.Config, h)
}

// givePeak counts a peak from before the fleet was run.
func (e *Engine) givePeak(o *journal.Override) {
	e.Peaks.Give(e.Config, o.From, o.Site, o.Window, *o.MW)
	e.openPeaks = peaksThrough{}
}

// recentPrices returns the prices of the open hours before h, oldest first.
func (e *Engine) recentPrices(h market.Hour) [][]float64 {
	from := max(e.Hours[0].Hour, h-Window)
	prices := make([][]float64, h-from)
	for _, r := range e.Hours.from(from) {
		if r.Hour < h {
			prices[r.Hour-from] = r.Price
		}
	}
	return prices
}
