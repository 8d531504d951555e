package calibrate_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"headroom/internal/calibrate"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
)

// history is a simulated month of the flat example that spans the autumn clock change.
func history(t *testing.T, layout string, draw func(mw []float64), bend func(hour int, mw, readings []float64)) string {
	_, p := testenv.Example(t, "flat-")
	rng := rand.New(rand.NewPCG(1, 1))
	readings := make([]float64, 3)
	text := "hour,niagara,massena,utica,supply-contract,niagara-top-oil,massena-feeder\n"
	start, _ := market.ParseHour("2024-10-20")
	for k := range 720 {
		mw := []float64{6 + 12*rng.Float64(), 6 + 12*rng.Float64(), 3 + 6*rng.Float64()}
		draw(mw)
		p.Truth(readings, mw, 0)
		bend(k, mw, readings)
		p.Read(readings, readings, rng)
		text += (start + market.Hour(k)).Local().Format(layout)
		for _, v := range append(mw, readings...) {
			text += fmt.Sprintf(",%.4f", v)
		}
		text += "\n"
	}
	return text
}

func varied([]float64)                   {}
func straight(int, []float64, []float64) {}

func read(t *testing.T, text string) (*calibrate.History, error) {
	cfg, _ := testenv.Example(t, "flat-")
	return calibrate.ReadHistory(testenv.File(t, "history.csv", text), cfg)
}

func fit(t *testing.T, text string) *calibrate.Calibration {
	cfg, _ := testenv.Example(t, "flat-")
	past, err := read(t, text)
	require.NoError(t, err)
	return calibrate.Fit(cfg, past)
}

const rfc = "2006-01-02T15:04:05Z07:00"

func TestTheFittedPlantIsTheTrueOne(t *testing.T) {
	cfg, truth := testenv.Example(t, "flat-")
	result := fit(t, history(t, rfc, varied, straight))
	var text strings.Builder
	require.NoError(t, result.WritePlant(&text))
	fitted, err := plant.Parse("plant.yaml", []byte(text.String()), cfg)
	require.NoError(t, err)
	for i, e := range result.Limits {
		noise := truth.Limits[i].Noise
		require.Empty(t, e.Warnings)
		require.InDeltaSlice(t, truth.PerMW[i], fitted.PerMW[i], noise/10)
		require.InDelta(t, truth.Limits[i].Offset, fitted.Limits[i].Offset, noise)
		require.True(t, noise <= e.SuggestedNoise && e.SuggestedNoise < 1.3*noise)
		require.Greater(t, e.SuggestedSensitivity, floats.Norm(truth.PerMW[i], 2))
	}
}

func TestASpreadsheetsShapeChangesNothing(t *testing.T) {
	want, _ := fit(t, history(t, rfc, varied, straight)).Past()
	require.Len(t, want, 720)
	american := strings.Replace(history(t, "1/2/06 3:04 PM", varied, straight), "hour,niagara,", "Meter export,,\n\nTime Stamp, Niagara (MW) ,", 1)
	german := strings.NewReplacer(",", ";", ".", ",", "/", ".", "\n", "\r\n").Replace(history(t, "02/01/2006 15:04", varied, straight))
	for _, text := range []string{american, "\ufeff" + german} {
		got, _ := fit(t, text).Past()
		require.Equal(t, want, got)
	}
}

func TestAHistoryThatCannotBeTrustedIsWarnedOf(t *testing.T) {
	for want, text := range map[string]string{
		"utica never varied, so":   history(t, rfc, func(mw []float64) { mw[2] = 6 }, straight),
		"utica never varied apart": history(t, rfc, func(mw []float64) { mw[2] = mw[0] / 2 }, straight),
		"not linear":               history(t, rfc, varied, func(_ int, mw, y []float64) { y[1] += 0.05 * mw[0] * mw[0] }),
		"changed over":             history(t, rfc, varied, func(k int, _, y []float64) { y[1] += float64(k / 400) }),
	} {
		result := fit(t, text)
		require.Contains(t, strings.Join(result.Limits[1].Warnings, "\n"), want)
		warm, leftOut := result.Past()
		_, kept := warm[0].Readings["niagara-top-oil"]
		require.Equal(t, strings.HasPrefix(want, "utica"), kept && len(leftOut) == 0, want)
	}
}

func TestABadHistoryNamesTheLine(t *testing.T) {
	const header = "hour,niagara,massena,utica,massena-feeder\n"
	for text, want := range map[string]string{
		"hour,niagara,massena,massena-feeder\n2024-01-01 00:00,1,1,1\n":   `:1: there is no column for the site "utica"`,
		header + "2024-01-01 00:00,12000,12,6,500\n":                      ":2: niagara drew 12000 MW",
		header + "2024-01-01 00:00,12,12,6,#N/A\n":                        `: there is no column for any limit`,
		header + "2024-01-01 00:00,12,12,6,1\n2024-01-01 00:00,9,9,6,2\n": ":3: this time is on line 2 too",
	} {
		_, err := read(t, text)
		require.ErrorContains(t, err, "history.csv"+want)
	}
	h, err := read(t, header+"2024-01-01 00:00,12,12,6,\n2024-01-01 00:30,10,12,6,0\n")
	require.NoError(t, err)
	hour := h.Hours()[0]
	require.InDelta(t, 11, h.Draws["niagara"].Values[hour], 0)
	require.Equal(t, map[market.Hour]float64{hour: 0}, h.Readings["massena-feeder"].Values)
}
