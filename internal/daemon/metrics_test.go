package daemon

import (
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"headroom/internal/wire"
)

func TestOnlyTheSitesAndLimitsOfALedFleetHaveSeries(t *testing.T) {
	registry := prometheus.NewRegistry()
	m := newMetrics(registry)
	send := func(fleet, name string) {
		limit := wire.Limit{Name: name, Max: new(2.0), Upper: new(1.0), Lower: new(0.0)}
		m.sent(&wire.Allocation{Fleet: fleet, Mode: wire.Optimize, MW: map[string]float64{name: 1}, Limits: []wire.Limit{limit}}, time.Now())
	}
	send("kept", "renamed")
	send("kept", "new")
	send("given-up", "any")
	m.forget("given-up")

	families, err := registry.Gather()
	require.NoError(t, err)
	series := map[string]int{}
	for _, family := range families {
		series[family.GetName()] = len(family.GetMetric())
	}
	require.Equal(t, 1, series["headroom_allocation_megawatts"])
	require.Equal(t, 1, series["headroom_limit_room"])
	require.Equal(t, len(wire.Modes), series["headroom_mode"])
}
