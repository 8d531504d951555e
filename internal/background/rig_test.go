package background

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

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
	plant testplant.Plant
	// prices holds each site's price in each row.
	prices      [][]float64
	first, rows int
	seed        uint64
	budget      float64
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
	s := &Spec{Noise: l.Noise, Sensitivity: l.Sensitivity, Swing: l.Swing, Lag: l.Lag, Rises: l.Rises, Budget: tr.budget / float64(len(tr.plant.Limits))}
	for _, j := range l.Sites {
		s.Lo = append(s.Lo, tr.plant.Sites[j].Min)
		s.Hi = append(s.Hi, tr.plant.Sites[j].Max)
	}
	if l.UsesSignal {
		s.Signals = 1
	}
	return s
}

func (tr trial) margin(row, j int) float64 {
	return tr.plant.Sites[j].Value - tr.plant.Sites[j].Adder - tr.prices[j][row]
}

// fill lifts each site until the limits that need load are met, and then fills
// the most profitable sites first. excess gives limit i's excess at a draw.
func (tr trial) fill(row int, excess func(i int, mw []float64) float64) []float64 {
	sites := tr.plant.Sites
	mw := make([]float64, len(sites))
	for j := range mw {
		mw[j] = sites[j].Min
	}
	// search moves site j from good towards bad for as long as one kind of limit holds.
	search := func(j int, good, bad float64, needLoad bool) {
		holds := func(v float64) bool {
			mw[j] = v
			for i, l := range tr.plant.Limits {
				if (l.Rises && l.Sign < 0) == needLoad && slices.Contains(l.Sites, j) && excess(i, mw) > 0 {
					return false
				}
			}
			return true
		}
		if holds(bad) {
			return
		}
		for range 12 {
			if middle := (good + bad) / 2; holds(middle) {
				good = middle
			} else {
				bad = middle
			}
		}
		mw[j] = good
	}
	order := cone.Indices(len(sites))
	slices.SortFunc(order, func(a, b int) int { return int(1000 * (tr.margin(row, b) - tr.margin(row, a))) })
	for _, j := range order {
		search(j, sites[j].Max, sites[j].Min, true)
	}
	for _, j := range order {
		if tr.margin(row, j) > 0 {
			search(j, mw[j], sites[j].Max, false)
		}
	}
	return mw
}

func (tr trial) saving(row int, mw []float64) (saving float64) {
	for j, v := range mw {
		saving += tr.margin(row, j) * (v - tr.plant.Sites[j].Baseline)
	}
	return saving
}

// oracle returns the saving of the same controller when it sees each hour's truth.
func (tr trial) oracle() (saving float64) {
	plant := tr.plant.Start(1)
	for row := tr.first; row < tr.first+tr.rows; row++ {
		mw := tr.fill(row, func(i int, mw []float64) float64 {
			return plant.Limits[i].Sign * (plant.Truth(row, mw)[i] - plant.Limits[i].Bound)
		})
		plant.Step(row, mw)
		saving += tr.saving(row, mw)
	}
	return saving
}

func (tr trial) run() outcome {
	plant := tr.plant.Start(tr.seed)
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
	for row := tr.first; row < tr.first+tr.rows; row++ {
		at := int64(testplant.FirstHour + row)
		var signals []float64
		if row-tr.first < tr.signalRows {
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
			mw = tr.fill(row, func(i int, mw []float64) float64 { return cones[i].Excess(mw) })
		}
		readings, truth := plant.Step(row, mw)
		out.saving += tr.saving(row, mw)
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

// yearOf returns a trial of one year of real prices, from the given row.
func yearOf(t testing.TB, plant testplant.Plant, first int) trial {
	tr := trial{plant: plant, first: first, rows: hoursPerYear, seed: 1, budget: 4, signalRows: hoursPerYear}
	for _, site := range plant.Sites {
		prices, err := testplant.Column(filepath.Join(sharedDir(t), "nyiso/expected/dam5_2017-2018.csv"), site.Zone)
		if err != nil {
			t.Fatal(err)
		}
		tr.prices = append(tr.prices, prices)
	}
	return tr
}
