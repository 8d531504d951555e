// Package store holds all of Headroom's SQL.
package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"

	"headroom/migrations"
)

var (
	// ErrBadURL does not repeat the URL, which may hold a password.
	ErrBadURL = errors.New("the database URL cannot be parsed; it looks like postgres://user:password@host:5432/name, with special characters percent-encoded")
	// ErrNewerSchema means that retrying cannot help.
	ErrNewerSchema = errors.New("the database was written by a newer release of Headroom; upgrade this program, or restore a backup from before")
	// ErrNotFound means that there is no such row.
	ErrNotFound = errors.New("there is none")
)

const versionTable = "headroom_schema"

// Store is a pool of connections to one database.
type Store struct{ pool *pgxpool.Pool }

// Open prepares a pool. It does not connect, so it works while Postgres is down.
func Open(url string) (*Store, error) {
	cfg, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, ErrBadURL
	}
	cfg.MaxConns = max(cfg.MaxConns, 8)
	if cfg.ConnConfig.ConnectTimeout == 0 {
		cfg.ConnConfig.ConnectTimeout = 5 * time.Second
	}
	cfg.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		// A client that freezes inside a transaction must not keep its locks, and a commit must mean that it is on disk.
		_, err := conn.Exec(ctx, `SET idle_in_transaction_session_timeout = '10s';
			SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`)
		return err
	}
	pool, err := pgxpool.NewWithConfig(context.Background(), cfg)
	if err != nil {
		return nil, ErrBadURL
	}
	return &Store{pool}, nil
}

// Close ends every connection.
func (s *Store) Close() { s.pool.Close() }

// Migrate brings the schema up to date. It needs no rights beyond reading if that is so already.
func (s *Store) Migrate(ctx context.Context) error {
	db := stdlib.OpenDBFromPool(s.pool)
	defer db.Close()
	locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 300))
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(goose.DialectPostgres, db, migrations.Files, goose.WithSessionLocker(locker), goose.WithTableName(versionTable))
	if err != nil {
		return err
	}
	var stored int64
	err = s.pool.QueryRow(ctx, `SELECT coalesce(max(version_id), 0) FROM `+versionTable).Scan(&stored)
	if err != nil && sqlState(err) != "42P01" { // no such table: a new database
		return fmt.Errorf("reach Postgres: %w", err)
	}
	sources := provider.ListSources()
	switch latest := sources[len(sources)-1].Version; {
	case stored > latest:
		return fmt.Errorf("schema version %d, where this program knows %d: %w", stored, latest, ErrNewerSchema)
	case stored == latest:
		return nil
	}
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrate the database: %w", err)
	}
	return nil
}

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
