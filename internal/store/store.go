// Package store holds all of Headroom's SQL.
package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

var (
	// ErrBadURL does not repeat the URL, which may hold a password.
	ErrBadURL = errors.New("the database URL cannot be parsed; it looks like postgres://user:password@host:5432/name, with special characters percent-encoded")
	// ErrNewerSchema means that retrying cannot help.
	ErrNewerSchema = errors.New("the database was written by a newer release of Headroom; upgrade this program, or restore a backup from before")
	// ErrNotFound means that there is no such row.
	ErrNotFound = errors.New("there is none")
)

// Store is a pool of connections to one database.
type Store struct{ pool *pool }

// Open prepares a pool. It does not connect, so it works while Postgres is down.
// The URL may be that of a pooler in transaction mode, so no query may count on a session's state.
func Open(url string) (*Store, error) {
	p, err := newPool(url)
	if err != nil {
		return nil, ErrBadURL
	}
	return &Store{p}, nil
}

// Close ends every connection.
func (s *Store) Close() { s.pool.Close() }

// Ping reports whether Postgres answers.
func (s *Store) Ping(ctx context.Context) error { return s.pool.Ping(ctx) }

func sqlState(err error) string {
	if pg := new(pgconn.PgError); errors.As(err, &pg) {
		return pg.Code
	}
	return ""
}

// list runs a query whose columns are T's fields, in order.
func list[T any](ctx context.Context, s *Store, sql string, args ...any) ([]T, error) {
	rows, _ := s.pool.Query(ctx, sql, args...) // CollectRows returns the error
	return pgx.CollectRows(rows, pgx.RowToStructByPos[T])
}

// column runs a query with one column.
func column[T any](ctx context.Context, s *Store, sql string, args ...any) ([]T, error) {
	rows, _ := s.pool.Query(ctx, sql, args...)
	return pgx.CollectRows(rows, pgx.RowTo[T])
}

// one returns the only item, or [ErrNotFound].
func one[T any](items []T, err error) (item T, _ error) {
	if err != nil {
		return item, err
	}
	if len(items) == 0 {
		return item, ErrNotFound
	}
	return items[0], nil
}
