package web

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/view"
)

// limitsCharted is how many limits get a chart without being asked for.
const limitsCharted = 6

// fleetFrame is what a fleet's pages share.
type fleetFrame struct {
	frame
	Note   string
	Status *view.Status
	// Hour is the one that the tables are of.
	Hour   market.Hour
	Sites  []view.SiteLine
	Limits []view.LimitLine
}

// siteTable and limitTable are some rows, with what their links and ages need.
type siteTable struct {
	*fleetFrame
	Rows []view.SiteLine
}

type limitTable struct {
	*fleetFrame
	Rows []view.LimitLine
}

// SiteTable is for the templates.
func (f *fleetFrame) SiteTable(rows []view.SiteLine) siteTable { return siteTable{f, rows} }

// LimitTable is for the templates.
func (f *fleetFrame) LimitTable(rows []view.LimitLine) limitTable { return limitTable{f, rows} }

// Closest returns the limit with the least room, or nil.
func (f *fleetFrame) Closest() *view.LimitLine { return view.Closest(f.Limits) }

// Featured returns the limit that was asked for, and those that matter most.
func (f *fleetFrame) Featured() (featured []view.LimitLine) {
	for i, l := range f.Limits {
		if i < limitsCharted || l.Name == f.Address.Limit {
			featured = append(featured, l)
		}
	}
	// By name, so that a chart stays in its place when another limit comes closer.
	slices.SortFunc(featured, func(a, b view.LimitLine) int { return cmp.Compare(a.Name, b.Name) })
	return featured
}

// FallbackMW adds up the sites' fallbacks.
func (f *fleetFrame) FallbackMW() (total float64) {
	for _, s := range f.Sites {
		total += *cmp.Or(s.FallbackMW, new(0.0))
	}
	return total
}

func (f *fleetFrame) setRows(sites []view.SiteLine, limits []view.LimitLine) {
	slices.SortStableFunc(sites, func(a, b view.SiteLine) int { return cmp.Compare(b.Level.Rank(), a.Level.Rank()) })
	f.Sites = sites
	f.Limits = limits
}

func (d *Dashboard) frameFleet(around frame, now judged) *fleetFrame {
	around.Level = now.status.Verdict.Level
	if now.fleet.Config.SiteIndex(around.Address.Site) < 0 {
		around.Address.Site = ""
	}
	return &fleetFrame{frame: around, Note: d.Note, Status: now.status, Hour: market.HourOf(now.fleet.Now)}
}

type presentPage struct {
	*fleetFrame
	SiteNames, LimitNames []string
	Spans                 []int
	BaselineMW            float64
	Deferrable, Peaks     bool

	AheadCharts, PastCharts, LimitCharts []chart
	// Savings is nil while the history is being read, or if it is Unreadable.
	Savings    *view.Savings
	Unreadable bool
}

func renderPresent(f *view.Fleet, shared *fleetFrame, history *view.History, unreadable bool) (*page, error) {
	shared.setRows(shared.Status.SiteLines(), shared.Status.LimitLines())
	cfg, at := f.Config, shared.Address
	p := presentPage{
		fleetFrame: shared, SiteNames: cfg.SiteNames(), LimitNames: cfg.LimitNames(), Spans: spans,
		BaselineMW: view.Total(cfg.BySite(cfg.Baseline())), Deferrable: cfg.Deferrable(), Peaks: cfg.PaysDemand(), Unreadable: unreadable,
	}
	if ahead := p.Status.Ahead(); ahead != nil {
		p.AheadCharts = aheadCharts(ahead.Coming(), cfg.BySite(cfg.Baseline()), at.Site)
	}
	if history != nil {
		past := newPast(history, at)
		p.PastCharts = past.siteCharts()
		p.LimitCharts = past.limitCharts(p.Featured())
		p.Savings = history.Savings(at.Days)
	}
	return render(http.StatusOK, "present", p)
}

type hourPage struct {
	*fleetFrame
	// Decided is nil if the hour was not.
	Decided *view.Hour
	// Coming is set if the hour has not begun.
	Coming bool
}

func renderHour(ctx context.Context, f *view.Fleet, shared *fleetFrame) (*page, error) {
	p := hourPage{fleetFrame: shared, Coming: shared.Address.Hour > shared.Hour}
	p.Hour = shared.Address.Hour
	p.Title += ", " + view.When(p.Hour.Time())
	var err error
	p.Decided, err = f.Explain(ctx, p.Hour)
	if errors.Is(err, store.ErrNotFound) {
		return render(http.StatusNotFound, "hour", p)
	}
	if err != nil {
		return nil, err
	}
	p.setRows(p.Decided.SiteLines(f.Config), p.Decided.LimitLines(f.Config))
	return render(http.StatusOK, "hour", p)
}
