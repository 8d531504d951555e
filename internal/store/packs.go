package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"headroom/internal/market"
	"headroom/internal/wire"
)

// packFrom is how many messages make an hour worth packing.
const packFrom = 12

// NextToPack returns the first hour of a span that is worth packing and is not packed, or [ErrNotFound].
func (s *Store) NextToPack(ctx context.Context, fleet string, span market.Span) (market.Hour, error) {
	hour, err := one(column[time.Time](ctx, s, `SELECT hour FROM telemetry WHERE fleet = $1 AND hour >= $2 AND hour < $3
		GROUP BY hour HAVING count(*) >= $4 AND count(last_n) = 0 ORDER BY hour LIMIT 1`, fleet, span.From.Time(), span.To.Time(), packFrom))
	return market.HourOf(hour), err
}

// PackHour replaces the rows of an hour that takes no more readings with one,
// whose body has their means. [Store.Observations] still gives every message.
func (s *Store) PackHour(ctx context.Context, fleet string, h market.Hour) error {
	var pack wire.Pack
	var last int64
	rows, _ := s.pool.Query(ctx, `SELECT n, body FROM telemetry WHERE fleet = $1 AND hour = $2 AND last_n IS NULL ORDER BY n`, fleet, h.Time())
	defer rows.Close()
	for rows.Next() {
		var m wire.Numbered
		if err := rows.Scan(&m.N, &m.Telemetry); err != nil {
			return err
		}
		pack.Add(&m)
		last = m.N
	}
	if err := rows.Err(); err != nil || last == 0 {
		return err
	}
	packed, err := pack.Encode()
	if err != nil {
		return err
	}
	name := "means/" + h.String()
	means, err := json.Marshal(pack.Means(name, h.Time()))
	if err != nil {
		return err
	}
	// Of two that pack an hour at once, the second finds nothing to delete. No sender's id can hold chr(31).
	_, err = s.pool.Exec(ctx, `WITH gone AS (
			DELETE FROM telemetry WHERE fleet = $1 AND hour = $2 AND last_n IS NULL AND n <= $3 RETURNING n, urgent, received_at)
		INSERT INTO telemetry (n, last_n, messages, fleet, id, hour, body, urgent, received_at, pack)
		SELECT min(n), max(n), count(*), $1, chr(31) || $4, $2, $5, bool_or(urgent), max(received_at), $6 FROM gone HAVING count(*) > 0`,
		fleet, h.Time(), last, name, means, packed)
	if err != nil {
		return fmt.Errorf("pack the telemetry of %s: %w", h, err)
	}
	return nil
}

// RollUpPoint returns the journal entry through which a fleet's packs can be
// dropped: the last decision before an hour, and none after a snapshot. It returns [ErrNotFound] if that would drop nothing.
func (s *Store) RollUpPoint(ctx context.Context, fleet string, before market.Hour) (int64, error) {
	return one(column[int64](ctx, s, `SELECT seq FROM journal WHERE fleet = $1
		AND seq = least(coalesce((SELECT seq FROM decisions WHERE fleet = $1 AND hour < $2 ORDER BY hour DESC, revision DESC LIMIT 1), 0),
			coalesce((SELECT min(seq) FROM snapshots WHERE fleet = $1), 0))
		AND EXISTS (SELECT FROM telemetry WHERE fleet = $1 AND pack IS NOT NULL AND last_n <= telemetry_through AND hour < $2)`, fleet, before.Time()))
}

// RollUp keeps a state as the fleet's origin, and drops the packs that it covers of the hours before one. Their means stay.
func (s *Store) RollUp(ctx context.Context, lease Lease, origin *Snapshot, before market.Hour) error {
	batch := &pgx.Batch{}
	batch.Queue(`SELECT require_holder($1, $2)`, lease.Fleet, lease.Holder)
	batch.Queue(`INSERT INTO roll_ups VALUES ($1, $2, $3, $4, $5, $6)
		ON CONFLICT (fleet) DO UPDATE SET seq = $2, telemetry_through = $3, format = $4, digest = $5, state = $6 WHERE roll_ups.seq <= $2`,
		lease.Fleet, origin.Seq, origin.Telemetry, origin.Format, origin.Digest, origin.State)
	batch.Queue(`UPDATE telemetry SET pack = NULL WHERE fleet = $1 AND pack IS NOT NULL AND last_n <= $2 AND hour < $3`,
		lease.Fleet, origin.Telemetry, before.Time())
	if err := s.pool.SendBatch(ctx, batch).Close(); err != nil {
		return leaderError(err, "roll up the telemetry of fleet "+lease.Fleet)
	}
	return nil
}

// Origin returns the state that the last [Store.RollUp] kept, or nil if the fleet still has every message.
func (s *Store) Origin(ctx context.Context, fleet string) (*Snapshot, error) {
	origin, err := one(list[Snapshot](ctx, s, `SELECT seq, telemetry_through, format, digest, state FROM roll_ups WHERE fleet = $1`, fleet))
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	}
	return &origin, err
}
