package calibrate_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"headroom/internal/calibrate"
	"headroom/internal/fleet"
	"headroom/internal/hourly"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
)

// wander gives each site a new draw, between half and twice its baseline, with some chance.
func wander(mw []float64, cfg *fleet.Config, chance float64, rng *rand.Rand) {
	for j, baseline := range cfg.Baseline() {
		if rng.Float64() < chance {
			mw[j] = baseline * (0.5 + 1.5*rng.Float64())
		}
	}
}

func csvRow(h market.Hour, groups ...[]float64) string {
	row := h.String()
	for _, values := range groups {
		for _, v := range values {
			row += fmt.Sprintf(",%.4f", v)
		}
	}
	return row + "\n"
}

const summer = market.Hour(477_000) // 2024-06-01

// played returns a history of a simulated plant, with its signals and two columns that are none: noise, and the fleet's own load again.
func played(t *testing.T, cfg *fleet.Config, p *plant.Plant, hours int, chance float64, seed uint64) string {
	var text strings.Builder
	fmt.Fprintf(&text, "hour,%s,%s,Outdoor Air (°C),lottery,total\n", strings.Join(cfg.SiteNames(), ","), strings.Join(cfg.LimitNames(), ","))
	p = p.From(summer)
	run := p.Run()
	rng := rand.New(rand.NewPCG(seed, 1))
	mw := cfg.Baseline()
	readings := make([]float64, len(cfg.Limits))
	for k := range hours {
		wander(mw, cfg, chance, rng)
		run.Truth(readings, mw, k)
		p.Read(readings, readings, rng)
		text.WriteString(csvRow(summer+market.Hour(k), mw, readings, []float64{p.Signals(k)["outdoor-temp"], rng.Float64(), readings[0] * 1000}))
	}
	return testenv.File(t, "history.csv", text.String())
}

func TestAStillPlantComesOutStill(t *testing.T) {
	t.Parallel()
	cfg, p := testenv.Example(t, "flat-")
	for seed := range uint64(12) {
		hours := []int{40, 200, 600}[seed%3]
		chance := []float64{1, 0.3, 0.1, 0.2}[seed%4]
		c := calibrated(t, cfg, hourly.Options{}, played(t, cfg, p, hours, chance, seed))
		for _, e := range c.Limits {
			require.True(t, e.Linear, "seed %d: %v", seed, e.Warnings)
			require.Nil(t, e.Background)
			require.Equal(t, hours, e.Hours)
		}
		require.True(t, written(t, c, cfg).Still())
	}
}

func written(t *testing.T, c *calibrate.Calibration, cfg *fleet.Config) *plant.Plant {
	var text strings.Builder
	require.NoError(t, c.WritePlant(&text))
	p, err := plant.Parse("plant.yaml", []byte(text.String()), cfg)
	require.NoError(t, err)
	return p
}

// requireReplay requires that the written plant, under the history's own draws, gives the history's own readings.
func requireReplay(t *testing.T, c *calibrate.Calibration, cfg *fleet.Config, path string, opts hourly.Options, tolerance float64) {
	h, err := calibrate.Read([]string{path}, cfg, opts)
	require.NoError(t, err)
	hours := h.Hours()[:500]
	run := written(t, c, cfg).From(hours[0]).Run()
	mw := make([]float64, len(cfg.Sites))
	truth := make([]float64, len(cfg.Limits))
	for k, hour := range hours {
		for j, site := range cfg.SiteNames() {
			mw[j] = h.Draws[site].Values[hour]
		}
		run.Truth(truth, mw, k)
		for i, e := range c.Limits {
			// The first two days forget that the plant began at its baseline.
			if e.Background != nil && k >= 48 {
				require.InDelta(t, h.Readings[e.Name].Values[hour], truth[i], tolerance, "%s in hour %d", e.Name, k)
			}
		}
	}
}

func TestTheWeatherExampleIsFoundFromItsHistory(t *testing.T) {
	t.Parallel()
	declared, p := testenv.Example(t, "weather-")
	path := played(t, declared, p, 1500, 0.3, 1)
	cfg, _ := testenv.Example(t, "weather-")
	cfg.Signals = nil
	for i := range cfg.Limits {
		cfg.Limits[i].Background = nil
	}
	c := calibrated(t, cfg, hourly.Options{}, path)

	var keys struct {
		Signals []struct{ Name string }
		Limits  []struct {
			Name       string
			LagHours   float64 `yaml:"lag_hours"`
			Rises      bool    `yaml:"rises_with_load"`
			Resolution float64
			Background *fleet.Background
		}
	}
	require.NoError(t, yaml.Unmarshal([]byte(c.Keys), &keys))
	require.Len(t, keys.Signals, 1)
	require.Len(t, keys.Limits, len(declared.Limits))
	for i, got := range keys.Limits {
		want := declared.Limits[i]
		require.InDelta(t, want.LagHours, got.LagHours, 0, got.Name)
		require.InDelta(t, want.Resolution, got.Resolution, 0, got.Name)
		require.True(t, got.Rises)
		require.Equal(t, want.Background != nil, got.Background != nil, got.Name)
		require.InEpsilon(t, p.PerMW[i][cfg.SiteIndex(cfg.SitesOf(&want)[0])], c.Limits[i].PerMW[cfg.SitesOf(&want)[0]], 0.06)
		if want.Background != nil {
			require.Equal(t, []string{"outdoor-air-c"}, got.Background.Signals)
			require.InEpsilon(t, want.Background.Swing, got.Background.Swing, 0.5, got.Name)
			require.Contains(t, strings.Join(c.Limits[i].Warnings, "\n"), "declares no background")
		}
	}
	_, leftOut := c.Past()
	require.Len(t, leftOut, 3, "a background that is not declared must not teach a still certificate")
	requireReplay(t, c, cfg, path, hourly.Options{}, 0.01)

	cfg.Signals = []fleet.Signal{{Name: "outdoor-air-c"}}
	c = calibrated(t, cfg, hourly.Options{}, path)
	require.NotContains(t, c.Keys, "signals:\n", "the suggested name finds its column again")
	require.InDelta(t, p.From(summer).Signals(7)["outdoor-temp"], written(t, c, cfg).From(summer).Signals(7)["outdoor-air-c"], 1e-9)
	require.NoError(t, c.Report().WriteHTML(io.Discard))
}

func TestALagIsFoundUnderAnyDraw(t *testing.T) {
	t.Parallel()
	cfg := hallFleet(t)
	for _, lag := range []float64{0.5, 2, 12} {
		p, err := plant.Parse("p.yaml", fmt.Appendf(nil, "limits: {supply: {per_mw: {hall: 1.1}, noise: 0.1, lag_hours: %g}}", lag), cfg)
		require.NoError(t, err)
		for _, chance := range []float64{1, 0.05} {
			e := calibrated(t, cfg, hourly.Options{}, played(t, cfg, p, 400, chance, 1)).Limits[0]
			require.InDelta(t, lag, e.LagHours, 0)
			require.InDelta(t, 1.1, e.PerMW["hall"], 0.05)
		}
	}
}

func TestMeasuredTransformersHaveABackground(t *testing.T) {
	t.Parallel()
	cfg, err := fleet.Parse("fleet.yaml", []byte(`{fleet: f, risk: 0.001,
sites: [{name: load, zone: WEST, max_mw: 110, baseline_mw: 5, value_per_mwh: 70}],
limits: [{name: oil, max: 65, noise: 0.5, sensitivity: 2}]}`))
	require.NoError(t, err)
	zone, err := hourly.ParseZone("Asia/Shanghai")
	require.NoError(t, err)
	opts := hourly.Options{Zone: zone, Columns: map[string]string{"load": "HUFL", "oil": "OT"}}
	for _, file := range []string{"ETTh1.csv", "ETTh2.csv"} {
		path := testenv.Mirror(t, "..", "measured", file)
		c := calibrated(t, cfg, opts, path)
		e := c.Limits[0]
		require.Equal(t, 17420, c.Hours)
		require.NotNil(t, e.Background)
		require.InDelta(t, 6, e.Background.Swing, 2)
		require.Contains(t, remarks(c), "stood still")
		require.Contains(t, remarks(c), "explains almost none")
		require.InDelta(t, 2, e.SuggestedSensitivity, 0, "a load that the weather hides is not taken to be small")
		requireReplay(t, c, cfg, path, opts, 0.01)
	}
}

func TestAnOutsidePlantsLagAndWeatherAreFound(t *testing.T) {
	t.Parallel()
	folder := testenv.Mirror(t, "..", "plants")
	cfg, err := fleet.Load(folder + "/upstate-fleet.yaml")
	require.NoError(t, err)
	first, err := market.ParseHour("2017-05-01")
	require.NoError(t, err)
	const hours = 2000
	rng := rand.New(rand.NewPCG(1, 1))
	mw := cfg.Baseline()
	var asked strings.Builder
	var draws [][]float64
	for k := range market.Hour(hours) {
		wander(mw, cfg, 0.2, rng)
		draws = append(draws, append([]float64(nil), mw...))
		named, err := json.Marshal(cfg.BySite(mw))
		require.NoError(t, err)
		fmt.Fprintf(&asked, `{"hour":%q,"mw":%s}`+"\n", first+k, named)
	}
	program := exec.Command(testenv.Program(t, "python3"), folder+"/upstate.py")
	program.Stdin = strings.NewReader(asked.String())
	answers, err := program.Output()
	require.NoError(t, err)

	var text strings.Builder
	fmt.Fprintf(&text, "hour,%s,%s\n", strings.Join(cfg.SiteNames(), ","), strings.Join(cfg.LimitNames(), ","))
	lines := bufio.NewScanner(strings.NewReader(string(answers)))
	for k := 0; lines.Scan(); k++ {
		var answer struct{ Readings map[string]float64 }
		require.NoError(t, json.Unmarshal(lines.Bytes(), &answer))
		var readings []float64
		for _, name := range cfg.LimitNames() {
			readings = append(readings, answer.Readings[name])
		}
		text.WriteString(csvRow(first+market.Hour(k), draws[k], readings))
	}
	c := calibrated(t, cfg, hourly.Options{}, testenv.File(t, "history.csv", text.String()), folder+"/upstate-signals.csv")
	for i, e := range c.Limits {
		want := cfg.Limits[i]
		require.Equal(t, hours, e.Hours)
		require.InDelta(t, want.LagHours, e.LagHours, 0.5, e.Name)
		require.GreaterOrEqual(t, len(e.Background.Signals), len(want.Background.Signals), e.Name)
		// The declared swings are a whole year's, and these are twelve weeks.
		require.Less(t, e.Background.Swing, 1.5*want.Background.Swing, e.Name)
		require.Greater(t, e.Background.Swing, want.Background.Swing/3, e.Name)
		require.True(t, e.RisesWithLoad)
	}
	_, leftOut := c.Past()
	require.Empty(t, leftOut)
}
