package plant_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/examples"
	"headroom/internal/plant"
	"headroom/internal/testenv"
)

func TestChangesAndSeasonsScaleThePerMWLoadOnly(t *testing.T) {
	cfg, _ := testenv.Example(t, "")
	extra := "noise: 0.12, offset: 2, changes: [{at_hour: 10, scale: 2}], season: {amplitude: 0.5, period_hours: 40}"
	p, err := plant.Parse("p.yaml", []byte(strings.Replace(string(examples.Plant), "noise: 0.12", extra, 1)), cfg)
	require.NoError(t, err)
	truth := make([]float64, 5)
	p.Truth(truth, cfg.Baseline(), 0)
	require.InDelta(t, 2+6.5, truth[0], 1e-12)
	require.Zero(t, plant.Excess(cfg, truth))
	p.Truth(truth, cfg.Baseline(), 10)
	require.InDelta(t, 2+6.5*2*1.5-12, plant.Excess(cfg, truth), 1e-12)
	p.Truth(truth, make([]float64, 5), 0)
	require.InDelta(t, 3, plant.Excess(cfg, truth), 1e-12, "a floor is crossed from above")
}

func TestAPlantMustMatchItsFleet(t *testing.T) {
	cfg, _ := testenv.Example(t, "")
	for from, want := range map[string]string{"backbone": `p.yaml:6: .*did you mean "backbone"`, "north: 0.42": `p.yaml:5: .*did you mean "north"`} {
		_, err := plant.Parse("p.yaml", []byte(strings.Replace(string(examples.Plant), from, "x"+from, 1)), cfg)
		require.Regexp(t, want, fmt.Sprint(err))
	}
}
