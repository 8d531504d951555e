package view

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/ledger"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/store"
	"headroom/internal/tag"
)

// Accounts sets what was drawn beside the baseline. It is also the JSON that `bill --json` writes.
type Accounts struct {
	Fleet     string           `json:"fleet"`
	Total     ledger.Line      `json:"total"`
	Statement ledger.Statement `json:"statement"`
	// Hours counts those that are in the money, and Unpriced those that are left out of the energy and the work.
	Hours    int      `json:"hours"`
	Unpriced int      `json:"unpriced_hours"`
	Notes    []string `json:"notes,omitempty"`
}

// Accounts counts a span's money under the configs that stood then. With a demand
// charge the statement begins with the span's first month, since the peaks do.
func (f *Fleet) Accounts(ctx context.Context, span market.Span) (*Accounts, error) {
	b, span, err := f.openBooks(ctx, span)
	for from := span.From; from < span.To && err == nil; from += 24 {
		_, err = b.countSpan(ctx, f, market.Span{From: from, To: min(from+24, span.To)})
	}
	if err != nil {
		return nil, err
	}
	b.Statement = append(ledger.Statement{}, b.statement()...)
	b.Total = b.Statement.Total()
	return &b.Accounts, nil
}

// openBooks returns a bookkeeper for a span, and the hours that it must count for that.
func (f *Fleet) openBooks(ctx context.Context, span market.Span) (*bookkeeper, market.Span, error) {
	if f.Config.PaysDemand() {
		span.From, _ = span.From.Month()
	}
	span.To = min(span.To, market.HourOf(f.Now)+1)
	b := &bookkeeper{Accounts: Accounts{Fleet: f.Config.Fleet}}
	if err := b.read(ctx, f, span); err != nil {
		return nil, span, err
	}
	span.From = max(span.From, b.editions[0].since)
	return b, span, nil
}

// edition is a config, and the first hour that it stood for.
type edition struct {
	*fleet.Config
	since market.Hour
}

// bookkeeper gathers what the ledger needs, and feeds it.
type bookkeeper struct {
	Accounts
	money ledger.Comparison
	// editions all list the same sites.
	editions []edition
	given    []journal.Override
	settled  market.Series
	tags     map[market.Hour]bool
	// fallback is where the sites go in an hour that was not decided. It is nil before the first that was.
	fallback map[string]float64
	// last is the config as it stood in the last hour counted.
	last *fleet.Config
	// forecasts lets the price that an hour was decided on stand in until its real-time price is posted.
	forecasts bool
}

func (b *bookkeeper) read(ctx context.Context, f *Fleet, span market.Span) (err error) {
	if b.editions, err = f.editions(ctx, span); err != nil {
		return err
	}
	if slices.ContainsFunc(b.editions, func(e edition) bool { return e.Settlement == fleet.RealTime }) {
		if b.settled, err = f.db.Prices(ctx, market.RealTime, span); err != nil {
			return err
		}
	}
	if err := b.readGivenPeaks(ctx, f); err != nil {
		return err
	}
	return b.readTags(ctx, f, span)
}

func (b *bookkeeper) readGivenPeaks(ctx context.Context, f *Fleet) error {
	notes, err := f.db.OrderLog(ctx, f.Config.Fleet)
	if err != nil {
		return err
	}
	for _, note := range notes {
		o, err := journal.DecodeOverride(note.Body)
		if err != nil {
			return err
		}
		if o.Kind == journal.Peak {
			b.given = append(b.given, o)
		}
	}
	return nil
}

func (b *bookkeeper) readTags(ctx context.Context, f *Fleet, span market.Span) error {
	b.tags = map[market.Hour]bool{}
	for year := span.From.Local().Year(); year <= span.To.Local().Year() && f.Config.PaysCapacity(); year++ {
		season := tag.Season(year)
		if season.To <= span.From || season.From >= span.To {
			continue
		}
		season.To = min(season.To, market.HourOf(f.Now)) // a rehearsal's database holds its future too
		load, err := f.db.Load(ctx, season)
		if err != nil {
			return err
		}
		peak, found := tag.Find(load, year)
		b.tags[peak.Hour] = found
		if found && !peak.Final {
			b.Notes = append(b.Notes, fmt.Sprintf("The capacity tag of %d is not final: the highest hour so far is %s.", year, When(peak.Hour.Time())))
		}
	}
	return nil
}

// editions returns the configs that stood during a span, each with every site that any of them had.
func (f *Fleet) editions(ctx context.Context, span market.Span) ([]edition, error) {
	records, err := f.db.Configs(ctx, f.Config.Fleet)
	if err != nil {
		return nil, err
	}
	var editions []edition
	for _, record := range records {
		ev, err := journal.Decode(record)
		if err != nil {
			return nil, err
		}
		if ev.Configure.Now >= span.To && editions != nil {
			break
		}
		if ev.Configure.Now < span.From {
			editions = editions[:0]
		}
		cfg, err := fleet.Decode(ev.Configure.Config)
		if err != nil {
			return nil, err
		}
		editions = append(editions, edition{Config: cfg, since: ev.Configure.Now + 1})
	}
	if editions == nil {
		return []edition{{Config: f.Config, since: span.To}}, nil
	}
	return withAllSites(editions), nil
}

// withAllSites gives the editions one list of sites. A site that an edition lacked draws nothing under it.
func withAllSites(editions []edition) []edition {
	var all []fleet.Site
	for _, e := range editions {
		for _, s := range e.Sites {
			if !slices.ContainsFunc(all, func(known fleet.Site) bool { return known.Name == s.Name }) {
				all = append(all, fleet.Site{Name: s.Name, Zone: s.Zone})
			}
		}
	}
	for k, e := range editions {
		editions[k].Config = e.WithSites(all)
	}
	return editions
}

// countSpan counts the next hours, which must be few enough to hold in memory, and returns those that were decided.
func (b *bookkeeper) countSpan(ctx context.Context, f *Fleet, span market.Span) ([]*Hour, error) {
	hours, err := f.plainHours(ctx, span)
	if err != nil {
		return nil, err
	}
	var signals map[market.Hour]fleet.Values
	if slices.ContainsFunc(b.editions, func(e edition) bool { return len(e.Links) > 0 }) {
		if signals, err = f.db.DecidedSignals(ctx, f.Config.Fleet, span); err != nil {
			return nil, err
		}
	}
	for at := span.From; at < span.To; at++ {
		var decided *Hour
		if i := slices.IndexFunc(hours, func(h *Hour) bool { return h.at() == at }); i >= 0 {
			decided = hours[i]
			decided.Explanation.Signals = signals[at]
		}
		b.count(at, decided)
	}
	return hours, nil
}

func (b *bookkeeper) count(at market.Hour, h *Hour) {
	if h == nil && b.fallback == nil {
		return
	}
	cfg := b.editions[0].Config
	for _, e := range b.editions {
		if e.since <= at {
			cfg = e.Config
		}
	}
	entry := ledger.Entry{Hour: at, Fleet: cfg, Tag: b.tags[at]}
	entry.MW, _ = cfg.InOrder(b.fallback)
	if h != nil {
		entry.Fleet = cfg.At(h.Explanation.Signals, nil)
		entry.MW = b.drawn(h, cfg)
		entry.Price = b.paid(h, cfg)
		b.fallback = h.FallbackMW
	}
	if entry.Price == nil {
		b.Unpriced++
	} else {
		b.Hours++
	}
	b.raiseGivenPeaks(at, cfg)
	b.money.Add(entry)
	b.last = entry.Fleet
}

func (b *bookkeeper) statement() ledger.Statement {
	return b.money.Statement(b.editions[0].SiteNames())
}

// drawn is what the sites reported, or else what they were told. In shadow mode it is what was advised.
func (b *bookkeeper) drawn(h *Hour, cfg *fleet.Config) []float64 {
	told := h.MW
	if h.Delivery != store.Sent && !h.Shadow {
		told = h.FallbackMW
	}
	mw, _ := cfg.InOrder(told)
	for j, site := range cfg.Sites {
		if applied, ok := h.AppliedMW[site.Name]; ok && !h.Shadow {
			mw[j] = max(0, applied)
		}
	}
	return mw
}

func (b *bookkeeper) paid(h *Hour, cfg *fleet.Config) []float64 {
	price, _ := cfg.InOrder(h.Price)
	priced := len(h.Price) > 0
	if cfg.Settlement == fleet.RealTime {
		settled := make([]float64, len(price))
		if b.settled.Fill(settled, h.at(), cfg.Zones()) {
			return settled
		}
		priced = priced && b.forecasts
	}
	if !priced {
		return nil
	}
	return price
}

// raiseGivenPeaks counts the peaks from before the fleet was run. The baseline would have paid them too.
func (b *bookkeeper) raiseGivenPeaks(at market.Hour, cfg *fleet.Config) {
	for _, o := range b.given {
		if start, end := o.From.Month(); start <= at && at < end {
			b.money.Drawn.Peaks.Give(cfg, at, o.Site, o.Window, *o.MW)
			b.money.Baseline.Peaks.Give(cfg, at, o.Site, o.Window, *o.MW)
		}
	}
}

// Page lays the accounts out by month and by site.
func (a *Accounts) Page() *report.Page {
	notes := []string{fmt.Sprintf("%d hours. A saving is against drawing baseline_mw in every hour; the value of work is net of move_cost.", a.Hours)}
	if a.Unpriced > 0 {
		notes = append(notes, fmt.Sprintf("%d more hours had no price or no decision, and count only towards the peaks.", a.Unpriced))
	}
	return &report.Page{Title: "The bill of " + a.Fleet, Sections: []report.Section{
		{Title: "By month", Tables: []*report.Table{a.table("month", a.Statement.ByMonth())}},
		{Title: "By site", Tables: []*report.Table{a.table("site", a.Statement.BySite())}, Notes: append(notes, a.Notes...)},
	}}
}

func (a *Accounts) table(heading string, lines ledger.Statement) *report.Table {
	table := report.NewTable(heading, "bill", "value of work", "saved on energy", "on demand", "on capacity", "in work", "saving")
	total := a.Total
	total.Month = "all"
	for _, l := range append(lines, total) {
		row := []string{l.Month + l.Site}
		for _, dollars := range []float64{l.Bill.Paid(), l.Bill.Work, l.Saving.Energy, l.Saving.Demand, l.Saving.Capacity, l.Saving.Work, l.Saving.Total} {
			row = append(row, report.Dollars(dollars))
		}
		table.Add(row...)
	}
	return table
}

// WriteCSV writes a row for each month and site.
func (a *Accounts) WriteCSV(w io.Writer) error {
	rows := [][]string{ledger.Columns}
	for _, line := range a.Statement {
		rows = append(rows, line.Cells())
	}
	return csv.NewWriter(w).WriteAll(rows)
}
