package store_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func row(z market.Zone, price float64, derived uint16) market.Series {
	r := market.Row{Hour: 480_000, Derived: derived}
	r.Set(z, price)
	return market.Series{r}
}

func add(t *testing.T, db *store.Store, all ...market.Series) store.Changes {
	t.Helper()
	changes, err := db.ImportPrices(t.Context(), func(im *store.Import) (err error) {
		for _, series := range all {
			err = errors.Join(err, im.Add(t.Context(), market.RealTime, series))
		}
		return err
	})
	require.NoError(t, err)
	return changes
}

func TestEveryVersionOfAPriceIsKept(t *testing.T) {
	url := testenv.Database(t)
	db, ctx := testenv.Store(t, url), t.Context()
	require.Equal(t, store.Changes{New: 1}, add(t, db, row(0, 0, 0)))
	between := time.Now()
	require.Equal(t, store.Changes{New: 1, Corrected: 1}, add(t, db, row(0, -7.5, 0), row(1, 3, 0)))

	require.Zero(t, add(t, db, row(0, 0, 0), row(0, -7.5, 0)), "an old file and its correction, imported together")
	require.Zero(t, add(t, db, row(0, -7.51, 1)), "a five-minute average yields to the hourly figure")
	require.Equal(t, []int{1, 2}, testenv.Column[int](t, url, `SELECT version FROM prices ORDER BY 1`))
	require.Equal(t, []string{"GENESE 3", "WEST -7.5"}, testenv.Column[string](t, url, `SELECT zone || ' ' || price FROM lbmp ORDER BY 1`))

	then, err := db.PricesAsOf(ctx, market.RealTime, market.Always, between)
	require.NoError(t, err)
	require.Equal(t, row(0, 0, 0), then)
	posted, err := db.PostedPrices(ctx, market.RealTime, market.Always, time.Hour)
	require.NoError(t, err)
	require.Equal(t, []float64{0, 3}, posted[0].Price[:2], "the correction came after the hour; the second zone's first price stands")
}

func TestGapsIncludeHoursThatLackOneZone(t *testing.T) {
	db := testenv.Store(t, testenv.Database(t))
	series := market.Synthesize(market.Span{From: 480_000, To: 480_010}, 1)
	series[7].Has &^= 1
	series[7].Price[0] = 0
	add(t, db, series[:3], series[5:])
	coverage, err := db.Coverage(t.Context(), market.RealTime)
	require.NoError(t, err)
	require.Equal(t, []market.Span{{From: 480_003, To: 480_005}, {From: 480_007, To: 480_008}}, coverage.Gaps)
}

func TestAFormerLeaderCanStoreNothing(t *testing.T) {
	url := testenv.Database(t)
	db, ctx := testenv.Store(t, url), t.Context()
	require.NoError(t, db.Register(ctx, "f", []byte("{}"), false))
	acquire := func(id string) []store.Lease {
		_, err := db.Heartbeat(ctx, store.Replica{ID: id, Fleets: []string{"f"}}, time.Hour)
		require.NoError(t, err)
		leases, err := db.Acquire(ctx, id, []string{"f"})
		require.NoError(t, err)
		return leases
	}
	decide := func(lease store.Lease) error {
		d := store.Decision{Hour: time.Unix(3600, 0), Revision: 1, Body: []byte(lease.Holder), Explanation: []byte("{}")}
		return db.Commit(ctx, &store.Commit{Lease: lease, Event: []byte("{}"), Decisions: []store.Decision{d}})
	}
	old := acquire("old")[0]
	require.Empty(t, acquire("new"), "the lease is live")
	testenv.Exec(t, url, `UPDATE replicas SET expires_at = now() WHERE id = 'old'`)
	current := acquire("new")[0]
	require.ErrorIs(t, decide(old), store.ErrFenced)
	require.NoError(t, decide(current))
	require.ErrorIs(t, decide(current), store.ErrFenced, "a repeated commit is behind the journal")
	require.Equal(t, []string{"new"}, testenv.Column[string](t, url, `SELECT body FROM decisions`))
	require.ErrorIs(t, db.Register(ctx, "f", []byte("{}"), true), store.ErrMixedHistory)
}

func TestADatabaseFromANewerReleaseIsRefused(t *testing.T) {
	url := testenv.Database(t)
	db := testenv.Store(t, url)
	testenv.Exec(t, url, `INSERT INTO headroom_schema (version_id, is_applied) VALUES (999, true)`)
	require.ErrorIs(t, db.Migrate(t.Context()), store.ErrNewerSchema)
}
