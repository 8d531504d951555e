package store

import "context"

// OrderLog returns every override but the warm starts and relearns, oldest first.
func (s *Store) OrderLog(ctx context.Context, fleet string) ([]Note, error) {
	return list[Note](ctx, s, `SELECT id, body, at, taken FROM overrides
		WHERE fleet = $1 AND body ->> 'kind' NOT IN ('warm-start', 'relearn') ORDER BY id`, fleet)
}

// Configs returns the journal's records that set a fleet's config, oldest first.
func (s *Store) Configs(ctx context.Context, fleet string) ([][]byte, error) {
	return column[[]byte](ctx, s, `SELECT event FROM journal WHERE fleet = $1 AND event -> 'configure' IS NOT NULL ORDER BY seq`, fleet)
}
