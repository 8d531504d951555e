package store

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// safeSettings makes a commit mean that it is on disk, and takes the locks of a client that freezes
// inside a transaction. $1 is whether they last only for the transaction.
const safeSettings = `SELECT set_config('idle_in_transaction_session_timeout', '10s', $1),
	CASE WHEN current_setting('synchronous_commit') = 'off' THEN set_config('synchronous_commit', 'on', $1) END`

// unfitKey marks a connection that was set up for Postgres itself, and turned out to reach a pooler.
const unfitKey = "unfit"

// pool is connections to Postgres, or to a pooler that gives each transaction another session.
// Once it has met a pooler it names no prepared statements, and applies safeSettings to each
// batch and transaction in place of each session.
type pool struct {
	*pgxpool.Pool
	pooled atomic.Bool
}

func newPool(url string) (*pool, error) {
	cfg, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, err
	}
	cfg.MaxConns = max(cfg.MaxConns, 8)
	if cfg.ConnConfig.ConnectTimeout == 0 {
		cfg.ConnConfig.ConnectTimeout = 5 * time.Second
	}
	p := &pool{}
	cfg.BeforeConnect = func(_ context.Context, conn *pgx.ConnConfig) error {
		if p.pooled.Load() && conn.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
			conn.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
		}
		return nil
	}
	cfg.AfterConnect = p.setUp
	// Refusing a connection makes the pool open another.
	cfg.PrepareConn = func(_ context.Context, conn *pgx.Conn) (bool, error) {
		return conn.PgConn().CustomData()[unfitKey] == nil, nil
	}
	p.Pool, err = pgxpool.NewWithConfig(context.Background(), cfg)
	return p, err
}

// setUp tells a pooler by the process id that it greets a client with, which is not the session's.
func (p *pool) setUp(ctx context.Context, conn *pgx.Conn) error {
	var session uint32
	var synchronousCommit string
	row := conn.QueryRow(ctx, `SELECT pg_backend_pid(), current_setting('synchronous_commit')`, pgx.QueryExecModeExec)
	if err := row.Scan(&session, &synchronousCommit); err != nil {
		return err
	}
	if session == conn.PgConn().PID() {
		_, err := conn.Exec(ctx, safeSettings, pgx.QueryExecModeExec, false)
		return err
	}
	known := p.pooled.Swap(true)
	if !known && synchronousCommit == "off" {
		slog.Warn("synchronous_commit is off behind a pooler, so a crash of Postgres can lose an order just given; turn it on for Headroom's role")
	}
	if conn.Config().DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		conn.PgConn().CustomData()[unfitKey] = true
	}
	return nil
}

// SendBatch sends a batch, which is one transaction.
func (p *pool) SendBatch(ctx context.Context, batch *pgx.Batch) pgx.BatchResults {
	if p.pooled.Load() {
		// Last, it is in time for the commit, and leaves the caller's results in their places.
		batch.Queue(safeSettings, true)
	}
	return p.Pool.SendBatch(ctx, batch)
}

// Begin starts a transaction.
func (p *pool) Begin(ctx context.Context) (pgx.Tx, error) { return p.BeginTx(ctx, pgx.TxOptions{}) }

// BeginTx starts a transaction with options.
func (p *pool) BeginTx(ctx context.Context, options pgx.TxOptions) (pgx.Tx, error) {
	tx, err := p.Pool.BeginTx(ctx, options)
	if err != nil || !p.pooled.Load() {
		return tx, err
	}
	if _, err := tx.Exec(ctx, safeSettings, true); err != nil {
		_ = tx.Rollback(ctx) // if that fails too, the connection is closed
		return nil, err
	}
	return tx, nil
}
