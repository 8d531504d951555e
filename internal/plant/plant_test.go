package plant_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"headroom/examples"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/sheet"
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

const hallFleet = `{fleet: f, risk: 0.001, signals: [{name: temp}],
sites: [{name: hall, zone: WEST, max_mw: 30, baseline_mw: 10, value_per_mwh: 70}],
limits: [{name: oil, max: 95, noise: 1, sensitivity: 4}]}`

func parseHall(t testing.TB, text string) (*plant.Plant, error) {
	cfg, err := fleet.Parse("fleet.yaml", []byte(hallFleet))
	require.NoError(t, err)
	return plant.Parse("p.yaml", []byte(text), cfg)
}

func hallPlant(t *testing.T, text string) *plant.Plant {
	p, err := parseHall(t, text)
	require.NoError(t, err)
	return p
}

func hourOf(t *testing.T, text string) market.Hour {
	h, err := market.ParseHour(text)
	require.NoError(t, err)
	return h
}

func TestALagIsFollowedThroughRevisionsAndSkippedHours(t *testing.T) {
	p := hallPlant(t, "limits: {oil: {per_mw: {hall: 2}, offset: 30, noise: 0, lag_hours: 3}}")
	require.False(t, p.Linear())
	run := p.Run()
	play := func(mw float64, hour int) float64 {
		truth := []float64{0}
		run.Truth(truth, []float64{mw}, hour)
		return truth[0]
	}
	require.InDelta(t, 50, play(10, 0), 1e-12)
	play(30, 1)
	require.InDelta(t, 70-20*math.Exp(-1.0/3), play(20, 1), 1e-12, "the revision replaces the hour")
	require.InDelta(t, 70-20/math.E, play(20, 3), 1e-12)
}

func TestWeatherMovesALimitAndIsForecast(t *testing.T) {
	const text = `weather: {signal: temp, mean: 9, yearly: 13, daily: 4, spells: 5, forecast_error: 1.5, seed: %d}
limits: {oil: {per_mw: {hall: 2}, noise: 0, responses: [{signal: temp, adds: 1}, {signal: temp, above: 12, scales: 0.01}]}}`
	p := hallPlant(t, fmt.Sprintf(text, 1)).From(hourOf(t, "2024-01-01"))
	require.True(t, p.Linear())
	require.False(t, p.Still())
	var temperatures, errors []float64
	for hour := range 8760 {
		temperature := p.Offset(0, hour)
		temperatures = append(temperatures, temperature)
		errors = append(errors, p.Signals(hour)["temp"]-temperature)
		require.InDelta(t, 1+0.01*max(0, temperature-12), p.Scale(0, hour), 1e-12)
	}
	require.InDelta(t, 9, stat.Mean(temperatures, nil), 1.5)
	require.InDelta(t, math.Sqrt(13*13/2.0+4*4/2+5*5), stat.StdDev(temperatures, nil), 1)
	require.Greater(t, stat.Mean(temperatures[4400:5600], nil), 17.0, "July is warm")
	require.InDelta(t, 1.5, stat.StdDev(errors, nil), 0.05)
	require.InDelta(t, 0, stat.Correlation(errors[1:], errors[:8759], nil), 0.05)
	require.InDelta(t, temperatures[24], p.From(hourOf(t, "2024-01-02")).Offset(0, 0), 0, "the weather belongs to the calendar")
	require.NotEqual(t, temperatures[0], hallPlant(t, fmt.Sprintf(text, 2)).From(hourOf(t, "2024-01-01")).Offset(0, 0))
}

func TestAReplayKeepsTheCalendarAndNeverLeaps(t *testing.T) {
	const hours = 400 * 24
	values := make([]string, hours)
	for k := range values {
		values[k] = fmt.Sprint(k)
	}
	list := "[" + strings.Join(values, ",") + "]"
	p := hallPlant(t, "limits: {oil: {per_mw: {}, offset: 0.5, noise: 0}}\n"+
		"replay: {from: 2017-01-01T00:00:00Z, residuals: {oil: "+list+"}, signals: {temp: "+list+", unlisted: "+list+"}}")
	require.False(t, p.Still())
	for first, want := range map[string]float64{"2018-01-02T03:00:00Z": 366*24 + 3, "2025-02-01T07:00:00Z": 31*24 + 7, "2013-01-03T01:00:00Z": 2*24 + 1} {
		placed := p.From(hourOf(t, first))
		require.InDelta(t, want+2.5, placed.Offset(0, 2), 0, first)
		require.Equal(t, map[string]float64{"temp": want}, placed.Signals(0))
	}
	for hour := hours - 2; hour < hours+100; hour++ {
		require.InDelta(t, p.Offset(0, hour), p.Offset(0, hour+1), hours/70.0)
	}
	require.InDelta(t, 100.5, p.Offset(0, hours+100), 0)
}

func TestMetersRoundAndDrawsAreMisreported(t *testing.T) {
	p := hallPlant(t, "{draw_noise_mw: {hall: 0.2}, limits: {oil: {per_mw: {hall: 2}, noise: 0.3, resolution: 0.5}}}")
	require.True(t, p.Still())
	require.Nil(t, p.Signals(0))
	rng := rand.New(rand.NewPCG(1, 1))
	readings := make([]float64, 2000)
	applied := make([]float64, 2000)
	for k := range readings {
		p.Read(readings[k:k+1], []float64{20.2}, rng)
		p.Applied(applied[k:k+1], []float64{10}, rng)
		require.Zero(t, math.Mod(readings[k], 0.5))
	}
	require.InDelta(t, 20.2, stat.Mean(readings, nil), 0.03)
	require.InDelta(t, 0.2, stat.StdDev(applied, nil), 0.01)
}

func TestABadPlantNamesTheLine(t *testing.T) {
	const oil = "limits: {oil: {per_mw: {}, noise: 0}}\n"
	for text, want := range map[string]string{
		"limits: {oil: {per_mw: {}, noise: 0,\n responses: [{signal: temp}]}}":                    `:2: neither weather nor replay gives the signal "temp"`,
		"limits: {oil: {per_mw: {}, noise: 0,\n lag_hours: -1}}":                                  ":2: lag_hours must be",
		oil + "draw_noise_mw: {hal: 1}":                                                           `:2: the fleet has no site "hal"`,
		oil + "replay: {from: 2017-01-01T00:00:00Z}":                                              ":2: replay has no values",
		oil + "replay: {from: 2017-01-01T00:00:00Z, residuals: {oil: [1]}, signals: {a: [1, 2]}}": ":2: oil has 1 values",
	} {
		_, err := parseHall(t, text)
		require.ErrorContains(t, err, "p.yaml"+want)
	}
}

func TestTheWeatherExampleIsSafeAtItsBaseline(t *testing.T) {
	cfg, p := testenv.Example(t, "weather-")
	run := p.From(hourOf(t, "2024-01-01")).Run()
	truth := make([]float64, len(cfg.Limits))
	for hour := range 3 * 8760 {
		run.Truth(truth, cfg.Baseline(), hour)
		require.Zero(t, plant.Excess(cfg, truth))
	}
	require.Equal(t, cfg.SignalNames(), p.SignalNames())
}

func FuzzParse(f *testing.F) {
	f.Add("{weather: {signal: temp, mean: 9, spells: 2}, limits: {oil: {per_mw: {hall: 2}, noise: 1, lag_hours: 3, responses: [{signal: temp, adds: 1}]}}}")
	f.Add("{replay: {from: 2017-01-01T00:00:00Z, residuals: {oil: [1, 2]}, signals: {temp: [3, 4]}}, limits: {oil: {per_mw: {}, noise: 0}}}")
	f.Fuzz(func(t *testing.T, text string) {
		p, err := parseHall(t, text)
		if err != nil {
			require.ErrorAs(t, err, new(*sheet.Error))
			return
		}
		p = p.From(480_000)
		run := p.Run()
		for hour := range 50 {
			run.Truth([]float64{0}, []float64{10}, hour)
			require.Len(t, p.Signals(hour), len(p.SignalNames()))
		}
	})
}
