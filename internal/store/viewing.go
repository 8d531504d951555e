package store

import (
	"context"
	"time"

	"headroom/internal/market"
)

// Allocations is [Store.Decisions] without the explanations, which are most of a large fleet's bytes.
func (s *Store) Allocations(ctx context.Context, fleet string, span market.Span) ([]Decision, error) {
	return list[Decision](ctx, s, `SELECT DISTINCT ON (hour) hour, revision, body, NULL::bytea, deadline, delivery FROM decisions
		WHERE fleet = $1 AND hour >= $2 AND hour < $3 ORDER BY hour, delivery = 'sent' DESC, revision DESC`, fleet, span.From.Time(), span.To.Time())
}

// FirstDecided returns a fleet's first decided hour, or [ErrNotFound].
func (s *Store) FirstDecided(ctx context.Context, fleet string) (market.Hour, error) {
	first, err := one(column[time.Time](ctx, s, `SELECT hour FROM decisions WHERE fleet = $1 ORDER BY hour LIMIT 1`, fleet))
	return market.HourOf(first), err
}

// Decided reports whether any decision is stored for an hour.
func (s *Store) Decided(ctx context.Context, fleet string, h market.Hour) (bool, error) {
	return one(column[bool](ctx, s, `SELECT EXISTS (SELECT FROM decisions WHERE fleet = $1 AND hour = $2)`, fleet, h.Time()))
}

// Revised is one revision of an hour.
type Revised struct {
	Body     []byte
	Delivery Delivery
	// StoredAt is a wall time. It is nil if the journal no longer has the entry.
	StoredAt *time.Time
}

// Revisions returns every revision of an hour, in order.
func (s *Store) Revisions(ctx context.Context, fleet string, h market.Hour) ([]Revised, error) {
	return list[Revised](ctx, s, `SELECT body, delivery, at FROM decisions LEFT JOIN journal USING (fleet, seq)
		WHERE fleet = $1 AND hour = $2 ORDER BY revision`, fleet, h.Time())
}

// AlertsAfter returns every alert whose id is above a given one, newest first.
func (s *Store) AlertsAfter(ctx context.Context, fleet string, id int64) ([]Note, error) {
	return list[Note](ctx, s, `SELECT id, body, at, sent FROM alerts WHERE fleet = $1 AND id > $2 ORDER BY id DESC`, fleet, id)
}

// AlertsOf returns the alerts about an hour, in order.
func (s *Store) AlertsOf(ctx context.Context, fleet string, h market.Hour) ([]Note, error) {
	// A message cannot match, since its quotes are escaped.
	field := `"hour":"` + h.String() + `"`
	return list[Note](ctx, s, `SELECT id, body, at, sent FROM alerts WHERE fleet = $1 AND strpos(body, $2) > 0 ORDER BY id`, fleet, field)
}

// DecidedSignals returns the signals that each hour of [Store.Allocations] was decided on.
func (s *Store) DecidedSignals(ctx context.Context, fleet string, span market.Span) (map[market.Hour]map[string]float64, error) {
	type row struct {
		Hour    time.Time
		Signals map[string]float64
	}
	rows, err := list[row](ctx, s, `SELECT DISTINCT ON (hour) hour, explanation -> 'signals' FROM decisions
		WHERE fleet = $1 AND hour >= $2 AND hour < $3 ORDER BY hour, delivery = 'sent' DESC, revision DESC`, fleet, span.From.Time(), span.To.Time())
	byHour := map[market.Hour]map[string]float64{}
	for _, r := range rows {
		byHour[market.HourOf(r.Hour)] = r.Signals
	}
	return byHour, err
}
