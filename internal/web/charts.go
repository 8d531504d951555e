package web

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"headroom/internal/market"
	"headroom/internal/view"
	"headroom/internal/wire"
)

// chart is what assets/charts.js draws: some series with a value for each hour from From on.
// A colour stands for a role and never for a site, so it serves a fleet of any size.
type chart struct {
	ID    string `json:"id"`
	Title string `json:"title"`
	// Group names the charts that zoom together.
	Group  string      `json:"group"`
	From   market.Hour `json:"from"`
	Series []series    `json:"series"`
	// States says what each hour was, and shades those that were out of the ordinary.
	States []string `json:"states"`
	// Link, if set, is the address to which an hour is added to open it.
	Link string `json:"link,omitempty"`
	// Zero keeps 0 on the axis.
	Zero bool `json:"zero,omitempty"`
}

type series struct {
	Name string `json:"name"`
	// Role is a style in charts.js.
	Role   string `json:"role"`
	Values values `json:"values"`
}

type values view.Track

// MarshalJSON writes five digits, and null for a gap.
func (v values) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, value := range v {
		if i > 0 {
			text = append(text, ',')
		}
		if finite(value) {
			text = strconv.AppendFloat(text, float64(value), 'g', 5, 32)
		} else {
			text = append(text, "null"...)
		}
	}
	return append(text, ']'), nil
}

func finite(v float32) bool { return !math.IsNaN(float64(v)) && !math.IsInf(float64(v), 0) }

// with adds a series, unless it has no value at all.
func (c chart) with(name, role string, track view.Track) chart {
	if slices.ContainsFunc(track, finite) {
		c.Series = append(c.Series, series{name, role, values(track)})
	}
	return c
}

func drawable(charts ...chart) []chart {
	return slices.DeleteFunc(charts, func(c chart) bool { return c.Series == nil })
}

// past is the hours of a history that were asked for.
type past struct {
	*view.History
	at address
	// skip is how many of the history's first hours are left out.
	skip int
}

func newPast(h *view.History, at address) past {
	return past{History: h, at: at, skip: max(0, len(h.States)-24*at.Days)}
}

func (p past) chart(id, title string) chart {
	return chart{ID: id, Title: title, Group: "past", From: p.Span.From + market.Hour(p.skip), States: p.States[p.skip:], Link: p.at.Present()}
}

func (p past) siteCharts() []chart {
	tracks := cmp.Or(p.Sites[p.at.Site], &p.Fleet)
	mw := p.chart("mw", "Asked and drawn, MW: "+cmp.Or(p.at.Site, "the whole fleet")).
		with("fallback", "reference", tracks.Fallback[p.skip:]).
		with("asked", "main", tracks.Asked[p.skip:]).
		with("drawn", "measured", tracks.Drawn[p.skip:])
	mw.Zero = true
	price := priceChart(p.chart("price", ""), p.at.Site, p.LowestPrice[p.skip:], tracks.Price[p.skip:], p.HighestPrice[p.skip:])
	return drawable(mw, price)
}

func priceChart(c chart, site string, lowest, price, highest view.Track) chart {
	c.Title = "Price, $/MWh: " + cmp.Or(site, "all sites")
	if site != "" {
		return c.with("price", "price", price)
	}
	return c.with("lowest", "low", lowest).with("mean", "price", price).with("highest", "high", highest)
}

func (p past) limitCharts(limits []view.LimitLine) (charts []chart) {
	for _, l := range limits {
		tracks := p.Limits[l.Name]
		if tracks == nil {
			continue // the config has changed since the history was read
		}
		c := p.chart("limit-"+l.Name, l.Name)
		if l.Max != nil {
			c = c.with("ceiling", "bound", tracks.Max[p.skip:]).with("certified upper bound", "main", tracks.Upper[p.skip:])
		}
		if l.Min != nil {
			c = c.with("floor", "bound", tracks.Min[p.skip:]).with("certified lower bound", "main", tracks.Lower[p.skip:])
		}
		charts = append(charts, c.with("reading", "measured", tracks.Reading[p.skip:]))
	}
	return drawable(charts...)
}

// aheadCharts draws the plan, for one site or, without one, for the whole fleet.
func aheadCharts(hours []wire.PlannedHour, baseline map[string]float64, site string) []chart {
	if len(hours) == 0 {
		return nil
	}
	chosen := func(bySite map[string]float64) map[string]float64 {
		if site == "" {
			return bySite
		}
		return wire.Allocation{MW: bySite}.ForSite(site).MW
	}
	blank := chart{Group: "ahead", From: market.HourOf(hours[0].Hour)}
	var planned, reference, lowest, mean, highest view.Track
	for i := range hours {
		h := &hours[i]
		blank.States = append(blank.States, strings.Join(append([]string{string(h.Mode)}, view.Remarks(h)...), ", "))
		planned = append(planned, float32(view.Total(chosen(h.MW))))
		reference = append(reference, float32(view.Total(chosen(baseline))))
		low, middle, high := view.Spread(chosen(h.Price))
		lowest = append(lowest, float32(low))
		mean = append(mean, float32(middle))
		highest = append(highest, float32(high))
	}
	mw := blank.with("baseline", "reference", reference).with("planned", "main", planned)
	mw.ID = "planned-mw"
	mw.Title = "Planned, MW: " + cmp.Or(site, "the whole fleet")
	mw.Zero = true
	price := priceChart(blank, site, lowest, mean, highest)
	price.ID = "planned-price"
	return drawable(mw, price)
}
