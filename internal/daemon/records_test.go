package daemon_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/daemon"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// Under other numerics the solver would not give the stored allocations again. Here none is what it gives.
func TestRecoveryTakesTheStoredAllocationsAndNeverSolves(t *testing.T) {
	r := newRig(t, "2024-07-16", func(c *fleet.Config) {
		for j := range c.Sites {
			c.Sites[j].RampMW = new(0.01)
		}
	})
	r.run(4)
	last := r.advance()
	r.stop()
	solved := last.MW["north"]
	last.MW["north"] = solved + 0.1
	body, err := json.Marshal(last)
	require.NoError(t, err)
	testenv.Exec(t, r.url, `UPDATE decisions SET body = $2 WHERE hour = $1`, last.Hour, string(body))
	r.nats = testenv.NATS(t) // which does not have the true body

	r.start()
	next := r.advance()
	require.NotEqual(t, wire.Baseline, next.Mode)
	require.InDelta(t, solved+0.1, next.MW["north"], 0.0101, "it ramps from what was stored")
	require.Equal(t, 6, r.count("decisions"), "no revision is invented")
	require.Positive(t, r.replay().Different)
}

func TestWhatIsStoredAndNotUnderstoodIsAnError(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	r.run(2)
	r.order(journal.Override{Kind: journal.Resume})
	r.run(1)
	r.stop()
	const (
		journalEdit  = `UPDATE journal SET event = replace(event::text, $1, $2)::json`
		decisionEdit = `UPDATE decisions SET body = replace(body, $1, $2)`
	)
	// Under other numerics, replay folds the records as a new leader does.
	testenv.Exec(t, r.url, journalEdit, fmt.Sprintf(`"numerics":%d,`, engine.Numerics), "")
	for _, edit := range []struct{ sql, known, unknown, complaint string }{
		{journalEdit, `"delivered":`, `"teleported":`, `unknown field "teleported"`},
		{journalEdit, `"prices":`, `"tides":1,"prices":`, `unknown field "tides"`},
		{journalEdit, fmt.Sprintf(`"version":%d,`, journal.Version), `"version":99,`, "version 99"},
		{journalEdit, `"kind":"resume"`, `"kind":"pause"`, `"pause"`},
		{journalEdit, `"policy":"so-pgd-plus"`, `"policy":"guess"`, `"guess"`},
		{journalEdit, `"zone":"NORTH"`, `"zone":"ATLANTIS"`, `ATLANTIS`},
		{decisionEdit, `"mode":"baseline"`, `"mode":"boost"`, `"boost"`},
		{journalEdit, `"risk":`, `"luck":1,"risk":`, `unknown field "luck"`},
	} {
		testenv.Exec(t, r.url, edit.sql, edit.known, edit.unknown)
		_, err := daemon.Replay(t.Context(), r.db, r.cfg.Fleet)
		require.ErrorContains(t, err, edit.complaint, edit.unknown)
		testenv.Exec(t, r.url, edit.sql, edit.unknown, edit.known)
	}
	require.Zero(t, r.replay().Different)

	testenv.Exec(t, r.url, journalEdit, `"delivered":`, `"teleported":`)
	r.set(r.cfg.DueAt(r.hour() + 1))
	r.launch()
	testenv.Until(t, "the fleet is failing", func() bool { return fmt.Sprint(r.Ready()) == "not ready: fleet ny5" })
	require.Equal(t, 3, r.count("decisions"))
}
