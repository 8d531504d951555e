// Package testenv gives tests and benchmarks real servers, real programs and real prices.
package testenv

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"headroom/internal/bus"
	"headroom/internal/embedded"
	"headroom/internal/fleet"
	"headroom/internal/plant"
	"headroom/internal/store"
)

// Patience is how long a test waits for something that should come soon.
const Patience = 60 * time.Second

var (
	scratch   string
	postgres  *embedded.Postgres
	databases atomic.Int64

	startPostgres = sync.OnceValue(func() (err error) {
		postgres, err = embedded.StartPostgres(context.Background(), scratch)
		return err
	})
)

// Main runs a package's tests, stops what they shared, and fails if a goroutine is left.
func Main(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "headroom-test-"); err != nil {
		panic(err)
	}
	code := m.Run()
	if postgres != nil {
		postgres.Stop()
	}
	_ = os.RemoveAll(scratch)
	idle := []goleak.Option{goleak.IgnoreAnyFunction("net/http.(*persistConn).readLoop"), goleak.IgnoreAnyFunction("net/http.(*persistConn).writeLoop")}
	// Clients of a server that a test took away can take a few seconds to wind down.
	for deadline := time.Now().Add(20 * time.Second); code == 0 && goleak.Find(idle...) != nil; {
		if time.Now().After(deadline) {
			fmt.Fprintln(os.Stderr, goleak.Find(idle...))
			code = 1
		}
	}
	os.Exit(code)
}

// Root returns a path inside the checkout.
func Root(parts ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", ".."}, parts...)...)
}

// Mirror returns a path inside the folder of real NYISO files, or skips the test.
func Mirror(t testing.TB, parts ...string) string {
	t.Helper()
	if os.Getenv("NYISO_MIRROR") == "" {
		t.Skip("NYISO_MIRROR is not set, so there are no real price files")
	}
	return filepath.Join(append([]string{os.Getenv("NYISO_MIRROR")}, parts...)...)
}

// Program finds a program on PATH. Without it the test skips, or fails in CI.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") == "" {
		t.Skipf("%s is not installed", name)
	}
	require.NoError(t, err)
	return path
}

// Example loads examples/PREFIXfleet.yaml and its simulated plant.
func Example(t testing.TB, prefix string) (*fleet.Config, *plant.Plant) {
	t.Helper()
	cfg, err := fleet.Load(Root("examples", prefix+"fleet.yaml"))
	require.NoError(t, err)
	p, err := plant.Load(Root("examples", prefix+"plant.yaml"), cfg)
	require.NoError(t, err)
	return cfg, p
}

// File writes a file in a new temporary folder and returns its path.
func File(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// Database returns the URL of a new, empty database in a Postgres that the package's tests share.
// With HEADROOM_TEST_PGBOUNCER set, the URL leads through PgBouncer.
func Database(t testing.TB) string {
	t.Helper()
	return Reach(t, DirectDatabase(t))
}

// DirectDatabase is [Database] with never a pooler in the way.
func DirectDatabase(t testing.TB) string {
	t.Helper()
	require.NoError(t, startPostgres())
	name := fmt.Sprintf("test%d", databases.Add(1))
	Exec(t, postgres.URL(), "CREATE DATABASE "+name)
	return strings.Replace(postgres.URL(), "/postgres?", "/"+name+"?", 1)
}

// Store opens and migrates a database until the test ends.
func Store(t testing.TB, url string) *store.Store {
	t.Helper()
	db, err := store.Open(url)
	require.NoError(t, err)
	t.Cleanup(db.Close)
	require.NoError(t, db.Migrate(t.Context()))
	return db
}

// Exec runs SQL behind the store's back.
func Exec(t testing.TB, url, sql string, args ...any) {
	t.Helper()
	Column[int](t, url, sql, args...)
}

// Column returns a query's one column.
func Column[T any](t testing.TB, url, sql string, args ...any) []T {
	t.Helper()
	cfg, err := pgx.ParseConfig(url)
	require.NoError(t, err)
	cfg.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe // works through a pooler too
	conn, err := pgx.ConnectConfig(t.Context(), cfg)
	require.NoError(t, err)
	defer conn.Close(t.Context())
	rows, _ := conn.Query(t.Context(), sql, args...)
	values, err := pgx.CollectRows(rows, pgx.RowTo[T])
	require.NoError(t, err, sql)
	return values
}

// NATS runs a server until the test ends, and returns its URL.
func NATS(t testing.TB) string {
	t.Helper()
	server, err := embedded.StartNATS(t.TempDir(), "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(server.Stop)
	return server.URL()
}

// Bus connects to NATS until the test ends.
func Bus(t testing.TB, url string) *bus.Conn {
	t.Helper()
	conn, err := bus.Connect(bus.Options{URL: url}, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return conn
}

// Until waits for a condition, checking it on the test's own goroutine.
func Until(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
