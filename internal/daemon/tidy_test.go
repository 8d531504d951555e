package daemon_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/daemon"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// everyMessage reads a fleet's telemetry in small pages, which end inside packs.
func (r *rig) everyMessage() (all []wire.Numbered) {
	for n, more := int64(0), true; more; {
		var page []store.Observation
		var err error
		page, more, err = r.db.Observations(r.t.Context(), r.cfg.Fleet, n, store.Witness{}, 7)
		require.NoError(r.t, err)
		for _, o := range page {
			all = append(all, wire.Numbered{N: o.N, Telemetry: o.Telemetry})
			n = o.N
		}
	}
	return all
}

func (r *rig) means(span market.Span) map[string]float64 {
	rows, err := r.db.Means(r.t.Context(), r.cfg.Fleet, span)
	require.NoError(r.t, err)
	means := map[string]float64{}
	for _, m := range rows {
		means[fmt.Sprint(m.Hour.Unix(), m.Applied, m.Name)] = m.Value
	}
	return means
}

func TestPackingAndRetentionKeepRecoveryReplayAndTheMeans(t *testing.T) {
	const busyHours, perHour = 6, 20
	r := newRig(t, "2024-07-16", nil)
	busy := market.Span{From: r.hour() + 1, To: r.hour() + 1 + busyHours}
	last := r.advance()
	for range busyHours {
		a := r.advance()
		for k := range perHour {
			// Two hours' messages arrive in turn, so that their packs overlap.
			about := []wire.Allocation{last, a}[k%2]
			m := r.reading(about)
			m.ID = fmt.Sprint(a.Hour, k)
			m.Readings["backbone"] += float64(k) / 1e4
			if k%3 == 0 {
				m.AppliedMW = about.MW
				delete(m.Readings, "service-floor")
			}
			r.publish(m)
		}
		testenv.Until(t, "they are stored", func() bool { return r.observations() == perHour*int(r.hour()-busy.From) })
		last = a
	}
	messages := r.everyMessage()
	means := r.means(busy)
	const packs = `telemetry WHERE pack IS NOT NULL`

	hours := 1 + busyHours + len(r.run(24*daemon.MinKeepDays+24))
	testenv.Until(t, "the busy hours are packed", func() bool { return r.count(packs) == busyHours-1 })
	require.Equal(t, messages, r.everyMessage()[:len(messages)])
	require.InDeltaMapValues(t, means, r.means(busy), 1e-12)
	require.Equal(t, &daemon.Audit{Fleet: "ny5", Decisions: hours, Recomputed: hours, Snapshots: 2}, r.replay())

	r.stop()
	r.keepDays = daemon.MinKeepDays
	r.start()
	testenv.Until(t, "they are rolled up", func() bool { return r.count(packs) == 0 })
	require.InDeltaMapValues(t, means, r.means(busy), 1e-12)
	audit := r.replay()
	require.Zero(t, audit.Different)
	require.Equal(t, hours, audit.Decisions)
	require.Equal(t, 24*daemon.MinKeepDays+1, audit.Recomputed)

	learnt := r.readingsBehind(r.advance())
	for _, loss := range []string{
		`DELETE FROM snapshots`,
		`WITH upgraded AS (UPDATE snapshots SET format = 1) UPDATE roll_ups SET format = 1`,
	} {
		r.stop()
		testenv.Exec(t, r.url, loss)
		require.Zero(t, r.replay().Different)
		r.start()
		require.Equal(t, learnt, r.readingsBehind(r.advance()), loss)
		audit = r.replay()
		require.Zero(t, audit.Different, loss)
		require.Equal(t, 2, audit.Snapshots, loss)
	}
	require.Zero(t, r.count("alerts"))

	testenv.Exec(t, r.url, `UPDATE decisions SET body = replace(body, '"reason":"', '"reason":"x') WHERE hour = $1`, busy.From.Time())
	require.Equal(t, 1, r.replay().Different)
}
