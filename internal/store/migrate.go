package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"

	"headroom/migrations"
)

const (
	versionTable = "headroom_schema"
	noSuchTable  = "42P01"
)

// Migrate brings the schema up to date. It needs no rights beyond reading if that is so already.
func (s *Store) Migrate(ctx context.Context) error {
	db := stdlib.OpenDBFromPool(s.pool.Pool)
	defer db.Close()
	provider, err := goose.NewProvider(goose.DialectPostgres, db, migrations.Files, goose.WithSessionLocker(stepLock{}), goose.WithTableName(versionTable))
	if err != nil {
		return err
	}
	var stored int64
	err = s.pool.QueryRow(ctx, `SELECT coalesce(max(version_id), 0) FROM `+versionTable).Scan(&stored)
	if err != nil && sqlState(err) != noSuchTable {
		return fmt.Errorf("reach Postgres: %w", err)
	}
	sources := provider.ListSources()
	switch latest := sources[len(sources)-1].Version; {
	case stored > latest:
		return fmt.Errorf("schema version %d, where this program knows %d: %w", stored, latest, ErrNewerSchema)
	case stored == latest:
		return nil
	}
	for {
		_, err := provider.UpByOne(ctx)
		if errors.Is(err, goose.ErrNoNextVersion) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("migrate the database: %w", err)
		}
	}
}

// stepLock lets one program at a time choose and run one migration. A session's lock would be
// stranded behind a pooler, so it opens the migration's transaction early and locks inside it.
// goose's own BEGIN then does nothing, and its COMMIT unlocks. No migration can run outside a transaction.
type stepLock struct{}

func (stepLock) SessionLock(ctx context.Context, conn *sql.Conn) error {
	if _, err := conn.ExecContext(ctx, `BEGIN ISOLATION LEVEL READ COMMITTED`); err != nil {
		return err
	}
	if _, err := conn.ExecContext(ctx, safeSettings, true); err != nil {
		return err
	}
	_, err := conn.ExecContext(ctx, `SELECT pg_advisory_xact_lock($1)`, lock.DefaultLockID)
	return err
}

// SessionUnlock ends the transaction if no migration did.
func (stepLock) SessionUnlock(ctx context.Context, conn *sql.Conn) error {
	_, err := conn.ExecContext(ctx, `ROLLBACK`)
	return err
}
