package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"headroom/internal/market"
)

var (
	// ErrFenced means that the writer no longer leads the fleet, and nothing was stored.
	ErrFenced = errors.New("the fleet has another leader")
	// ErrWentBack means that the database no longer has a row that was read from it, and nothing was stored.
	ErrWentBack = errors.New("the database has lost telemetry that was read from it")
)

// leaderError names the errors that the checks on a leader raise.
func leaderError(err error, doing string) error {
	switch sqlState(err) {
	case "HR001":
		return ErrFenced
	case "HR002":
		return ErrWentBack
	}
	return fmt.Errorf("%s: %w", doing, err)
}

// Delivery is what became of a stored decision.
type Delivery string

// The states of delivery.
const (
	Pending Delivery = "pending"
	Sent    Delivery = "sent"
	// Late was not acknowledged by NATS before its deadline.
	Late Delivery = "late"
	// Replaced was overtaken by a higher revision before it was sent.
	Replaced Delivery = "replaced"
)

// Decision is one stored revision of one hour.
type Decision struct {
	Hour        time.Time
	Revision    int
	Body        []byte
	Explanation []byte
	Deadline    time.Time
	Delivery    Delivery
}

const decisionColumns = `hour, revision, body, explanation, deadline, delivery`

// Position is a place in a fleet's history: after journal entry Seq and telemetry row Telemetry.
type Position struct{ Seq, Telemetry int64 }

// Snapshot is the engine's state at a position.
type Snapshot struct {
	Position
	Format        int
	Digest, State []byte
}

// Commit is all that one step of a leader stores. Every field but the first two is optional.
type Commit struct {
	Lease Lease
	// After is the position that the step began from, telemetry included.
	After Position
	// LastRead is the last telemetry row behind the step.
	LastRead Witness
	// Event becomes the next journal entry.
	Event     []byte
	Decisions []Decision
	Alerts    [][]byte
	Plan      []byte
	Config    []byte
	Missed    []market.Span
	// LostHours take readings although they have no decision.
	LostHours []time.Time
	// RereadSince owes the fleet a second reading of the stream, and Reread says that it has had it.
	RereadSince time.Time
	Reread      bool
	// Settled sets the delivery of an earlier decision.
	Settled *Decision
	// Override marks an override as taken.
	Override int64
	// Snapshots are stored in order, after dropping those from before if DropSnapshots is set.
	Snapshots     []*Snapshot
	DropSnapshots bool
}

// Commit stores a step in one transaction that checks the lease's fencing token.
// The transaction is sent whole, so a leader that freezes cannot leave it open.
func (s *Store) Commit(ctx context.Context, c *Commit) error {
	fleet := c.Lease.Fleet
	seq := c.After.Seq
	if c.Event != nil {
		seq++
	}
	b := &pgx.Batch{}
	b.Queue(`SELECT fence($1, $2, $3, $4), require_holder($1, $5)`, fleet, c.Lease.Token, c.After.Seq, seq, c.Lease.Holder)
	c.LastRead.require(b, fleet)
	if c.Event != nil {
		b.Queue(`INSERT INTO journal (fleet, seq, telemetry_through, event) VALUES ($1, $2, $3, $4)`, fleet, seq, c.After.Telemetry, c.Event)
	}
	for _, d := range c.Decisions {
		b.Queue(`INSERT INTO decisions (fleet, hour, revision, seq, body, explanation, deadline, delivery) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
			fleet, d.Hour, d.Revision, seq, string(d.Body), d.Explanation, d.Deadline, cmp.Or(d.Delivery, Pending))
	}
	for _, body := range c.Alerts {
		b.Queue(`INSERT INTO alerts (fleet, seq, body) VALUES ($1, $2, $3)`, fleet, seq, string(body))
	}
	if c.Plan != nil {
		b.Queue(`INSERT INTO plans VALUES ($1, $2) ON CONFLICT (fleet) DO UPDATE SET body = $2`, fleet, string(c.Plan))
	}
	if c.Config != nil {
		b.Queue(`UPDATE fleets SET config = $2, edition = edition + 1 WHERE name = $1`, fleet, c.Config)
	}
	for _, span := range c.Missed {
		b.Queue(`INSERT INTO missed VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, fleet, span.From.Time(), span.To.Time())
	}
	if len(c.LostHours) > 0 {
		b.Queue(`INSERT INTO lost_hours SELECT $1, unnest($2::timestamptz[]) ON CONFLICT DO NOTHING`, fleet, c.LostHours)
	}
	if !c.RereadSince.IsZero() {
		b.Queue(`UPDATE fleets SET reread_since = least(reread_since, $2) WHERE name = $1`, fleet, c.RereadSince)
	}
	if c.Reread {
		b.Queue(`UPDATE fleets SET reread_since = NULL WHERE name = $1`, fleet)
	}
	if d := c.Settled; d != nil {
		b.Queue(`UPDATE decisions SET delivery = $4 WHERE fleet = $1 AND hour = $2 AND revision = $3`, fleet, d.Hour, d.Revision, d.Delivery)
	}
	if c.Override != 0 {
		b.Queue(`UPDATE overrides SET taken = true WHERE id = $1`, c.Override)
	}
	if c.DropSnapshots {
		b.Queue(`DELETE FROM snapshots WHERE fleet = $1`, fleet)
	}
	for _, snap := range c.Snapshots {
		b.Queue(`DELETE FROM snapshots WHERE fleet = $1 AND (seq >= $2 OR
			seq < (SELECT max(seq) FROM snapshots WHERE fleet = $1 AND seq < $2))`, fleet, snap.Seq)
		b.Queue(`INSERT INTO snapshots VALUES ($1, $2, $3, $4, $5, $6)`, fleet, snap.Seq, snap.Telemetry, snap.Format, snap.Digest, snap.State)
	}
	if err := s.pool.SendBatch(ctx, b).Close(); err != nil {
		return leaderError(err, "store a step of fleet "+fleet)
	}
	return nil
}

// Head is where a fleet's stored history ends.
type Head struct {
	Seq int64
	// DecidedAt is when its last decision was stored, and RereadSince is as in [Commit]. Either may be nil.
	DecidedAt, RereadSince *time.Time
	HasOrders              bool
}

// Head returns a fleet's, or [ErrNotFound].
func (s *Store) Head(ctx context.Context, fleet string) (Head, error) {
	return one(list[Head](ctx, s, `SELECT seq,
			(SELECT at FROM journal WHERE fleet = $1 AND seq = (SELECT max(seq) FROM decisions WHERE fleet = $1)), reread_since,
			EXISTS (SELECT FROM overrides WHERE fleet = $1)
		FROM fleets WHERE name = $1`, fleet))
}

// Entry is one journal entry and the allocations that it produced.
type Entry struct {
	Position
	Event  []byte
	Bodies []string
}

// Journal returns up to limit entries after seq.
func (s *Store) Journal(ctx context.Context, fleet string, seq int64, limit int) ([]Entry, error) {
	return list[Entry](ctx, s, `SELECT seq, telemetry_through, event,
			ARRAY(SELECT body FROM decisions d WHERE d.fleet = j.fleet AND d.seq = j.seq ORDER BY hour, revision)
		FROM journal j WHERE fleet = $1 AND seq > $2 ORDER BY seq LIMIT $3`, fleet, seq, limit)
}

// Evidence is what is stored beside a decision's body.
type Evidence struct {
	Hour        time.Time
	Revision    int
	Explanation []byte
	// Intact is false if the body is not the one whose digest was stored.
	Intact bool
}

// Evidence returns that of the decisions of one journal entry, in the order of [Entry.Bodies].
func (s *Store) Evidence(ctx context.Context, fleet string, seq int64) ([]Evidence, error) {
	return list[Evidence](ctx, s, `SELECT hour, revision, explanation, digest IS NOT DISTINCT FROM sha256(convert_to(body, 'UTF8'))
		FROM decisions WHERE fleet = $1 AND seq = $2 ORDER BY hour, revision`, fleet, seq)
}

// CheckDigests counts the decisions of the journal entries from first through last, and
// returns the entries of those whose body is not the one whose digest was stored.
func (s *Store) CheckDigests(ctx context.Context, fleet string, first, last int64) (count int, changed []int64, err error) {
	err = s.pool.QueryRow(ctx, `SELECT count(*), array_agg(seq ORDER BY seq) FILTER (WHERE digest IS DISTINCT FROM sha256(convert_to(body, 'UTF8')))
		FROM decisions WHERE fleet = $1 AND seq BETWEEN $2 AND $3`, fleet, first, last).Scan(&count, &changed)
	return count, changed, err
}

// Snapshots returns a fleet's snapshots, the newest first. Two are kept.
func (s *Store) Snapshots(ctx context.Context, fleet string) ([]Snapshot, error) {
	return list[Snapshot](ctx, s, `SELECT seq, telemetry_through, format, digest, state FROM snapshots WHERE fleet = $1 ORDER BY seq DESC`, fleet)
}

// PendingDecisions returns the decisions that are stored and not yet known to be sent, in order.
func (s *Store) PendingDecisions(ctx context.Context, fleet string) ([]Decision, error) {
	return list[Decision](ctx, s, `SELECT `+decisionColumns+` FROM decisions WHERE fleet = $1 AND delivery = 'pending' ORDER BY hour, revision`, fleet)
}

// Note is a stored alert or override.
type Note struct {
	ID   int64
	Body []byte
	At   time.Time
	// Done is set once an alert is sent, or an override taken in.
	Done bool
}

// UnsentAlerts returns the alerts that have not reached NATS, in order.
func (s *Store) UnsentAlerts(ctx context.Context, fleet string) ([]Note, error) {
	return list[Note](ctx, s, `SELECT id, body, at, sent FROM alerts WHERE fleet = $1 AND NOT sent ORDER BY id`, fleet)
}

// FleetsWithUnsentAlerts lists those that have any.
func (s *Store) FleetsWithUnsentAlerts(ctx context.Context) ([]string, error) {
	return column[string](ctx, s, `SELECT DISTINCT fleet FROM alerts WHERE NOT sent`)
}

// MarkAlertSent records that an alert has reached NATS.
func (s *Store) MarkAlertSent(ctx context.Context, id int64) error {
	_, err := s.pool.Exec(ctx, `UPDATE alerts SET sent = true WHERE id = $1`, id)
	return err
}

// AddOverride stores an operator's order for the fleet's leader to take in, and returns its id.
func (s *Store) AddOverride(ctx context.Context, fleet string, body []byte) (int64, error) {
	return one(column[int64](ctx, s, `INSERT INTO overrides (fleet, body) VALUES ($1, $2) RETURNING id`, fleet, body))
}

// WaitingOverrides returns the orders that no leader has taken in, oldest first.
func (s *Store) WaitingOverrides(ctx context.Context, fleet string) ([]Note, error) {
	return list[Note](ctx, s, `SELECT id, body, at, taken FROM overrides WHERE fleet = $1 AND NOT taken ORDER BY at, id`, fleet)
}
