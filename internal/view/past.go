package view

import (
	"context"
	"fmt"
	"math"

	"headroom/internal/fleet"
	"headroom/internal/ledger"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// maxCharted bounds the sites and the limits that get a chart.
const maxCharted = 24

// Past is a fleet's recent hours.
type Past struct {
	// Saving is the baseline's loss minus that of what was drawn or, in shadow mode, of what was advised.
	Saving float64

	cfg   *fleet.Config
	span  market.Span
	hours map[market.Hour]*Hour
	saved report.Series
}

// Past reads the last few days, through the present hour.
func (f *Fleet) Past(ctx context.Context, days int) (*Past, error) {
	now := market.HourOf(f.Now)
	p := &Past{cfg: f.Config, span: market.Span{From: now - market.Hour(24*days), To: now + 1}, hours: map[market.Hour]*Hour{}}
	hours, err := f.Hours(ctx, p.span)
	var settled market.Series
	if err == nil && f.Config.Settlement == fleet.RealTime {
		settled, err = f.db.Prices(ctx, market.RealTime, market.Span{From: p.span.From, To: now})
	}
	if err != nil || len(hours) == 0 {
		return p, err
	}
	p.span.From = market.HourOf(hours[0].Hour)
	zones := f.Config.Zones()
	var money ledger.Comparison
	for _, h := range hours {
		at := market.HourOf(h.Hour)
		p.hours[at] = h
		price, priced := f.Config.InOrder(h.Price)
		if f.Config.Settlement == fleet.RealTime {
			priced = settled.Fill(price, at, zones)
		}
		if !priced {
			price = nil
		}
		p.Saving += money.Add(ledger.Entry{Hour: at, Fleet: f.Config, MW: h.drawn(f.Config), Price: price}).Total
		p.saved.Add(float64(h.Hour.Unix()), p.Saving)
	}
	return p, nil
}

func (h *Hour) drawn(cfg *fleet.Config) []float64 {
	told := h.MW
	if h.Delivery != store.Sent {
		told = h.FallbackMW
	}
	mw, _ := cfg.InOrder(told)
	for j, site := range cfg.Sites {
		if applied, ok := h.AppliedMW[site.Name]; ok && !h.Shadow {
			mw[j] = applied
		}
	}
	return mw
}

// series plots a value of each hour, with a gap where there is none.
func (p *Past) series(name string, style report.Style, get func(*Hour) (float64, bool)) report.Series {
	s := report.Series{Name: name, Style: style}
	for at := p.span.From; at < p.span.To; at++ {
		y := math.NaN()
		if h := p.hours[at]; h != nil {
			if v, ok := get(h); ok {
				y = v
			}
		}
		s.Add(float64(at.Time().Unix()), y)
	}
	return s
}

// Sections charts the sites, the limits and the saving.
func (p *Past) Sections() []report.Section {
	if len(p.hours) == 0 {
		return nil
	}
	mw := report.Chart{Title: "Allocation", YLabel: "MW", Zone: market.NewYork}
	price := report.Chart{Title: "Price", YLabel: "$/MWh", Zone: market.NewYork}
	for _, s := range p.cfg.Sites[:min(len(p.cfg.Sites), maxCharted)] {
		mw.Series = append(mw.Series, p.series(s.Name, report.Steps, func(h *Hour) (v float64, ok bool) { v, ok = h.MW[s.Name]; return }))
		price.Series = append(price.Series, p.series(s.Name, report.Steps, func(h *Hour) (v float64, ok bool) { v, ok = h.Price[s.Name]; return }))
	}
	saved := report.Chart{Title: "Saving against the baseline", YLabel: "$, cumulative", Zone: market.NewYork, Series: []report.Series{p.saved}}
	sites := report.Section{
		Title: "Sites", Charts: []report.Chart{mw, price, saved},
		Notes: []string{"The saving compares what was drawn with the baseline: the cost of power less the value of the work done, at the prices paid."},
	}
	limits := report.Section{Title: "Limits"}
	for _, l := range p.cfg.Limits[:min(len(p.cfg.Limits), maxCharted)] {
		limits.Charts = append(limits.Charts, p.limitChart(&l))
	}
	if len(p.cfg.Sites) > maxCharted || len(p.cfg.Limits) > maxCharted {
		limits.Notes = []string{fmt.Sprintf("Only the first %d sites and limits are charted.", maxCharted)}
	}
	return []report.Section{sites, limits}
}

func (p *Past) limitChart(l *fleet.Limit) report.Chart {
	field := func(name string, style report.Style, get func(*wire.Limit) *float64) report.Series {
		return p.series(name, style, func(h *Hour) (float64, bool) {
			for i := range h.Limits {
				if v := get(&h.Limits[i]); h.Limits[i].Name == l.Name && v != nil {
					return *v, true
				}
			}
			return 0, false
		})
	}
	chart := report.Chart{Title: l.Name, Zone: market.NewYork, Series: []report.Series{
		p.series("reading", report.Dots, func(h *Hour) (v float64, ok bool) { v, ok = h.Readings[l.Name]; return }),
	}}
	if l.Max != nil {
		chart.Series = append(chart.Series,
			field("certified upper bound", report.Peaks, func(l *wire.Limit) *float64 { return l.Upper }),
			field("ceiling", report.Dashed, func(l *wire.Limit) *float64 { return l.Max }))
	}
	if l.Min != nil {
		chart.Series = append(chart.Series,
			field("certified lower bound", report.Troughs, func(l *wire.Limit) *float64 { return l.Lower }),
			field("floor", report.Dashed, func(l *wire.Limit) *float64 { return l.Min }))
	}
	return chart
}
