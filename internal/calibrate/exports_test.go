package calibrate_test

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/calibrate"
	"headroom/internal/fleet"
	"headroom/internal/hourly"
	"headroom/internal/market"
	"headroom/internal/testenv"
)

func calibrated(t *testing.T, cfg *fleet.Config, opts hourly.Options, paths ...string) *calibrate.Calibration {
	t.Helper()
	h, err := calibrate.Read(paths, cfg, opts)
	require.NoError(t, err)
	return calibrate.Fit(cfg, h)
}

func remarks(c *calibrate.Calibration) string {
	return strings.Join(slices.Concat(c.Notes, c.Limits[0].Warnings), "\n")
}

func TestEverySampleExportGivesTheSameFit(t *testing.T) {
	folder := testenv.Mirror(t, "..", "inputs", "meters")
	cfg, err := fleet.Load(folder + "/fleet.yaml")
	require.NoError(t, err)
	for file, remark := range map[string]string{
		"control": "^$", "interval-energy": "^$", "on-change": "^$", "counter": "^$", "long": "^$", "time-format": "^$", "units": "^$", "time-header": "^$",
		"sentinel":      `^passed over \S+ line 14: a 0`,
		"missing-words": `(?s)hall: passed over 1 cell.*supply: passed over 1 cell`,
		"clock-change":  `^passed over \S+ line 15: the clock change`,
		"reversed":      `^it falls as the load rises`,
	} {
		t.Run(file, func(t *testing.T) {
			c := calibrated(t, cfg, hourly.Options{}, folder+"/"+file+".csv")
			require.Regexp(t, remark, remarks(c))
			e := c.Limits[0]
			perMW, offset := 1.101, 1.48
			switch file {
			case "reversed":
				perMW, offset = -perMW, -offset
			case "clock-change": // other hours, with other noise
				offset = 1.52
			}
			require.InDeltaSlice(t, []float64{perMW, offset, 0.046}, []float64{e.PerMW["hall"], e.Offset, e.Noise}, 0.02)
			require.Nil(t, e.Background)
			_, leftOut := c.Past()
			require.Equal(t, file == "reversed", len(leftOut) > 0)
		})
	}
}

func hallFleet(t *testing.T) *fleet.Config {
	cfg, err := fleet.Parse("fleet.yaml", []byte(`{fleet: f, risk: 0.001,
sites: [{name: hall, zone: WEST, max_mw: 30, baseline_mw: 10, value_per_mwh: 70}],
limits: [{name: supply, max: 25, noise: 0.2, sensitivity: 2}]}`))
	require.NoError(t, err)
	return cfg
}

// hallHistory is 200 simulated hours at 1.1 per MW, in rows of some length. spoil may change row k's draw and reading.
func hallHistory(t *testing.T, step time.Duration, spoil func(k int, mw, reading *float64)) string {
	rng := rand.New(rand.NewPCG(2, 2))
	text := "time,hall,supply\n"
	var load float64
	for k := range int(200 * time.Hour / step) {
		at := time.Date(2024, 7, 16, 0, 0, 0, 0, time.UTC).Add(time.Duration(k) * step)
		if at.Minute() == 0 {
			load = 5 + 15*rng.Float64()
		}
		mw := load
		reading := 1.5 + 1.1*load + 0.05*rng.NormFloat64()
		spoil(k, &mw, &reading)
		text += fmt.Sprintf("%s,%.3f,%.3f\n", at.Format(time.RFC3339), mw, reading)
	}
	return testenv.File(t, "history.csv", text)
}

func TestALoggersFaultsAreNamedAndLeftOut(t *testing.T) {
	every := func(n int, code float64) func(int, *float64, *float64) {
		return func(k int, _, reading *float64) {
			if k%n == 5 {
				*reading = code
			}
		}
	}
	for name, c := range map[string]struct {
		step   time.Duration
		spoil  func(k int, mw, reading *float64)
		remark string
	}{
		"many zeros":        {time.Hour, every(6, 0), "lines 7, 13, .*a 0 or the like"},
		"many minus ones":   {time.Hour, every(7, -1), "lines 7, 14, .*a 0 or the like"},
		"zeros in the hour": {15 * time.Minute, every(20, 0), "lines 7, 27, .*a 0 or the like"},
		"a spike":           {time.Hour, every(1000, 61.5), "line 7: a lone reading"},
		"a zero draw": {time.Hour, func(k int, mw, _ *float64) {
			if k == 5 {
				*mw = 0
			}
		}, "line 7: a 0 or the like"},
		"frozen": {time.Hour, func(k int, _, reading *float64) {
			if k >= 20 && k < 50 {
				*reading = 14
			}
		}, "lines 23, 24, .*stood still"},
	} {
		t.Run(name, func(t *testing.T) {
			result := calibrated(t, hallFleet(t), hourly.Options{}, hallHistory(t, c.step, c.spoil))
			e := result.Limits[0]
			require.Regexp(t, c.remark, remarks(result))
			require.InDelta(t, 1.1, e.PerMW["hall"], 0.005)
			require.Less(t, e.Noise, 0.06)
			require.True(t, e.Linear)
			past, _ := result.Past()
			for _, hour := range past {
				if reading, ok := hour.Readings["supply"]; ok {
					require.InDelta(t, 1.5+1.1*hour.MW["hall"], reading, 0.3, "a warm start gets none of them")
				}
			}
		})
	}
}

func TestATrueZeroStays(t *testing.T) {
	path := hallHistory(t, time.Hour, func(k int, mw, reading *float64) {
		*reading -= 1.5
		if k%30 == 0 {
			*mw, *reading = 0, 0
		}
	})
	c := calibrated(t, hallFleet(t), hourly.Options{}, path)
	require.Empty(t, remarks(c))
	require.Equal(t, 200, c.Limits[0].Hours)
}

func TestAFitThatLooksMisreadGivesNoKeysAndNoWarmStart(t *testing.T) {
	earlier := []float64{15, 15, 15, 15}
	for remark, path := range map[string]string{
		"0.275 per MW is what MWh in each of its 15-minute rows.*--unit supply=MWh": hallHistory(t, 15*time.Minute, func(_ int, _, reading *float64) { *reading /= 4 }),
		"times moved by -4 h.*--time-zone": hallHistory(t, time.Hour, func(k int, _, reading *float64) {
			earlier = append(earlier, *reading)
			*reading = earlier[k]
		}),
		"reversed.*--unit supply=-1": hallHistory(t, time.Hour, func(_ int, _, reading *float64) { *reading *= -1 }),
	} {
		c := calibrated(t, hallFleet(t), hourly.Options{}, path)
		require.Regexp(t, remark, remarks(c))
		require.Empty(t, c.Keys)
		_, leftOut := c.Past()
		require.Equal(t, []string{"supply"}, leftOut)
	}
}

// TestADegenerateHistoryStillGivesSoundOutput pairs draws and readings that are constant, exact, sparse or wild.
func TestADegenerateHistoryStillGivesSoundOutput(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(1, 1))
	shapes := []func(k int, mw float64) float64{
		func(int, float64) float64 { return 0 },
		func(int, float64) float64 { return 7 },
		func(_ int, mw float64) float64 { return 2 * mw },
		func(k int, _ float64) float64 { return float64(k / 50) },
		func(k int, _ float64) float64 { return float64(k % 2) },
		func(k int, _ float64) float64 { return float64(min(k, 1)) },
		func(int, float64) float64 { return 20 * rng.Float64() },
		func(int, float64) float64 { return 1e-14 * rng.Float64() },
	}
	cfg := hallFleet(t)
	for _, draw := range shapes {
		for i, reading := range shapes {
			stride := 1 + i%3/2
			text := "time,hall,supply,other\n"
			for k := range []int{14, 120}[rng.IntN(2)] {
				mw := draw(k, 5)
				text += csvRow(summer+market.Hour(k*stride), []float64{mw, reading(k, mw), shapes[(i+3)%len(shapes)](k, mw)})
			}
			c := calibrated(t, cfg, hourly.Options{}, testenv.File(t, "history.csv", text))
			_, err := json.Marshal(c)
			require.NoError(t, err, text)
			require.NoError(t, c.WriteText(io.Discard))
			if c.Limits[0].PerMW != nil {
				require.Len(t, written(t, c, cfg).Limits, 1)
			}
		}
	}
}
