package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"headroom/internal/market"
)

// ErrFenced means that the writer no longer leads the fleet, and nothing was stored.
var ErrFenced = errors.New("the fleet has another leader")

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
	// Event becomes the next journal entry.
	Event     []byte
	Decisions []Decision
	Alerts    [][]byte
	Plan      []byte
	Config    []byte
	Missed    market.Span
	// Settled sets the delivery of an earlier decision.
	Settled *Decision
	// Override marks an override as taken.
	Override int64
	Snapshot *Snapshot
}

// Commit stores a step in one transaction that checks the lease's fencing token.
// The transaction is sent whole, so a leader that freezes cannot leave it open.
func (s *Store) Commit(ctx context.Context, c *Commit) error {
	fleet, seq, b := c.Lease.Fleet, c.After.Seq, &pgx.Batch{}
	if c.Event != nil {
		seq++
	}
	b.Queue(`SELECT fence($1, $2, $3, $4)`, fleet, c.Lease.Token, c.After.Seq, seq)
	if c.Event != nil {
		b.Queue(`INSERT INTO journal (fleet, seq, telemetry_through, event) VALUES ($1, $2, $3, $4)`, fleet, seq, c.After.Telemetry, c.Event)
	}
	for _, d := range c.Decisions {
		b.Queue(`INSERT INTO decisions (fleet, hour, revision, seq, body, explanation, deadline) VALUES ($1, $2, $3, $4, $5, $6, $7)`,
			fleet, d.Hour, d.Revision, seq, string(d.Body), d.Explanation, d.Deadline)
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
	if c.Missed.To > c.Missed.From {
		b.Queue(`INSERT INTO missed VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, fleet, c.Missed.From.Time(), c.Missed.To.Time())
	}
	if d := c.Settled; d != nil {
		b.Queue(`UPDATE decisions SET delivery = $4 WHERE fleet = $1 AND hour = $2 AND revision = $3`, fleet, d.Hour, d.Revision, d.Delivery)
	}
	if c.Override != 0 {
		b.Queue(`UPDATE overrides SET taken = true WHERE id = $1`, c.Override)
	}
	if snap := c.Snapshot; snap != nil {
		b.Queue(`DELETE FROM snapshots WHERE fleet = $1 AND (seq >= $2 OR
			seq < (SELECT max(seq) FROM snapshots WHERE fleet = $1 AND seq < $2))`, fleet, snap.Seq)
		b.Queue(`INSERT INTO snapshots VALUES ($1, $2, $3, $4, $5, $6)`, fleet, snap.Seq, snap.Telemetry, snap.Format, snap.Digest, snap.State)
	}
	err := s.pool.SendBatch(ctx, b).Close()
	if sqlState(err) == "HR001" {
		return ErrFenced
	}
	if err != nil {
		return fmt.Errorf("store a step of fleet %s: %w", fleet, err)
	}
	return nil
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

// Snapshots returns a fleet's snapshots, the newest first. Two are kept.
func (s *Store) Snapshots(ctx context.Context, fleet string) ([]Snapshot, error) {
	return list[Snapshot](ctx, s, `SELECT seq, telemetry_through, format, digest, state FROM snapshots WHERE fleet = $1 ORDER BY seq DESC`, fleet)
}

// DropSnapshots removes a fleet's snapshots. They can always be rebuilt.
func (s *Store) DropSnapshots(ctx context.Context, fleet string) error {
	_, err := s.pool.Exec(ctx, `DELETE FROM snapshots WHERE fleet = $1`, fleet)
	return err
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
	return list[Note](ctx, s, `SELECT id, body, at, taken FROM overrides WHERE fleet = $1 AND NOT taken ORDER BY id`, fleet)
}
