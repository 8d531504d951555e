package ingest

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"headroom/internal/market"
	"headroom/internal/store"
)

// feed is one folder of NYISO's server.
type feed struct {
	name, suffix string
	market       market.Market
	// ahead is set if a day's file is posted whole, on the day before.
	ahead bool
}

var (
	dayAhead     = feed{name: market.FeedDayAhead, suffix: "_zone", market: market.DayAhead, ahead: true}
	realTime     = feed{name: market.FeedRealTime, suffix: "_zone", market: market.RealTime}
	fiveMinute   = feed{name: market.FeedFiveMinute, suffix: "_zone", market: market.RealTime}
	actualLoad   = feed{name: market.FeedActualLoad, market: market.StateLoad}
	forecastLoad = feed{name: market.FeedForecastLoad, market: market.StateLoad, ahead: true}
)

func (f feed) daily(h market.Hour) string {
	return h.Local().Format("20060102") + f.name + f.suffix + ".csv"
}

func (f feed) monthly(h market.Hour) string {
	return h.Local().Format("200601") + "01" + f.name + f.suffix + "_csv.zip"
}

// batch is the prices of one market, or load.
type batch struct {
	prices market.Series
	load   market.LoadSeries
}

func batchOf(files []*market.File) batch {
	return batch{prices: market.PricesIn(files), load: market.LoadIn(files)}
}

func (b batch) empty() bool { return len(b.prices)+len(b.load) == 0 }

func (b batch) within(span market.Span) batch {
	return batch{prices: b.prices.Within(span), load: b.load.Within(span)}
}

// with adds more to b, whose memory it reuses.
func (b batch) with(more batch) batch {
	return batch{prices: market.Combine(append(b.prices, more.prices...)), load: market.CombineLoad(append(b.load, more.load...))}
}

func (b batch) addTo(ctx context.Context, im *store.Import, m market.Market) error {
	if m == market.StateLoad {
		return im.AddLoad(ctx, b.load)
	}
	return im.Add(ctx, m, b.prices)
}

// month downloads the whole days of a span that lies within one month, and
// returns also those that the server does not have. Real-time days with no
// hourly file come from the five-minute one. On an error, it returns what it could read.
func (c *Client) month(ctx context.Context, m market.Market, span market.Span) (got batch, absent []market.Hour, err error) {
	var days []market.Hour
	for day := span.From; day < span.To; _, day = day.Day() {
		days = append(days, day)
	}
	switch m {
	case market.RealTime:
		got, absent, err = c.days(ctx, realTime, days)
		if err != nil {
			return got, absent, err
		}
		weighted, absent, err := c.days(ctx, fiveMinute, absent)
		return got.with(weighted), absent, err
	case market.StateLoad:
		got, absent, err = c.days(ctx, forecastLoad, days)
		if err != nil && !refused(err) {
			return got, absent, err
		}
		now := market.HourOf(c.Now())
		begun := slices.DeleteFunc(days, func(day market.Hour) bool { return day >= now })
		actual, noActual, actualErr := c.days(ctx, actualLoad, begun)
		absent = append(absent, noActual...)
		slices.Sort(absent)
		return got.with(actual), slices.Compact(absent), errors.Join(err, actualErr)
	}
	return c.days(ctx, dayAhead, days)
}

// days gets recent days from daily files and older ones from the month's zip, and tries the other form after a 404.
func (c *Client) days(ctx context.Context, f feed, days []market.Hour) (all batch, absent []market.Hour, err error) {
	var zip batch
	zipTried := false
	fromZip := func(day market.Hour) (_ batch, err error) {
		if !zipTried {
			zip, err = c.get(ctx, f, f.monthly(day))
		}
		zipTried = true
		return zip, err
	}
	fromDaily := func(day market.Hour) (batch, error) { return c.get(ctx, f, f.daily(day)) }
	now := market.HourOf(c.Now())
	for _, day := range days {
		forms := []func(market.Hour) (batch, error){fromZip, fromDaily}
		if day > now {
			forms = forms[1:]
		} else if day >= now-24*dailyDays {
			slices.Reverse(forms)
		}
		_, end := day.Day()
		var found batch
		for _, form := range forms {
			got, formErr := form(day)
			if refused(formErr) {
				err = errors.Join(err, formErr) // one bad file must not keep the others out
			} else if formErr != nil && !errors.Is(formErr, errAbsent) {
				return all, nil, errors.Join(err, formErr)
			}
			found = got.within(market.Span{From: day, To: end})
			if !found.empty() {
				break
			}
		}
		if found.empty() {
			absent = append(absent, day)
		}
		all = all.with(found)
	}
	return all, absent, err
}

// Latest returns the end of the newest day-ahead prices in the server's monthly zips.
func (c *Client) Latest(ctx context.Context) (market.Hour, error) {
	for h, tries := market.HourOf(c.Now()), 0; tries < searchMonths; tries++ {
		got, err := c.get(ctx, dayAhead, dayAhead.monthly(h))
		if !errors.Is(err, errAbsent) {
			return got.prices.Span().To, err
		}
		start, _ := h.Month()
		h = start - 1
	}
	return 0, fmt.Errorf("%s has no day-ahead prices from the last %d months; give --from and --to", c.base.Redacted(), searchMonths)
}

// months cuts a span, widened to whole days, at the months' edges. It stops at what can have been posted.
func (c *Client) months(m market.Market, span market.Span) (parts []market.Span) {
	_, end := market.HourOf(c.Now()).Day()
	if m != market.RealTime {
		_, end = end.Day()
	}
	from, _ := span.From.Day()
	_, to := (span.To - 1).Day()
	for to = min(to, end); from < to; from = parts[len(parts)-1].To {
		_, monthEnd := from.Month()
		parts = append(parts, market.Span{From: from, To: min(monthEnd, to)})
	}
	return parts
}

// Download returns a span's prices without storing them. progress is told of each month done.
func (c *Client) Download(ctx context.Context, m market.Market, span market.Span, progress func(done, total int)) (all market.Series, err error) {
	months := c.months(m, span)
	for _, month := range months {
		got, _, err := c.month(ctx, m, month)
		if err != nil {
			return nil, err
		}
		all = append(all, got.prices...)
		progress(1, len(months))
	}
	return all, nil
}
