package daemon_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

func (r *rig) setAside() []wire.Reason {
	return testenv.Column[wire.Reason](r.t, r.url, `SELECT reason FROM set_aside ORDER BY received_at`)
}

func TestOneBadFieldDoesNotHideAReadingOverALimit(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	var counted []wire.Reason
	for k, bad := range []struct {
		reason wire.Reason
		rest   string
	}{
		{wire.NotANumber, `,"backbone":null}`},
		{wire.NotANumber, `,"backbone":NaN}`},
		{wire.UnknownLimit, `,"backbon":1}`},
		{wire.UnknownSite, `},"applied_mw":{"east":1}`},
		{wire.OutOfRange, `},"applied_mw":{"west":1000}`},
		{wire.ReusedID, `}`},
	} {
		for r.run(1)[0].Mode == wire.Baseline {
			continue
		}
		id := fmt.Sprint("m", k)
		if bad.reason == wire.ReusedID {
			id = "m0"
		}
		body := fmt.Sprintf(`{"id":%q,"hour":%q,"readings":{"western-feeder":5.5%s}`, id, r.hour().Time().Format(time.RFC3339), bad.rest)
		require.NoError(t, r.subscriber.Publish("headroom.ny5.telemetry", []byte(body)))
		require.Contains(t, r.sent(r.hour(), 2).Reason, "western-feeder read 5.5", body)
		counted = append(counted, bad.reason)
		require.Equal(t, counted, r.setAside())
	}
	require.Zero(t, r.count(`telemetry WHERE body::text LIKE '%applied_mw%'`))
	require.Zero(t, r.replay().Different)
}

func TestEachMessageWithAReusedIDCountsOnce(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	hour := r.advance().Hour
	for _, value := range []float64{2, 2.1, 2, 2.1, 2.2, 2.2} {
		r.publish(wire.Telemetry{ID: "same", Hour: hour, Readings: map[string]float64{"backbone": value}})
	}
	require.NoError(t, r.subscriber.Flush())
	testenv.Until(t, "the last is stored", func() bool { return r.observations() >= 3 })
	r.drain()
	require.Equal(t, 3, r.observations())
	require.Equal(t, []wire.Reason{wire.ReusedID, wire.ReusedID}, r.setAside())
}

func TestASiteThatIsSwitchedOffMayDrawALittle(t *testing.T) {
	r := newRig(t, "2024-07-16", func(c *fleet.Config) {
		c.Sites[4].MaxMW = 0
		c.Sites[4].BaselineMW = 0
	})
	var a wire.Allocation
	for range 6 {
		a = r.advance()
		a.MW["west"] = 0.04
		metered := r.reading(a)
		metered.AppliedMW = a.MW
		r.report(metered)
	}
	require.Empty(t, r.setAside())
	require.Equal(t, 5, r.readingsBehind(a))
	require.NotEqual(t, wire.Baseline, a.Mode)
}
