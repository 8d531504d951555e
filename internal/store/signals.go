package store

import (
	"context"
	"fmt"
	"time"

	"headroom/internal/market"
)

// SignalValue is one signal's value for one hour.
type SignalValue struct {
	Fleet, Name string
	Hour        market.Hour
	Value       float64
	// Digest identifies the message that it came in, and SentAt is when NATS took that. Both are unset for an import.
	Digest []byte
	SentAt time.Time
}

// PutSignals stores values in one transaction. Of two for one signal and hour, the later wins; a repeated message counts once.
func (s *Store) PutSignals(ctx context.Context, values []SignalValue) error {
	var fleets, names []string
	var hours []time.Time
	var sent []*time.Time
	var numbers []float64
	var digests [][]byte
	for i, v := range values {
		fleets = append(fleets, v.Fleet)
		names = append(names, v.Name)
		hours = append(hours, v.Hour.Time())
		numbers = append(numbers, v.Value)
		digests = append(digests, v.Digest)
		sent = append(sent, nil)
		if !v.SentAt.IsZero() {
			sent[i] = &values[i].SentAt
		}
	}
	_, err := s.pool.Exec(ctx, `WITH
		forgotten AS (DELETE FROM signal_messages WHERE received_at < now() - interval '3 days' AND digest <> ALL (array_remove($6::bytea[], NULL))),
		fresh AS (INSERT INTO signal_messages SELECT DISTINCT d FROM unnest($6::bytea[]) d WHERE d IS NOT NULL ON CONFLICT DO NOTHING RETURNING digest),
		given AS (
			SELECT DISTINCT ON (d, f, h, n, CASE WHEN d IS NULL THEN place END) *
			FROM unnest($1::text[], $2::timestamptz[], $3::text[], $4::float8[], $5::timestamptz[], $6::bytea[]) WITH ORDINALITY AS given (f, h, n, v, t, d, place)
			WHERE d IS NULL OR d IN (SELECT digest FROM fresh) ORDER BY d, f, h, n, CASE WHEN d IS NULL THEN place END, t)
		INSERT INTO signals SELECT DISTINCT ON (f, h, n) f, h, n, v, coalesce(t, now()) FROM given ORDER BY f, h, n, t DESC, place DESC
		ON CONFLICT (fleet, hour, name) DO UPDATE SET value = excluded.value, sent_at = excluded.sent_at
		WHERE signals.sent_at <= excluded.sent_at`, fleets, hours, names, numbers, sent, digests)
	if err != nil {
		return fmt.Errorf("store signals: %w", err)
	}
	return nil
}

// Signals returns a fleet's values in a span, by hour and name.
func (s *Store) Signals(ctx context.Context, fleet string, span market.Span) (map[market.Hour]map[string]float64, error) {
	type row struct {
		Hour  time.Time
		Name  string
		Value float64
	}
	rows, err := list[row](ctx, s, `SELECT hour, name, value FROM signals WHERE fleet = $1 AND hour >= $2 AND hour < $3`, fleet, span.From.Time(), span.To.Time())
	byHour := map[market.Hour]map[string]float64{}
	for _, r := range rows {
		h := market.HourOf(r.Hour)
		if byHour[h] == nil {
			byHour[h] = map[string]float64{}
		}
		byHour[h][r.Name] = r.Value
	}
	return byHour, err
}
