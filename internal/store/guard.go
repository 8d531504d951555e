package store

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"headroom/internal/market"
	"headroom/internal/wire"
)

// RecordGuard merges a guarded hour into what is stored of it. It needs no lease. For each trip that began
// in that hour and was not stored before, it calls alert, and stores the alert that this returns;
// one that is not yet sent is left to the fleet's leader.
func (s *Store) RecordGuard(ctx context.Context, fleet string, h wire.GuardedHour, alert func(wire.Trip) (body []byte, sent bool)) error {
	err := pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		// Writing the row, new or not, makes other replicas wait their turn.
		var stored wire.GuardedHour
		empty, err := json.Marshal(wire.GuardedHour{Hour: h.Hour, ValidUntil: h.ValidUntil})
		if err != nil {
			return err
		}
		if err := tx.QueryRow(ctx, `INSERT INTO guards (fleet, hour, body) VALUES ($1, $2, $3::text::json)
			ON CONFLICT (fleet, hour) DO UPDATE SET body = guards.body RETURNING body`, fleet, h.Hour, string(empty)).Scan(&stored); err != nil {
			return err
		}
		merged, err := json.Marshal(stored.Merge(h))
		if err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, `UPDATE guards SET body = $3::text::json WHERE fleet = $1 AND hour = $2`, fleet, h.Hour, string(merged)); err != nil {
			return err
		}
		for _, trip := range h.Trips {
			if !trip.Hour.Equal(h.Hour) || slices.ContainsFunc(stored.Trips, trip.SameSide) {
				continue
			}
			body, sent := alert(trip)
			if _, err := tx.Exec(ctx, `INSERT INTO alerts (fleet, seq, body, sent)
				VALUES ($1, coalesce((SELECT seq FROM fleets WHERE name = $1), 0), $2, $3)`, fleet, string(body), sent); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("record a guard of fleet %s: %w", fleet, err)
	}
	return nil
}

// Guards returns the hours of a span in which a fleet was guarded, in order.
func (s *Store) Guards(ctx context.Context, fleet string, span market.Span) ([]wire.GuardedHour, error) {
	return column[wire.GuardedHour](ctx, s, `SELECT body FROM guards WHERE fleet = $1 AND hour >= $2 AND hour < $3 ORDER BY hour`,
		fleet, span.From.Time(), span.To.Time())
}
