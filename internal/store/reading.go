package store

import (
	"context"
	"time"

	"headroom/internal/market"
	"headroom/internal/wire"
)

// Fleet is what is stored about a fleet as a whole.
type Fleet struct {
	Name   string
	Config []byte
	// Leader is empty if no live replica leads it.
	Leader        string
	LastTelemetry *time.Time
	MissedHours   int
	// ReloadError is why a live replica that can run the fleet failed to reload its configs, or "".
	ReloadError string
}

// FleetNames lists the stored fleets.
func (s *Store) FleetNames(ctx context.Context) ([]string, error) {
	return column[string](ctx, s, `SELECT name FROM fleets ORDER BY name`)
}

// Fleet returns one fleet, or [ErrNotFound].
func (s *Store) Fleet(ctx context.Context, name string) (Fleet, error) {
	return one(list[Fleet](ctx, s, `SELECT name, config, coalesce(r.id, ''),
			(SELECT received_at FROM telemetry WHERE fleet = $1 ORDER BY n DESC LIMIT 1),
			(SELECT coalesce(sum(extract(epoch FROM to_hour - from_hour)), 0)::bigint / 3600 FROM missed WHERE fleet = $1),
			(SELECT coalesce(max(reload_error), '') FROM replicas WHERE reload_error <> '' AND expires_at > now() AND $1 = ANY(fleets))
		FROM fleets LEFT JOIN replicas r ON r.id = holder AND expires_at > now() WHERE name = $1`, name))
}

// Decisions returns one revision for each decided hour of a span: the highest
// that was sent or, if none was, the highest.
func (s *Store) Decisions(ctx context.Context, fleet string, span market.Span) ([]Decision, error) {
	return list[Decision](ctx, s, `SELECT DISTINCT ON (hour) `+decisionColumns+` FROM decisions
		WHERE fleet = $1 AND hour >= $2 AND hour < $3 ORDER BY hour, delivery = 'sent' DESC, revision DESC`, fleet, span.From.Time(), span.To.Time())
}

// Revision returns one revision of one hour, or [ErrNotFound].
func (s *Store) Revision(ctx context.Context, fleet string, hour time.Time, revision int) (Decision, error) {
	return one(list[Decision](ctx, s, `SELECT `+decisionColumns+` FROM decisions WHERE fleet = $1 AND hour = $2 AND revision = $3`, fleet, hour, revision))
}

// Standing returns what was sent for the given hour or, failing that, the last thing sent. It may return [ErrNotFound].
func (s *Store) Standing(ctx context.Context, fleet string, now market.Hour) (Decision, error) {
	return one(list[Decision](ctx, s, `
		(SELECT `+decisionColumns+` FROM decisions WHERE fleet = $1 AND delivery = 'sent' AND hour = $2 ORDER BY revision DESC LIMIT 1)
		UNION ALL
		(SELECT `+decisionColumns+` FROM decisions WHERE fleet = $1 AND delivery = 'sent' ORDER BY hour DESC, revision DESC LIMIT 1)`, fleet, now.Time()))
}

// Plan returns the latest plan, or [ErrNotFound].
func (s *Store) Plan(ctx context.Context, fleet string) ([]byte, error) {
	return one(column[[]byte](ctx, s, `SELECT body FROM plans WHERE fleet = $1`, fleet))
}

// Alerts returns the latest alerts, newest first.
func (s *Store) Alerts(ctx context.Context, fleet string, limit int) ([]Note, error) {
	return list[Note](ctx, s, `SELECT id, body, at, sent FROM alerts WHERE fleet = $1 ORDER BY id DESC LIMIT $2`, fleet, limit)
}

// Overrides returns the operator's orders, newest first, without any warm start's history.
func (s *Store) Overrides(ctx context.Context, fleet string) ([]Note, error) {
	return list[Note](ctx, s, `SELECT id, body::jsonb - 'history', at, taken FROM overrides WHERE fleet = $1 ORDER BY id DESC LIMIT 200`, fleet)
}

// Mean is the average of one hour's readings of a limit or, if Applied, of a site's draw.
type Mean struct {
	Hour    time.Time
	Applied bool
	Name    string
	Value   float64
}

// Means averages the telemetry of a span by hour.
func (s *Store) Means(ctx context.Context, fleet string, span market.Span) ([]Mean, error) {
	return list[Mean](ctx, s, `SELECT hour, applied, key, avg(value::float8) FROM telemetry,
			LATERAL (SELECT false AS applied, * FROM json_each_text(body -> 'readings')
				UNION ALL SELECT true, * FROM json_each_text(body -> 'applied_mw')) entries
		WHERE fleet = $1 AND hour >= $2 AND hour < $3 GROUP BY 1, 2, 3`, fleet, span.From.Time(), span.To.Time())
}

// SetAside sums up the unusable telemetry that had one reason.
type SetAside struct {
	Reason     wire.Reason `json:"reason"`
	Count      int         `json:"count"`
	Last       time.Time   `json:"last"`
	LastDetail string      `json:"last_detail"`
}

// SetAside returns a fleet's unusable telemetry by reason, the most recent first.
func (s *Store) SetAside(ctx context.Context, fleet string) ([]SetAside, error) {
	return list[SetAside](ctx, s, `SELECT * FROM (
			SELECT DISTINCT ON (reason) reason, count(*) OVER (PARTITION BY reason), received_at, detail
			FROM set_aside WHERE fleet = $1 ORDER BY reason, received_at DESC) latest
		ORDER BY received_at DESC`, fleet)
}

// Counts is how much of a fleet's history is stored.
type Counts struct{ SentHours, Observations int }

// Counts counts a fleet's hours that were sent in time, and its usable telemetry.
func (s *Store) Counts(ctx context.Context, fleet string) (Counts, error) {
	return one(list[Counts](ctx, s, `SELECT (SELECT count(DISTINCT hour) FROM decisions WHERE fleet = $1 AND delivery = 'sent'),
		(SELECT coalesce(sum(messages), 0)::bigint FROM telemetry WHERE fleet = $1)`, fleet))
}
