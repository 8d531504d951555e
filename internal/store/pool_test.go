package store_test

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/pressly/goose/v3/lock"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/testenv"
)

func TestProgramsMigrateTogetherThroughPgBouncer(t *testing.T) {
	const locks = `SELECT pid FROM pg_locks JOIN pg_database d ON d.oid = database
		WHERE locktype = 'advisory' AND datname = current_database()`
	for _, size := range []int{1, 3} {
		direct := testenv.DirectDatabase(t)
		pooled := testenv.PgBouncer(t, direct, fmt.Sprint("default_pool_size = ", size))
		// Holding the lock at first makes them all want the same step at once.
		holder, err := pgx.Connect(t.Context(), direct)
		require.NoError(t, err)
		_, err = holder.Exec(t.Context(), `SELECT pg_advisory_lock($1)`, lock.DefaultLockID)
		require.NoError(t, err)
		var programs errgroup.Group
		for range 5 {
			db, err := store.Open(pooled)
			require.NoError(t, err)
			t.Cleanup(db.Close)
			programs.Go(func() error { return db.Migrate(t.Context()) })
		}
		testenv.Until(t, "every session of the pooler waits", func() bool { return len(testenv.Column[int](t, direct, locks)) == 1+size })
		require.NoError(t, holder.Close(t.Context()))
		require.NoError(t, programs.Wait())
		require.Equal(t, []int{1}, testenv.Column[int](t, direct, `SELECT count(*) FROM deployment`))
		require.Equal(t, []int{1}, testenv.Column[int](t, direct, `SELECT DISTINCT count(*) FROM headroom_schema GROUP BY version_id`))
		require.Empty(t, testenv.Column[int](t, direct, locks))
	}
}

func TestCommitsAreDurableWithOrWithoutAPooler(t *testing.T) {
	for _, pooler := range []bool{false, true} {
		url := testenv.DirectDatabase(t)
		testenv.Exec(t, url, `DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET synchronous_commit = off', current_database()); END $$`)
		if pooler {
			url = testenv.PgBouncer(t, url, "default_pool_size = 1")
		}
		db := testenv.Store(t, url)
		// Deferred triggers see the settings that a commit is made under.
		testenv.Exec(t, url, `CREATE TABLE seen (setting text)`)
		testenv.Exec(t, url, `CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$
			BEGIN INSERT INTO seen VALUES (TG_TABLE_NAME || ' ' || current_setting('synchronous_commit')); RETURN NULL; END $$`)
		for _, table := range []string{"fleets", "prices"} {
			testenv.Exec(t, url, `CREATE CONSTRAINT TRIGGER note AFTER INSERT ON `+table+` INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()`)
		}
		require.NoError(t, db.Register(t.Context(), "ny5", []byte("{}"), false))
		testenv.Prices(t, db, market.Span{From: 480_000, To: 480_001})
		require.Equal(t, []string{"fleets on", "prices on"}, testenv.Column[string](t, url, `SELECT DISTINCT setting FROM seen ORDER BY 1`))
		require.Equal(t, []string{"off"}, testenv.Column[string](t, url, `SHOW synchronous_commit`), "the pooler's other clients are left alone")
	}
}
