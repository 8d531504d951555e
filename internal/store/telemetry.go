package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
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
	// Refusal is nil if all of the message is good.
	Refusal *wire.Refusal
	// Telemetry holds the values that are to be used, if any.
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
			EXISTS (SELECT FROM decisions WHERE fleet = f AND hour = h) OR EXISTS (SELECT FROM lost_hours WHERE fleet = f AND hour = h),
			CASE WHEN h > greatest((SELECT max(hour) FROM decisions WHERE fleet = f), (SELECT max(hour) FROM lost_hours WHERE fleet = f))
				- $3 * interval '1 hour' THEN true
			ELSE (SELECT count(*) FROM (
				(SELECT DISTINCT hour FROM decisions WHERE fleet = f AND hour > h LIMIT $3)
				UNION (SELECT hour FROM lost_hours WHERE fleet = f AND hour > h LIMIT $3)) later) < $3 END
		FROM unnest($1::text[], $2::timestamptz[]) WITH ORDINALITY AS asked (f, h, place) ORDER BY place`, fleets, hours, window)
}

// Taken counts the messages of a batch whose values were new, and those of them that had the id of a different message.
type Taken struct{ Stored, Reused int }

// TakeTelemetry stores a batch in one transaction.
func (s *Store) TakeTelemetry(ctx context.Context, arrivals []Arrival) (taken Taken, err error) {
	var fleets, ids, bodies, origins []string
	var hours []time.Time
	var urgent []bool
	batch := &pgx.Batch{}
	for i := range arrivals {
		a := &arrivals[i]
		if a.Refusal != nil {
			batch.Queue(`INSERT INTO set_aside (origin, fleet, reason, detail, body) VALUES ($1, $2, $3, $4, coalesce($5, ''::bytea)) ON CONFLICT DO NOTHING`,
				a.Origin, a.Fleet, a.Refusal.Reason, a.Refusal.Detail, a.Raw[:min(len(a.Raw), setAsideBodyBytes)])
		}
		if a.Telemetry.Empty() {
			continue
		}
		body, err := json.Marshal(&a.Telemetry)
		if err != nil {
			return taken, err
		}
		fleets = append(fleets, a.Fleet)
		ids = append(ids, a.Telemetry.ID)
		hours = append(hours, a.Telemetry.Hour)
		bodies = append(bodies, string(body))
		urgent = append(urgent, a.Urgent)
		origins = append(origins, a.Origin)
	}
	if len(ids) > 0 {
		batch.Queue(`SELECT stored, reused FROM take_messages($1, $2, $3, $4, $5, $6)`, fleets, ids, hours, bodies, urgent, origins).
			QueryRow(func(row pgx.Row) error { return row.Scan(&taken.Stored, &taken.Reused) })
	}
	if err := s.pool.SendBatch(ctx, batch).Close(); err != nil {
		return Taken{}, fmt.Errorf("store telemetry: %w", err)
	}
	return taken, nil
}

// Witness names a telemetry row so that no other can pass for it, even in a
// database that has gone back in time and used its n again. The zero value names none.
type Witness struct {
	N        int64
	Received time.Time
}

// require makes a batch fail, with [ErrWentBack], unless the row is still there.
func (w Witness) require(batch *pgx.Batch, fleet string) {
	if !w.Received.IsZero() {
		batch.Queue(`SELECT require_row($1, $2, $3)`, fleet, w.N, w.Received)
	}
}

// Observation is a stored telemetry message and its place in the order of arrival. One out of a pack has no time.
type Observation struct {
	Witness
	Telemetry wire.Telemetry
}

type telemetryRow struct {
	Observation
	Messages int
	Pack     []byte
}

// Observations returns about limit of a fleet's messages after row n, in order, and whether there may be more.
// It fails with [ErrWentBack] if the last row that the caller read is gone.
func (s *Store) Observations(ctx context.Context, fleet string, n int64, lastRead Witness, limit int) (page []Observation, more bool, err error) {
	var rows []telemetryRow
	batch := &pgx.Batch{}
	lastRead.require(batch, fleet)
	// A pack stands in the place of its first message, so one before n may hold messages after it.
	batch.Queue(`SELECT n, received_at, body, 0, pack FROM telemetry WHERE fleet = $1 AND pack IS NOT NULL AND last_n > $2 AND n <= $2
		UNION ALL
		SELECT n, received_at, body, messages, pack FROM (
			SELECT *, sum(messages) OVER (ORDER BY n) - messages AS before
			FROM (SELECT n, received_at, body, messages, pack FROM telemetry WHERE fleet = $1 AND n > $2 ORDER BY n LIMIT $3) next
		) counted WHERE before < $3`, fleet, n, limit).Query(func(result pgx.Rows) (err error) {
		rows, err = pgx.CollectRows(result, pgx.RowToStructByPos[telemetryRow])
		return err
	})
	if err := s.pool.SendBatch(ctx, batch).Close(); err != nil {
		return nil, false, leaderError(err, "read the telemetry of fleet "+fleet)
	}
	var count int
	var lastRow int64
	for i := range rows {
		count += rows[i].Messages
		lastRow = max(lastRow, rows[i].N)
		if page, err = rows[i].appendTo(page); err != nil {
			return nil, false, err
		}
	}
	more = count >= limit
	// Rows that were not read may come between the packed messages that follow the last one that was.
	page = slices.DeleteFunc(page, func(o Observation) bool { return o.N <= n || more && o.N > lastRow })
	slices.SortFunc(page, func(a, b Observation) int { return cmp.Compare(a.N, b.N) })
	return page, more, nil
}

func (row *telemetryRow) appendTo(page []Observation) ([]Observation, error) {
	if row.Pack == nil {
		return append(page, row.Observation), nil
	}
	messages, err := wire.Unpack(row.Pack, row.Telemetry.Hour)
	for _, m := range messages {
		page = append(page, Observation{Witness: Witness{N: m.N}, Telemetry: m.Telemetry})
	}
	return page, err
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
