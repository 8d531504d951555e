package background

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/background/testplant"
	"headroom/internal/cone"
)

func sharedDir(t testing.TB) string {
	mirror := os.Getenv("NYISO_MIRROR")
	if mirror == "" {
		t.Skip("NYISO_MIRROR is not set, so the measured data cannot be found")
	}
	return filepath.Dir(filepath.Clean(mirror))
}

// trial runs a plant under a greedy controller, with one learner for each limit.
type trial struct {
	testplant.Year
	seed   uint64
	budget float64
	// delay is the number of decisions for which a reading is late, and lost the share that never come.
	delay int
	lost  float64
	// signalRows is the number of rows for which the signal comes.
	signalRows int
}

// outcome is a trial's saving over the baseline, and its hours over each limit.
type outcome struct {
	saving float64
	over   []int
}

func (o outcome) hoursOver() (total int) {
	for _, hours := range o.over {
		total += hours
	}
	return total
}

func pick(mw []float64, sites []int) []float64 {
	picked := make([]float64, len(sites))
	for k, j := range sites {
		picked[k] = mw[j]
	}
	return picked
}

func (tr trial) spec(l testplant.Limit) *Spec {
	s := &Spec{Noise: l.Noise, Sensitivity: l.Sensitivity, Swing: l.Swing, Lag: l.Lag, Rises: l.Rises, Budget: tr.budget / float64(len(tr.Plant.Limits))}
	for _, j := range l.Sites {
		s.Lo = append(s.Lo, tr.Plant.Sites[j].Min)
		s.Hi = append(s.Hi, tr.Plant.Sites[j].Max)
	}
	if l.UsesSignal {
		s.Signals = 1
	}
	return s
}

func (tr trial) run() outcome {
	plant := tr.Plant.Start(tr.seed)
	limits := plant.Limits
	rng := rand.New(rand.NewPCG(tr.seed, 1))
	out := outcome{over: make([]int, len(limits))}
	learners := make([]Learner, len(limits))
	pending := make([][]Hour, len(limits))
	forecasts := make([]*Forecast, len(limits))
	cones := make([]cone.Constraint, len(limits))
	var specs []*Spec
	for _, l := range limits {
		specs = append(specs, tr.spec(l))
	}
	for row := tr.First; row < tr.First+testplant.Hours; row++ {
		at := int64(testplant.FirstHour + row)
		var signals []float64
		if row-tr.First < tr.signalRows {
			signals = plant.Signal[row : row+1]
		}
		for i, l := range limits {
			now := &learners[i]
			if len(pending[i]) > 0 {
				now = now.Clone()
			}
			for _, h := range pending[i] {
				now.Step(specs[i], Hour{At: h.At, MW: h.MW, Signals: h.Signals})
			}
			if now.Readings > 0 {
				forecasts[i] = now.Forecast(specs[i], at, signals)
				cones[i].Index = l.Sites
				forecasts[i].Constrain(&cones[i], l.Sign, l.Bound, 1)
			}
		}
		var mw []float64
		if slices.Contains(forecasts, nil) {
			for _, site := range plant.Sites {
				mw = append(mw, site.Baseline)
			}
		} else {
			mw = tr.Fill(row, func(i int, mw []float64) float64 { return cones[i].Excess(mw) })
		}
		readings, truth := plant.Step(row, mw)
		out.saving += tr.Saving(row, mw)
		for i, l := range limits {
			if l.Sign*(truth[i]-l.Bound) > 0 {
				out.over[i]++
			}
			h := Hour{At: at, MW: pick(mw, l.Sites), Signals: signals, Reading: readings[i], Read: rng.Float64() >= tr.lost}
			h.Crossed = h.Read && l.Sign*(h.Reading-l.Bound) > 0
			pending[i] = append(pending[i], h)
			if len(pending[i]) > tr.delay {
				learners[i].Step(specs[i], pending[i][0])
				pending[i] = pending[i][1:]
			}
		}
	}
	return out
}

func trialOf(t *testing.T, plant testplant.Plant, year int) trial {
	y, err := plant.In(year, sharedDir(t))
	require.NoError(t, err)
	return trial{Year: y, seed: 1, budget: 4, signalRows: testplant.Hours}
}
