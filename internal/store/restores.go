package store

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"headroom/internal/journal"
	"headroom/internal/wire"
)

// NoteTaken records that a consumer's messages, given by their places in the stream, are stored.
func (s *Store) NoteTaken(ctx context.Context, consumer time.Time, places []uint64) error {
	_, err := s.pool.Exec(ctx, `INSERT INTO intake SELECT $1, range_agg(int8range(place, place + 1)) FROM unnest($2::bigint[]) place
		ON CONFLICT (consumer) DO UPDATE SET taken = intake.taken + excluded.taken`, consumer, places)
	return err
}

// IntakeGap is the places in the stream from From up to To.
type IntakeGap struct{ From, To uint64 }

// IntakeGaps returns the places through acknowledged that are not recorded as stored, in order.
// Those that a release without the record may have stored count as stored.
func (s *Store) IntakeGaps(ctx context.Context, consumer time.Time, acknowledged uint64) (gaps []IntakeGap, err error) {
	batch := &pgx.Batch{}
	batch.Queue(`INSERT INTO intake SELECT $1, int8multirange(int8range(1, $2::bigint + 1)) FROM deployment WHERE untracked_at IS NOT NULL
		ON CONFLICT (consumer) DO UPDATE SET taken = intake.taken + excluded.taken`, consumer, acknowledged)
	batch.Queue(`UPDATE deployment SET untracked_at = NULL WHERE untracked_at < now() - interval '1 minute'`)
	batch.Queue(`SELECT lower(gap), upper(gap) FROM unnest(
		int8multirange(int8range(1, $2::bigint + 1)) - coalesce((SELECT taken FROM intake WHERE consumer = $1), '{}')) gap`, consumer, acknowledged).
		Query(func(rows pgx.Rows) (err error) {
			gaps, err = pgx.CollectRows(rows, pgx.RowToStructByPos[IntakeGap])
			return err
		})
	err = s.pool.SendBatch(ctx, batch).Close()
	return gaps, err
}

// CloseIntakeGaps records all places through acknowledged as dealt with. If lostSince
// is set, it also owes every fleet a second reading of the stream from then, and
// ends every term, so that nothing is decided before that. Only the first of several callers does so.
func (s *Store) CloseIntakeGaps(ctx context.Context, consumer time.Time, acknowledged uint64, lostSince *time.Time) error {
	_, err := s.pool.Exec(ctx, `WITH closed AS (
			INSERT INTO intake VALUES ($1, int8multirange(int8range(1, $2::bigint + 1)))
			ON CONFLICT (consumer) DO UPDATE SET taken = intake.taken + excluded.taken WHERE NOT intake.taken @> excluded.taken
			RETURNING consumer)
		UPDATE fleets SET reread_since = least(reread_since, $3), holder = NULL
		WHERE $3::timestamptz IS NOT NULL AND EXISTS (SELECT FROM closed)`, consumer, acknowledged, lostSince)
	return err
}

// ForgetRefusals removes the record of the messages, given by their origins, that were set aside for a reason.
func (s *Store) ForgetRefusals(ctx context.Context, origins []string, reason wire.Reason) error {
	_, err := s.pool.Exec(ctx, `DELETE FROM set_aside WHERE origin = ANY($1) AND reason = $2`, origins, reason)
	return err
}

// OrderBook returns the standing orders, given by their ids, and the latest few of all but the warm starts, oldest first.
// It fails with [ErrFenced] if the database lacks journal entry seq, since it may then lack orders too.
func (s *Store) OrderBook(ctx context.Context, fleet string, seq int64, standing []int64, latest int) (book []wire.BookedOrder, err error) {
	var whole bool
	batch := &pgx.Batch{}
	batch.Queue(`SELECT seq >= $2 FROM fleets WHERE name = $1`, fleet, seq).QueryRow(func(row pgx.Row) error { return row.Scan(&whole) })
	batch.Queue(`SELECT id, at, body FROM overrides WHERE fleet = $1 AND (id = ANY($2) OR id IN (
			SELECT id FROM overrides WHERE fleet = $1 AND body ->> 'kind' <> $3 ORDER BY at DESC LIMIT $4))
		ORDER BY at, id`, fleet, standing, journal.WarmStart, latest).Query(func(rows pgx.Rows) (err error) {
		book, err = pgx.CollectRows(rows, pgx.RowToStructByPos[wire.BookedOrder])
		return err
	})
	if err := s.pool.SendBatch(ctx, batch).Close(); err != nil {
		return nil, err
	}
	if !whole {
		return nil, ErrFenced
	}
	return book, nil
}

// RestoreOrders stores the orders of a book that the database lacks, to be taken
// in again, and counts them. Each keeps its time. They keep their ids too, unless
// another order has one of them by now: a fleet's ids rise in the order in which its orders are taken in.
func (s *Store) RestoreOrders(ctx context.Context, fleet string, book []wire.BookedOrder) (restored int, err error) {
	var highest int64
	times := make([]time.Time, len(book))
	for i, order := range book {
		times[i] = order.At
		highest = max(highest, order.ID)
	}
	present, err := column[int64](ctx, s, `SELECT coalesce((SELECT min(id) FROM overrides WHERE fleet = $1 AND at = given), 0)
		FROM unnest($2::timestamptz[]) WITH ORDINALITY AS book (given, place) ORDER BY place`, fleet, times)
	if err != nil || !slices.Contains(present, 0) {
		return 0, err
	}
	err = pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `LOCK overrides IN SHARE ROW EXCLUSIVE MODE`); err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, `SELECT setval('overrides_id_seq', greatest(nextval('overrides_id_seq'), $1))`, highest); err != nil {
			return err
		}
		var renumber bool
		if err := tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM overrides WHERE id = ANY($1))`, lostIDs(book, present)).Scan(&renumber); err != nil {
			return err
		}
		idNow := map[int64]int64{}
		for i, order := range book {
			id := present[i]
			if id == 0 {
				if id, err = restoreOrder(ctx, tx, fleet, order, renumber, idNow); err != nil {
					return err
				}
				restored++
			}
			idNow[order.ID] = id
		}
		// What has been ordered since the restore comes after them.
		_, err := tx.Exec(ctx, `UPDATE overrides SET id = later.new_id FROM (
				SELECT id, nextval('overrides_id_seq') AS new_id FROM (
					SELECT id FROM overrides WHERE fleet = $1 AND NOT taken AND at > $2 ORDER BY at) waiting) later
			WHERE overrides.id = later.id`, fleet, times[len(times)-1])
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("restore the orders of fleet %s: %w", fleet, err)
	}
	return restored, nil
}

func lostIDs(book []wire.BookedOrder, present []int64) (ids []int64) {
	for i, order := range book {
		if present[i] == 0 {
			ids = append(ids, order.ID)
		}
	}
	return ids
}

// restoreOrder returns the id that the order gets. idNow gives those of the orders before it.
func restoreOrder(ctx context.Context, tx pgx.Tx, fleet string, booked wire.BookedOrder, renumber bool, idNow map[int64]int64) (int64, error) {
	order, err := journal.DecodeOverride(booked.Body)
	if err != nil {
		return 0, err
	}
	if order.Cancels != nil {
		order.Cancels.ID = cmp.Or(idNow[order.Cancels.ID], order.Cancels.ID)
	}
	body, err := json.Marshal(order)
	if err != nil {
		return 0, err
	}
	var id int64
	err = tx.QueryRow(ctx, `INSERT INTO overrides (id, fleet, body, at)
		SELECT CASE WHEN $5 THEN nextval('overrides_id_seq') ELSE $1 END, $2, $3, $4
		WHERE NOT EXISTS (SELECT FROM overrides WHERE fleet = $2 AND at = $4) RETURNING id`, booked.ID, fleet, body, booked.At, renumber).Scan(&id)
	if errors.Is(err, pgx.ErrNoRows) {
		return 0, errors.New("another replica is restoring them too")
	}
	return id, err
}
