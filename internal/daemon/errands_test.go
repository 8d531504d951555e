package daemon_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/bus"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

func TestAlertsAndPlansThatCannotBePublishedBlockNothing(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	r.run(3)
	js := r.jetStream()
	// With a subscriber and no stream for its subject, a publish is met by silence.
	allocations, err := js.Stream(t.Context(), bus.AllocationStream)
	require.NoError(t, err)
	planless := allocations.CachedInfo().Config
	planless.Subjects = slices.DeleteFunc(slices.Clone(planless.Subjects), func(s string) bool { return strings.HasSuffix(s, ".plan") })
	_, err = js.UpdateStream(t.Context(), planless)
	require.NoError(t, err)
	alerts, err := js.Stream(t.Context(), bus.AlertStream)
	require.NoError(t, err)
	refusing := alerts.CachedInfo().Config
	refusing.MaxMsgSize = 10
	_, err = js.UpdateStream(t.Context(), refusing)
	require.NoError(t, err)

	r.report(wire.Telemetry{ID: "over", Hour: r.hour().Time(), Readings: map[string]float64{"western-feeder": 5.5}})
	r.sent(r.hour(), 2)
	r.run(4)
	r.order(journal.Override{Kind: journal.Hold, Reason: "test"})
	require.Equal(t, wire.Hold, r.advance().Mode)
	require.Positive(t, r.count("alerts WHERE NOT sent"))

	_, err = js.UpdateStream(t.Context(), alerts.CachedInfo().Config)
	require.NoError(t, err)
	testenv.Until(t, "the alerts are sent after all", func() bool { return r.count("alerts WHERE NOT sent") == 0 })
}

func TestAFailedReloadIsStoredUntilOneSucceeds(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	await := func(want string) {
		testenv.Until(t, "the reload error is "+want, func() bool {
			stored, err := r.db.Fleet(t.Context(), r.cfg.Fleet)
			return err == nil && stored.ReloadError == want
		})
	}
	r.Reload(t.Context(), func() ([]*fleet.Config, error) { return nil, errors.New("fleet.yaml:3: a typo \x00\xff") })
	await("fleet.yaml:3: a typo ??")
	r.Reload(t.Context(), func() ([]*fleet.Config, error) { return []*fleet.Config{r.cfg}, nil })
	await("")
}
