package view

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/store"
)

// capSlack is the MW by which rounding may leave a draw above its cap.
const capSlack = 1e-6

// Compliance sets a cap beside what was asked of the sites and what they drew. It is also the JSON that `compliance --json` writes.
type Compliance struct {
	Fleet string       `json:"fleet"`
	Order Order        `json:"order"`
	Hours []CappedHour `json:"hours"`
}

// CappedHour is one hour of a [Compliance].
type CappedHour struct {
	Hour  time.Time `json:"hour"`
	CapMW float64   `json:"cap_mw"`
	// AskedMW is null if nothing was published in time, and DrawnMW if some site reported no applied_mw.
	AskedMW *float64 `json:"asked_mw"`
	DrawnMW *float64 `json:"drawn_mw"`
	// Partial is set if the order was given during the hour, whose mean draw then includes the time before it.
	Partial bool `json:"partial,omitempty"`
}

// Compliance goes through the hours that a cap has covered so far.
func (f *Fleet) Compliance(ctx context.Context, o Order) (*Compliance, error) {
	if o.Kind != journal.Cap {
		return nil, fmt.Errorf("order %d is not a cap", o.ID)
	}
	given := market.HourOf(f.Config.Clock.At(o.At))
	span := market.Span{From: max(o.Terms.From, given), To: market.HourOf(f.Now) + 1}
	if o.Until != nil {
		span.To = min(span.To, o.Terms.Until)
	}
	if !o.endedAt.IsZero() {
		span.To = min(span.To, market.HourOf(f.Config.Clock.At(o.endedAt))+1)
	}
	c := &Compliance{Fleet: f.Config.Fleet, Order: o, Hours: []CappedHour{}}
	err := f.eachHour(ctx, span, func(at market.Hour, h *Hour) {
		row := CappedHour{Hour: at.Time(), CapMW: *o.MW, Partial: at == given}
		if h != nil {
			row.DrawnMW = capped(h.AppliedMW, h.MW, o.Site)
		}
		if h != nil && h.Delivery == store.Sent {
			row.AskedMW = capped(h.MW, h.MW, o.Site)
		}
		c.Hours = append(c.Hours, row)
	})
	return c, err
}

// capped returns one site's value or, with no site, the total over all those in sites. It returns nil if any is missing.
func capped(values, sites map[string]float64, site string) *float64 {
	if _, listed := sites[site]; site != "" && !listed {
		return nil // the site has left the config
	}
	total := 0.0
	for _, name := range slices.Sorted(maps.Keys(sites)) {
		if site != "" && name != site {
			continue
		}
		mw, known := values[name]
		if !known {
			return nil
		}
		total += mw
	}
	return &total
}

func (h *CappedHour) verdict() string {
	switch {
	case h.DrawnMW == nil:
		return "not metered"
	case *h.DrawnMW <= h.CapMW+capSlack:
		return "within"
	case h.Partial:
		return "over, but ordered during the hour"
	}
	return "over"
}

func (h *CappedHour) cells(hour string) []string {
	number := func(mw *float64) string {
		if mw == nil {
			return ""
		}
		return strconv.FormatFloat(*mw, 'f', 3, 64)
	}
	return []string{hour, number(&h.CapMW), number(h.AskedMW), number(h.DrawnMW), h.verdict()}
}

// Page lays the hours out.
func (c *Compliance) Page() *report.Page {
	table := report.NewTable("hour", "cap MW", "asked MW", "drawn MW", "")
	counts := map[string]int{}
	for _, h := range c.Hours {
		table.Add(h.cells(When(h.Hour))...)
		counts[h.verdict()]++
	}
	summary := fmt.Sprintf("Of %d hours so far, %d were within the cap and %d were not metered. Drawn is the hour's mean applied_mw.",
		len(c.Hours), counts["within"], counts["not metered"])
	return &report.Page{Title: c.Fleet + ": " + c.Order.Describe(), Sections: []report.Section{{Tables: []*report.Table{table}, Notes: []string{summary}}}}
}

// WriteCSV writes a row for each hour.
func (c *Compliance) WriteCSV(w io.Writer) error {
	rows := [][]string{{"hour", "cap_mw", "asked_mw", "drawn_mw", "verdict"}}
	for _, h := range c.Hours {
		rows = append(rows, h.cells(h.Hour.In(market.NewYork).Format(time.RFC3339)))
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// eachHour visits every hour of a span, with nil for one that was not decided. It holds one day in memory at a time.
func (f *Fleet) eachHour(ctx context.Context, span market.Span, visit func(market.Hour, *Hour)) error {
	for from := span.From; from < span.To; from += 24 {
		day := market.Span{From: from, To: min(from+24, span.To)}
		hours, err := f.Hours(ctx, day)
		if err != nil {
			return err
		}
		for at := day.From; at < day.To; at++ {
			if len(hours) > 0 && market.HourOf(hours[0].Hour) == at {
				visit(at, hours[0])
				hours = hours[1:]
			} else {
				visit(at, nil)
			}
		}
	}
	return nil
}
