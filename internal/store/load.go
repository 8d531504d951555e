package store

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"headroom/internal/market"
)

// loadRow is one stored version of one hour.
type loadRow struct {
	market.LoadHour
	version int32
}

// endOfTime is after every version's learnt_at.
var endOfTime = market.Always.To.Time()

// loadBefore returns, for each hour of a span, the last version learnt before a time.
func loadBefore(ctx context.Context, q querier, span market.Span, before time.Time) ([]loadRow, error) {
	rows, _ := q.Query(ctx, `SELECT DISTINCT ON (hour) hour, version, coalesce(actual, 0), coalesce(forecast, 0) FROM state_load
		WHERE hour >= $1 AND hour < $2 AND learnt_at < $3 ORDER BY hour, version DESC`, span.From.Time(), span.To.Time(), before)
	found, err := pgx.CollectRows(rows, func(r pgx.CollectableRow) (row loadRow, err error) {
		var hour time.Time
		err = r.Scan(&hour, &row.version, &row.Actual, &row.Forecast)
		row.Hour = market.HourOf(hour)
		return row, err
	})
	if err != nil {
		return nil, fmt.Errorf("read load: %w", err)
	}
	return found, nil
}

// Load returns the state's latest actual and forecast load in a span.
func (s *Store) Load(ctx context.Context, span market.Span) (market.LoadSeries, error) {
	return s.LoadAsOf(ctx, span, endOfTime)
}

// LoadAsOf returns the load as it stood at a wall time.
func (s *Store) LoadAsOf(ctx context.Context, span market.Span, at time.Time) (market.LoadSeries, error) {
	rows, err := loadBefore(ctx, s.pool, span, at.Add(time.Microsecond))
	series := make(market.LoadSeries, len(rows))
	for i, row := range rows {
		series[i] = row.LoadHour
	}
	return series, err
}

// countLoad adds sign times the differences between two versions of an hour.
func (c *Changes) countLoad(before, after market.LoadHour, sign int) {
	for _, pair := range [][2]float64{{before.Actual, after.Actual}, {before.Forecast, after.Forecast}} {
		was, is := pair[0], pair[1]
		switch was {
		case is:
		case 0:
			c.New += sign
		default:
			c.Corrected += sign
		}
	}
}

// AddLoad merges a series into the stored load.
func (im *Import) AddLoad(ctx context.Context, series market.LoadSeries) error {
	committed, err := im.loadByHour(ctx, series.Span(), im.learntAt)
	if err != nil {
		return err
	}
	// latest differs from committed where this import has staged a version already.
	latest, err := im.loadByHour(ctx, series.Span(), endOfTime)
	if err != nil {
		return err
	}
	var restaged []time.Time
	var rows [][]any
	for _, newer := range series {
		before, after := committed[newer.Hour], latest[newer.Hour]
		if after.version != before.version {
			restaged = append(restaged, newer.Hour.Time())
			im.Changes.countLoad(before.LoadHour, after.LoadHour, -1)
		}
		after.Merge(newer)
		if after.Actual == before.Actual && after.Forecast == before.Forecast {
			continue
		}
		im.Changes.countLoad(before.LoadHour, after.LoadHour, 1)
		rows = append(rows, []any{newer.Hour.Time(), before.version + 1, im.learntAt, orNull(after.Actual), orNull(after.Forecast)})
	}
	if len(restaged) > 0 {
		_, err = im.tx.Exec(ctx, `DELETE FROM state_load WHERE hour = ANY($1) AND learnt_at = $2`, restaged, im.learntAt)
	}
	if err == nil && len(rows) > 0 {
		_, err = im.tx.CopyFrom(ctx, pgx.Identifier{"state_load"}, []string{"hour", "version", "learnt_at", "actual", "forecast"}, pgx.CopyFromRows(rows))
	}
	if err != nil {
		return fmt.Errorf("store load: %w", err)
	}
	return nil
}

func (im *Import) loadByHour(ctx context.Context, span market.Span, before time.Time) (map[market.Hour]loadRow, error) {
	rows, err := loadBefore(ctx, im.tx, span, before)
	byHour := make(map[market.Hour]loadRow, len(rows))
	for _, row := range rows {
		byHour[row.Hour] = row
	}
	return byHour, err
}

func orNull(mw float64) *float64 {
	if mw == 0 {
		return nil
	}
	return &mw
}

// loadCoverage does not count as gaps the hours after the last actual load, nor as corrected those whose actual load came after their forecast.
func (s *Store) loadCoverage(ctx context.Context) (c Coverage, err error) {
	var first, last, lastActual, learnt *time.Time
	err = s.pool.QueryRow(ctx, `
		SELECT min(hour), max(hour), max(hour) FILTER (WHERE actuals > 0), max(learnt_at), count(*) FILTER (WHERE actuals > 1 OR forecasts > 1)
		FROM (SELECT hour, max(learnt_at) AS learnt_at, count(DISTINCT actual) AS actuals, count(DISTINCT forecast) AS forecasts
			FROM state_load GROUP BY hour) hours`).Scan(&first, &last, &lastActual, &learnt, &c.Corrected)
	if err != nil || first == nil {
		return c, err
	}
	c.Span = market.Span{From: market.HourOf(*first), To: market.HourOf(*last) + 1}
	c.LastLearnt = learnt.UTC()
	if lastActual != nil {
		c.Gaps, err = s.Gaps(ctx, market.StateLoad, market.Span{From: c.Span.From, To: market.HourOf(*lastActual) + 1})
	}
	return c, err
}
