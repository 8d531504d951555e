package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

// ErrMixedHistory means that retrying cannot help.
var ErrMixedHistory = errors.New("a fleet's stored history is either rehearsal or real, never both; use another fleet name or database")

// Register makes a fleet known. The config of one that has a history changes only through its journal.
func (s *Store) Register(ctx context.Context, fleet string, config []byte, rehearsal bool) error {
	var stored bool
	batch := &pgx.Batch{}
	batch.Queue(`INSERT INTO fleets (name, config, rehearsal) VALUES ($1, $2, $3)
		ON CONFLICT (name) DO UPDATE SET config = $2, rehearsal = $3, edition = fleets.edition + 1 WHERE fleets.seq = 0`, fleet, config, rehearsal)
	batch.Queue(`SELECT rehearsal FROM fleets WHERE name = $1`, fleet).QueryRow(func(row pgx.Row) error { return row.Scan(&stored) })
	if err := s.pool.SendBatch(ctx, batch).Close(); err != nil {
		return fmt.Errorf("register fleet %s: %w", fleet, err)
	}
	if stored != rehearsal {
		return fmt.Errorf("fleet %s: %w", fleet, ErrMixedHistory)
	}
	return nil
}

// Deployment returns the database's own random name.
func (s *Store) Deployment(ctx context.Context) (string, error) {
	return one(column[string](ctx, s, `SELECT id FROM deployment`))
}

// Replica is a live daemon and the fleets that it can lead.
type Replica struct {
	ID     string
	Fleets []string
	// ReloadError is why its last reload failed, or "". A roster leaves it out.
	ReloadError string `db:"-"`
}

// Lease is a fleet's current term. Holder is empty if its holder is not live.
type Lease struct {
	Fleet, Holder string
	Token         int64
}

// Roster is who is live and who leads what.
type Roster struct {
	// Now is the database's clock.
	Now      time.Time
	Replicas []Replica
	Leases   []Lease
}

// Heartbeat extends all of a replica's leases to ttl from now, by the database's clock, and returns the roster.
func (s *Store) Heartbeat(ctx context.Context, r Replica, ttl time.Duration) (roster Roster, err error) {
	batch := &pgx.Batch{}
	batch.Queue(`INSERT INTO replicas VALUES ($1, $2, now() + $3, $4)
		ON CONFLICT (id) DO UPDATE SET fleets = CASE WHEN replicas.fleets = $2 THEN replicas.fleets ELSE $2 END, expires_at = now() + $3, reload_error = $4
		RETURNING now()`, r.ID, r.Fleets, ttl, r.ReloadError).QueryRow(func(row pgx.Row) error { return row.Scan(&roster.Now) })
	batch.Queue(`DELETE FROM replicas WHERE id IN (SELECT id FROM replicas WHERE expires_at < now() - interval '1 day' FOR UPDATE SKIP LOCKED)`)
	batch.Queue(`SELECT id, fleets FROM replicas WHERE expires_at > now() ORDER BY id`).Query(func(rows pgx.Rows) (err error) {
		roster.Replicas, err = pgx.CollectRows(rows, pgx.RowToStructByPos[Replica])
		return err
	})
	batch.Queue(`SELECT name, coalesce(r.id, ''), token FROM fleets LEFT JOIN replicas r ON r.id = holder AND expires_at > now()
		ORDER BY name`).Query(func(rows pgx.Rows) (err error) {
		roster.Leases, err = pgx.CollectRows(rows, pgx.RowToStructByPos[Lease])
		return err
	})
	err = s.pool.SendBatch(ctx, batch).Close()
	return roster, err
}

// Acquire begins a new term for each of the fleets that has no live leader but this replica, and returns those.
func (s *Store) Acquire(ctx context.Context, replica string, fleets []string) ([]Lease, error) {
	return list[Lease](ctx, s, `
		WITH free AS (
			SELECT name FROM fleets WHERE name = ANY($2)
			AND NOT EXISTS (SELECT FROM replicas WHERE id = holder AND id <> $1 AND expires_at > now())
			FOR UPDATE SKIP LOCKED)
		UPDATE fleets SET holder = $1, token = token + 1 WHERE name IN (SELECT name FROM free)
		RETURNING name, holder, token`, replica, fleets)
}

// Release ends a replica's terms for some fleets.
func (s *Store) Release(ctx context.Context, replica string, fleets []string) error {
	_, err := s.pool.Exec(ctx, `UPDATE fleets SET holder = NULL WHERE name = ANY($2) AND holder = $1`, replica, fleets)
	return err
}

// Resign ends all of a replica's leases at once.
func (s *Store) Resign(ctx context.Context, replica string) error {
	_, err := s.pool.Exec(ctx, `DELETE FROM replicas WHERE id = $1`, replica)
	return err
}

// Urgent returns the fleets with an override waiting, or with a reading beyond a limit among
// the telemetry after a row, and the last such row. If the row given is gone, it looks at all.
func (s *Store) Urgent(ctx context.Context, after Witness) (fleets []string, last Witness, err error) {
	rows, err := list[struct {
		Fleet string
		Witness
	}](ctx, s, `(SELECT DISTINCT ON (fleet) fleet, n, received_at FROM telemetry
			WHERE urgent AND n > coalesce((SELECT max(n) FROM telemetry WHERE urgent AND n = $1 AND received_at = $2), 0) ORDER BY fleet, n DESC)
		UNION ALL SELECT DISTINCT fleet, 0, now() FROM overrides WHERE NOT taken`, after.N, after.Received)
	for _, row := range rows {
		fleets = append(fleets, row.Fleet)
		if row.N > last.N {
			last = row.Witness
		}
	}
	return fleets, cmp.Or(last, after), err
}
