package daemon_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/daemon"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// fingerprints gives a digest of each table's rows, in the columns given.
func fingerprints(t *testing.T, url string, columns map[string]string) map[string]string {
	digests := map[string]string{}
	for table, list := range columns {
		digests[table] = testenv.Column[string](t, url, fmt.Sprintf(
			`SELECT count(*) || ' ' || coalesce(md5(string_agg(r, '' ORDER BY r)), '') FROM (SELECT ROW(%s)::text AS r FROM %s) rows`, list, table))[0]
	}
	return digests
}

func TestTheReleasedFleetsGoOnFromWhatTheyHadLearnt(t *testing.T) {
	t.Parallel()
	url := testenv.ReleasedDatabase(t)
	columns := map[string]string{}
	for _, table := range testenv.Column[string](t, url, `SELECT tablename::text FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'headroom_schema'`) {
		columns[table] = testenv.Column[string](t, url,
			`SELECT string_agg(quote_ident(column_name), ', ') FROM information_schema.columns WHERE table_schema = 'public' AND table_name::text = $1`, table)[0]
	}
	before := fingerprints(t, url, columns)
	require.Regexp(t, "^1664 ", before["decisions"])
	// Rewriting the decisions takes longer than this role's statements may.
	testenv.Exec(t, url, `CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(2.1); RETURN NULL; END $$`)
	testenv.Exec(t, url, `CREATE TRIGGER slow BEFORE UPDATE ON decisions EXECUTE FUNCTION slow()`)
	testenv.Exec(t, url, `DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET statement_timeout = 2000', current_database()); END $$`)
	testenv.Store(t, url)
	testenv.Exec(t, url, `DO $$ BEGIN EXECUTE format('ALTER DATABASE %I RESET statement_timeout', current_database()); END $$`)
	testenv.Exec(t, url, `DROP FUNCTION slow CASCADE`)
	require.Equal(t, before, fingerprints(t, url, columns))

	nats := testenv.NATS(t)
	for _, name := range []string{"ny5", "paper", "training", "flat3"} {
		t.Run(name, func(t *testing.T) {
			r := releasedRig(t, url, nats, name)
			old := r.count(fmt.Sprintf("decisions WHERE fleet = '%s'", name))
			require.Equal(t, &daemon.Audit{Fleet: name, Decisions: old, Audited: old}, r.replay())
			alerts := r.count("alerts")
			last := r.sent(r.hour(), 1)
			r.start()

			for _, a := range r.run(6) {
				require.Contains(t, []wire.Mode{wire.Optimize, wire.Explore}, a.Mode, a.Reason)
				require.GreaterOrEqual(t, r.readingsBehind(a), r.readingsBehind(last))
			}
			require.Empty(t, testenv.Column[string](t, url, `SELECT body FROM alerts ORDER BY id OFFSET $1`, alerts))
			require.Equal(t, []int{engine.SnapshotFormat, engine.SnapshotFormat}, testenv.Column[int](t, url, `SELECT format FROM snapshots WHERE fleet = $1`, name))
			require.Equal(t, &daemon.Audit{Fleet: name, Decisions: old + 6, Recomputed: 6, Audited: old, Snapshots: 2}, r.replay())

			r.stop()
			r.start()
			r.advance()
			require.Equal(t, alerts, r.count("alerts"))
			if name == "flat3" {
				booked := testenv.Column[market.Hour](t, url, `SELECT (body ->> 'from')::bigint FROM overrides WHERE fleet = 'flat3' AND body ->> 'kind' = 'hold'`)[0]
				r.set((booked - 2).Time())
				require.NotEqual(t, wire.Hold, r.advance().Mode)
				require.Equal(t, wire.Hold, r.advance().Mode)
			}
		})
	}
}

// releasedRig has a released fleet's own files, and its clock at the last hour that it decided. Its daemon is not started.
func releasedRig(t *testing.T, url, nats, name string) *rig {
	r := &rig{t: t, url: url, nats: nats}
	r.connect()
	var err error
	r.cfg, err = fleet.Load(testenv.Released(t, name+"-fleet.yaml"))
	require.NoError(t, err)
	r.plant, err = plant.Load(testenv.Released(t, name+"-plant.yaml"), r.cfg)
	require.NoError(t, err)
	stored, err := r.db.Fleet(t.Context(), name)
	require.NoError(t, err)
	was, err := fleet.Decode(stored.Config)
	require.NoError(t, err)
	r.cfg.Clock = was.Clock
	last, err := market.ParseHour("2024-07-18T00:00:00Z")
	require.NoError(t, err)
	r.set(last.Time())
	return r
}
