package store

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"headroom/internal/wire"
)

const setAsideBodyBytes = 2048

// Arrival is one message off the telemetry stream.
type Arrival struct {
	Fleet string
	// Origin is its place in JetStream.
	Origin string
	Raw    []byte
	// Refusal is nil if Telemetry is to be used.
	Refusal   *wire.Refusal
	Telemetry wire.Telemetry
	Urgent    bool
}

// Standing is how an hour stands among a fleet's decisions.
type Standing struct {
	Decided bool
	// Open is set if it is among the latest window decided hours.
	Open bool
}

// Standings looks up each fleet's hour.
func (s *Store) Standings(ctx context.Context, fleets []string, hours []time.Time, window int) ([]Standing, error) {
	return list[Standing](ctx, s, `SELECT
			EXISTS (SELECT FROM decisions WHERE fleet = f AND hour = h),
			CASE WHEN h > (SELECT max(hour) FROM decisions WHERE fleet = f) - $3 * interval '1 hour' THEN true
			ELSE (SELECT count(*) FROM (SELECT DISTINCT hour FROM decisions WHERE fleet = f AND hour > h LIMIT $3) later) < $3 END
		FROM unnest($1::text[], $2::timestamptz[]) WITH ORDINALITY AS asked (f, h, place) ORDER BY place`, fleets, hours, window)
}

// TakeTelemetry stores a batch in one transaction, and returns how many usable messages were new.
func (s *Store) TakeTelemetry(ctx context.Context, arrivals []Arrival) (stored int, err error) {
	var fleets, ids, bodies []string
	var hours []time.Time
	var urgent []bool
	batch := &pgx.Batch{}
	for i := range arrivals {
		a := &arrivals[i]
		if a.Refusal != nil {
			batch.Queue(`INSERT INTO set_aside (origin, fleet, reason, detail, body) VALUES ($1, $2, $3, $4, coalesce($5, ''::bytea)) ON CONFLICT DO NOTHING`,
				a.Origin, a.Fleet, a.Refusal.Reason, a.Refusal.Detail, a.Raw[:min(len(a.Raw), setAsideBodyBytes)])
			continue
		}
		body, err := json.Marshal(&a.Telemetry)
		if err != nil {
			return 0, err
		}
		fleets, ids, bodies = append(fleets, a.Fleet), append(ids, a.Telemetry.ID), append(bodies, string(body))
		hours, urgent = append(hours, a.Telemetry.Hour), append(urgent, a.Urgent)
	}
	batch.Queue(`SELECT take_telemetry($1, $2, $3, $4, $5)`, fleets, ids, hours, bodies, urgent).
		QueryRow(func(row pgx.Row) error { return row.Scan(&stored) })
	if err := s.pool.SendBatch(ctx, batch).Close(); err != nil {
		return 0, fmt.Errorf("store telemetry: %w", err)
	}
	return stored, nil
}

// Observation is a stored telemetry message and its place in the order of arrival.
type Observation struct {
	N         int64
	Telemetry wire.Telemetry
}

// Observations returns up to limit of a fleet's messages after row n.
func (s *Store) Observations(ctx context.Context, fleet string, n int64, limit int) ([]Observation, error) {
	return list[Observation](ctx, s, `SELECT n, body FROM telemetry WHERE fleet = $1 AND n > $2 ORDER BY n LIMIT $3`, fleet, n, limit)
}

// FleetConfig is a fleet's config as JSON.
type FleetConfig struct {
	Name    string
	Edition int64
	// Config is nil if the caller has this edition already.
	Config []byte
}

// FleetConfigs looks up fleets, leaving out the config of those whose edition is the one given.
func (s *Store) FleetConfigs(ctx context.Context, fleets []string, editions []int64) ([]FleetConfig, error) {
	return list[FleetConfig](ctx, s, `SELECT name, edition, CASE WHEN edition <> known THEN config END
		FROM fleets JOIN unnest($1::text[], $2::bigint[]) AS asked (name, known) USING (name)`, fleets, editions)
}
