package store

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"headroom/internal/market"
)

// priceRow is one stored version of one hour.
type priceRow struct {
	market.Row
	version  int32
	learntAt time.Time
}

type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

// eachPrice visits every version in a span, by hour and then by version.
func eachPrice(ctx context.Context, q querier, m market.Market, span market.Span, visit func(*priceRow)) error {
	rows, _ := q.Query(ctx, `SELECT hour, version, learnt_at, price, derived FROM prices
		WHERE market = $1 AND hour >= $2 AND hour < $3 ORDER BY hour, version`, m, span.From.Time(), span.To.Time())
	var row priceRow
	var hour time.Time
	var prices pgtype.FlatArray[pgtype.Float8]
	_, err := pgx.ForEachRow(rows, []any{&hour, &row.version, &row.learntAt, &prices, &row.Derived}, func() error {
		row.Row = market.Row{Hour: market.HourOf(hour), Derived: row.Derived}
		for z, price := range prices {
			if price.Valid {
				row.Set(market.Zone(z), price.Float64)
			}
		}
		visit(&row)
		return nil
	})
	if err != nil {
		return fmt.Errorf("read prices: %w", err)
	}
	return nil
}

// Prices returns the latest prices in a span.
func (s *Store) Prices(ctx context.Context, m market.Market, span market.Span) (market.Series, error) {
	return s.prices(ctx, m, span, func(*priceRow, *market.Row) bool { return true })
}

// PricesAsOf returns the prices as they stood at a wall time.
func (s *Store) PricesAsOf(ctx context.Context, m market.Market, span market.Span, at time.Time) (market.Series, error) {
	return s.prices(ctx, m, span, func(row *priceRow, _ *market.Row) bool { return !row.learntAt.After(at) })
}

// PostedPrices returns each price without the corrections learnt more than
// grace after its hour began: what a decision could have known.
func (s *Store) PostedPrices(ctx context.Context, m market.Market, span market.Span, grace time.Duration) (market.Series, error) {
	return s.prices(ctx, m, span, func(row *priceRow, earlier *market.Row) bool {
		if earlier != nil && row.learntAt.After(row.Hour.Time().Add(grace)) {
			row.Merge(&market.Row{Price: earlier.Price, Has: earlier.Has})
		}
		return true
	})
}

// prices keeps, for each hour, the last version that keep accepts. earlier is the one kept before it.
func (s *Store) prices(ctx context.Context, m market.Market, span market.Span, keep func(row *priceRow, earlier *market.Row) bool) (series market.Series, err error) {
	err = eachPrice(ctx, s.pool, m, span, func(row *priceRow) {
		if n := len(series); n > 0 && series[n-1].Hour == row.Hour {
			if keep(row, &series[n-1]) {
				series[n-1] = row.Row
			}
		} else if keep(row, nil) {
			series = append(series, row.Row)
		}
	})
	return series, err
}

// Changes counts prices, one for each zone and hour, or an hour's actual and forecast load, one each.
type Changes struct {
	New       int `json:"new"`
	Corrected int `json:"corrected"`
}

// Import stores prices and load in one transaction. Within it, the last price given for
// a zone and hour wins, and a price that is already stored makes no new version.
type Import struct {
	tx       pgx.Tx
	learntAt time.Time
	// Changes is what has changed so far.
	Changes Changes
}

// ImportPrices calls fill, and commits all that it added or, if it fails, nothing.
func (s *Store) ImportPrices(ctx context.Context, fill func(*Import) error) (Changes, error) {
	var im Import
	err := pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		im.tx = tx
		// Parsing a large file can take a while. Imports take turns, so that versions are in order.
		if _, err := tx.Exec(ctx, `SET LOCAL idle_in_transaction_session_timeout = '5min';
			SELECT pg_advisory_xact_lock('prices'::regclass::oid::bigint)`); err != nil {
			return err
		}
		if err := tx.QueryRow(ctx, `SELECT clock_timestamp()`).Scan(&im.learntAt); err != nil {
			return err
		}
		return fill(&im)
	})
	return im.Changes, err
}

// count adds sign times the differences between two versions of an hour.
func (c *Changes) count(before, after *market.Row, sign int) {
	c.New += sign * bits.OnesCount16(after.Has&^before.Has)
	for z := range before.Price {
		if before.Has>>z&1 == 1 && before.Price[z] != after.Price[z] {
			c.Corrected += sign
		}
	}
}

// Add merges a series into the stored prices.
func (im *Import) Add(ctx context.Context, m market.Market, series market.Series) error {
	committed := map[market.Hour]priceRow{}
	staged := map[market.Hour]market.Row{}
	err := eachPrice(ctx, im.tx, m, series.Span(), func(row *priceRow) {
		if row.learntAt.Equal(im.learntAt) {
			staged[row.Hour] = row.Row
		} else {
			committed[row.Hour] = *row
		}
	})
	if err != nil {
		return err
	}
	var restaged []time.Time
	var rows [][]any
	for i := range series {
		hour := series[i].Hour
		before := committed[hour]
		before.Hour = hour
		after, again := staged[hour]
		if again {
			restaged = append(restaged, hour.Time())
			im.Changes.count(&before.Row, &after, -1)
		} else {
			after = before.Row
		}
		after.Merge(&series[i])
		if after == before.Row {
			continue
		}
		im.Changes.count(&before.Row, &after, 1)
		prices := make(pgtype.FlatArray[pgtype.Float8], market.ZoneCount)
		for z := range prices {
			prices[z].Float64, prices[z].Valid = after.Get(market.Zone(z))
		}
		rows = append(rows, []any{string(m), hour.Time(), before.version + 1, im.learntAt, prices, int32(after.Derived)})
	}
	if len(restaged) > 0 {
		_, err = im.tx.Exec(ctx, `DELETE FROM prices WHERE market = $1 AND hour = ANY($2) AND learnt_at = $3`, m, restaged, im.learntAt)
	}
	if err == nil && len(rows) > 0 {
		_, err = im.tx.CopyFrom(ctx, pgx.Identifier{"prices"}, []string{"market", "hour", "version", "learnt_at", "price", "derived"}, pgx.CopyFromRows(rows))
	}
	if err != nil {
		return fmt.Errorf("store prices: %w", err)
	}
	return nil
}

// Coverage is what is stored of one market.
type Coverage struct {
	// Span runs from the first hour with a price through the last. It is empty if there is none.
	Span market.Span
	// Gaps lists the hours within it in which some zone has no price.
	Gaps       []market.Span
	Corrected  int
	LastLearnt time.Time
}

// Coverage reports what is stored of a market.
func (s *Store) Coverage(ctx context.Context, m market.Market) (c Coverage, err error) {
	if m == market.StateLoad {
		return s.loadCoverage(ctx)
	}
	var first, last, learnt *time.Time
	err = s.pool.QueryRow(ctx, `SELECT min(hour), max(hour), max(learnt_at), count(DISTINCT hour) FILTER (WHERE version > 1)
		FROM prices WHERE market = $1`, m).Scan(&first, &last, &learnt, &c.Corrected)
	if err != nil || first == nil {
		return c, err
	}
	c.Span = market.Span{From: market.HourOf(*first), To: market.HourOf(*last) + 1}
	c.LastLearnt = learnt.UTC()
	c.Gaps, err = s.Gaps(ctx, m, c.Span)
	return c, err
}

// Gaps lists the hours of a span in which some zone has no price or, of load, either figure is missing.
func (s *Store) Gaps(ctx context.Context, m market.Market, span market.Span) ([]market.Span, error) {
	gaps, err := list[struct{ From, To time.Time }](ctx, s, `
		WITH whole AS (
			SELECT hour FROM prices WHERE market = $1 AND hour >= $2 AND hour < $3 AND array_position(price, NULL) IS NULL
			UNION SELECT hour FROM state_load WHERE $1 = 'load' AND hour >= $2 AND hour < $3 AND actual IS NOT NULL AND forecast IS NOT NULL
			UNION SELECT $2::timestamptz - interval '1 hour' UNION SELECT $3)
		SELECT * FROM (SELECT lag(hour) OVER (ORDER BY hour) + interval '1 hour' AS after, hour FROM whole) steps
		WHERE after < hour`, m, span.From.Time(), span.To.Time())
	spans := make([]market.Span, len(gaps))
	for i, gap := range gaps {
		spans[i] = market.Span{From: market.HourOf(gap.From), To: market.HourOf(gap.To)}
	}
	return spans, err
}

// LastPriceHour returns a market's latest hour with a price, or [ErrNotFound].
func (s *Store) LastPriceHour(ctx context.Context, m market.Market) (time.Time, error) {
	return one(column[time.Time](ctx, s, `SELECT hour FROM prices WHERE market = $1 ORDER BY hour DESC LIMIT 1`, m))
}

// BackfillProgress returns the hour up to which an interrupted backfill got, or 0.
func (s *Store) BackfillProgress(ctx context.Context, request string) (market.Hour, error) {
	done, err := one(column[time.Time](ctx, s, `SELECT done_to FROM backfills WHERE request = $1`, request))
	if errors.Is(err, ErrNotFound) {
		return 0, nil
	}
	return market.HourOf(done), err
}

// SetBackfillProgress records how far a backfill has got. 0 forgets it.
func (s *Store) SetBackfillProgress(ctx context.Context, request string, done market.Hour) (err error) {
	if done == 0 {
		_, err = s.pool.Exec(ctx, `DELETE FROM backfills WHERE request = $1`, request)
	} else {
		_, err = s.pool.Exec(ctx, `INSERT INTO backfills VALUES ($1, $2) ON CONFLICT (request) DO UPDATE SET done_to = $2`, request, done.Time())
	}
	return err
}
