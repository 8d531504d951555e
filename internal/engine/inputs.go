package engine

import (
	"fmt"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/wire"
)

// Sources is what has been posted by the time that an hour is decided.
type Sources struct {
	DayAhead, RealTime market.Series
	// End is the first hour whose day-ahead price counts as not posted.
	End market.Hour
	// Signals holds the values by hour. [SignalSpan] says which hours are read.
	Signals map[market.Hour]fleet.Values
	// Load is the state's load. [tag.Reads] says which hours are read, and only what was known is used.
	Load market.LoadSeries
	// Guarded lists the open hours that had a guard.
	Guarded []market.Hour
}

// Inputs returns the event that decides hour h.
func (e *Engine) Inputs(h market.Hour, from Sources) journal.Event {
	in := &journal.Decide{Hour: h, Prices: PricesFrom(from.DayAhead, market.Span{From: h, To: from.End}, e.zones)}
	if e.Config.Settlement == fleet.RealTime {
		in.Settled = e.newlySettled(h, from)
	}
	if len(e.Config.Signals) > 0 {
		e.addSignals(in, from.Signals)
	}
	if e.Config.PaysCapacity() {
		addTagChances(in, from.Load)
	}
	for _, guarded := range from.Guarded {
		if r := e.Hours.at(guarded); r != nil && !r.Guarded {
			in.Guarded = append(in.Guarded, guarded)
		}
	}
	return journal.Event{Decide: in}
}

func (e *Engine) newlySettled(h market.Hour, from Sources) (settled []journal.Settled) {
	span := market.Span{From: max(e.Prices.Through+1, h-PriceMemory), To: market.RealTimeEnd(h)}
	for _, row := range from.RealTime.Within(span) {
		s := journal.Settled{Hour: row.Hour, DayAhead: make([]float64, len(e.zones)), RealTime: make([]float64, len(e.zones))}
		if from.DayAhead.Fill(s.DayAhead, row.Hour, e.zones) && from.RealTime.Fill(s.RealTime, row.Hour, e.zones) {
			settled = append(settled, s)
		}
	}
	return settled
}

// PricesFrom returns the zones' prices for each hour of a span, up to the last
// that has them all. An hour before that which lacks one is nil.
func PricesFrom(series market.Series, span market.Span, zones []market.Zone) (prices [][]float64) {
	for h := span.From; h < min(span.To, span.From+plan.MaxHours); h++ {
		price := make([]float64, len(zones))
		if !series.Fill(price, h, zones) {
			continue
		}
		gap := int(h-span.From) - len(prices)
		prices = append(prices, make([][]float64, gap)...)
		prices = append(prices, price)
	}
	return prices
}

// admitHour opens a new hour.
func (e *Engine) admitHour(in *journal.Decide, alerts *alerts) (agenda, error) {
	if err := e.checkInputs(in); err != nil {
		return agenda{}, err
	}
	if e.First == 0 {
		e.First = in.Hour
		for _, l := range e.Limits {
			l.Begin(in.Hour)
		}
	}
	e.Orders = e.Orders.EndingAfter(in.Hour - 1) // the hour before may still be revised
	e.markGuarded(in.Guarded)
	e.findStrays(in.Hour, alerts)
	due := agenda{hours: []market.Hour{in.Hour}, stop: e.updateLimits(alerts)}
	outlooks := e.outlooks(in)
	if outlooks[0].Price == nil {
		zones := slices.Compact(slices.Sorted(slices.Values(e.zones)))
		due.stop = fmt.Sprint("no price for this hour in one or more of ", zones)
		alerts.remind(in.Hour, wire.NoPrice, "", due.stop)
	}
	e.open(in.Hour, outlooks[0])
	e.Ahead = outlooks[1:]
	e.TagChances = in.TagChances
	e.reportDefaults(in.Hour, &outlooks[0], alerts)
	reportTag(in, alerts)
	return due, nil
}

func (e *Engine) checkInputs(in *journal.Decide) error {
	if in.Hour <= e.Last() {
		return fmt.Errorf("hour %s is not after %s", in.Hour, e.Last())
	}
	fits := true
	for _, price := range in.Prices {
		fits = fits && (price == nil || len(price) == len(e.zones))
	}
	for _, s := range in.Settled {
		fits = fits && len(s.DayAhead) == len(e.zones) && len(s.RealTime) == len(e.zones)
	}
	if !fits {
		return fmt.Errorf("the prices for %s are not one for each site", in.Hour)
	}
	return nil
}

// outlooks returns what the inputs say of their own hour and of those after it.
func (e *Engine) outlooks(in *journal.Decide) []outlook {
	prices := e.Prices.expect(e.Config, in)
	outlooks := make([]outlook, max(1, len(prices)))
	_, midnight := in.Hour.Day()
	dayStart := in.DayStart
	for t := range outlooks {
		o := &outlooks[t]
		o.Price = entry(prices, t)
		o.Signals = entry(in.Signals, t)
		o.TagChance = entry(in.TagChances, t)
		if h := in.Hour + market.Hour(t); h == midnight {
			_, midnight = h.Day()
			dayStart = o.Signals
		}
		if e.Config.FollowsDaily() {
			o.DayStart = dayStart
		}
	}
	return outlooks
}

// entry returns the t-th item, or the zero value if there are too few.
func entry[T any](items []T, t int) (item T) {
	if t < len(items) {
		return items[t]
	}
	return item
}
