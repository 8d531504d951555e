package ledger

import (
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

// Peaks holds one New York month's highest draws. They go by name, so that they outlive a change of config.
// The zero value is ready, and the exported fields are its whole state.
type Peaks struct {
	Month market.Span `json:"month"`
	Set   []Peak      `json:"set,omitempty"`
}

// Peak is a site's highest draw among the hours of one [fleet.DemandCharge.Window].
type Peak struct {
	Site   string  `json:"site"`
	Window string  `json:"window"`
	MW     float64 `json:"mw"`
}

// Clone returns an independent copy.
func (p *Peaks) Clone() Peaks { return Peaks{Month: p.Month, Set: slices.Clone(p.Set)} }

// Add counts one hour's draw. An hour of a later month starts afresh, and one of an earlier month is ignored.
func (p *Peaks) Add(cfg *fleet.Config, h market.Hour, mw []float64) {
	for _, charge := range cfg.Charges() {
		if charge.Covers(h) {
			p.Raise(h, Peak{Site: cfg.Sites[charge.Site].Name, Window: charge.Window(), MW: mw[charge.Site]})
		}
	}
}

// Give counts what a site drew earlier in hour h's month: in one window or, if that is "", in each of its own.
func (p *Peaks) Give(cfg *fleet.Config, h market.Hour, site, window string, mw float64) {
	for _, charge := range cfg.Charges() {
		if cfg.Sites[charge.Site].Name == site && (window == "" || window == charge.Window()) {
			p.Raise(h, Peak{Site: site, Window: charge.Window(), MW: mw})
		}
	}
}

// Raise counts a peak that was set in hour h's month.
func (p *Peaks) Raise(h market.Hour, peak Peak) {
	if h >= p.Month.To {
		from, to := h.Month()
		*p = Peaks{Month: market.Span{From: from, To: to}}
	}
	if h < p.Month.From {
		return
	}
	if known := p.find(peak.Site, peak.Window); known != nil {
		known.MW = max(known.MW, peak.MW)
	} else {
		p.Set = append(p.Set, peak)
	}
}

func (p *Peaks) find(site, window string) *Peak {
	for k := range p.Set {
		if p.Set[k].Site == site && p.Set[k].Window == window {
			return &p.Set[k]
		}
	}
	return nil
}

// Paid returns, for each of the config's charges, the MW that hour h's month is billed for already.
func (p *Peaks) Paid(cfg *fleet.Config, h market.Hour) []float64 {
	charges := cfg.Charges()
	paid := make([]float64, len(charges))
	for k, charge := range charges {
		paid[k] = charge.FloorMW
		if peak := p.find(cfg.Sites[charge.Site].Name, charge.Window()); peak != nil && p.Month.Has(h) {
			paid[k] = max(paid[k], peak.MW)
		}
	}
	return paid
}
