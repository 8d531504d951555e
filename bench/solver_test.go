package bench

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/plant"
	"headroom/internal/testenv"
)

type instance struct {
	Price []float64   `json:"price"`
	A     [][]float64 `json:"a"`
	B     []float64   `json:"b"`
	F     [][]float64 `json:"f"`

	horizon plan.Horizon
}

func instanceOf(d *engine.Decision) instance {
	slot := plan.NewSlot(d.Fleet, d.Hour, d.Price)
	for _, c := range d.Certificates {
		for _, side := range c.Sides {
			slot.Limits = c.Constrain(slot.Limits, side, 1)
		}
	}
	in := instance{Price: d.Price, horizon: plan.Horizon{Slots: []plan.Slot{slot}}}
	for _, c := range slot.Limits {
		in.A = append(in.A, c.A)
		in.B = append(in.B, c.B)
		in.F = append(in.F, c.F)
	}
	return in
}

// processorSeconds is like seconds, but leaves out the time in which other programs ran.
func processorSeconds(do func()) float64 {
	used := func() float64 {
		var usage syscall.Rusage
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it cannot fail for this process
		return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9
	}
	before := used()
	do()
	return used() - before
}

// play runs so-pgd-plus on real prices until visit returns false, and returns the processor seconds that an hour took.
func play(b *testing.B, cfg *fleet.Config, p *plant.Plant, visit func(t int, d *engine.Decision, prices market.Series) bool) float64 {
	prices, err := market.Load(testenv.Mirror(b, "public/csv/damlbmp"), market.DayAhead)
	require.NoError(b, err)
	e, err := engine.New(cfg)
	require.NoError(b, err)
	rng := rand.New(rand.NewPCG(1, 1))
	values := make([]float64, len(cfg.Limits))
	spent := 0.0
	for t := 0; ; t++ {
		h := prices[t].Hour
		sources := engine.Sources{DayAhead: prices, End: h + 1}
		if cfg.Plans() {
			sources.End = market.DayAheadEnd(h)
		}
		var out engine.Output
		spent += processorSeconds(func() { out, err = e.Step(e.Inputs(h, sources)) })
		require.NoError(b, err)
		d := out.Decisions[0]
		if !visit(t, d, prices) {
			return spent / float64(t+1)
		}
		_, err = e.Step(journal.Event{Delivered: &journal.Delivered{Hour: h}})
		require.NoError(b, err)
		p.Truth(values, d.MW, t)
		p.Read(values, values, rng)
		o := engine.Observation{Hour: h}
		for i, v := range values {
			o.Readings = append(o.Readings, engine.Value{Index: i, Value: v})
		}
		e.Observe(o)
	}
}

// collect keeps the problem of every stride-th hour after the first skip.
func collect(b *testing.B, cfg *fleet.Config, p *plant.Plant, skip, stride, count int) (instances []instance, secondsPerHour float64) {
	secondsPerHour = play(b, cfg, p, func(t int, d *engine.Decision, _ market.Series) bool {
		if t >= skip && t%stride == 0 {
			instances = append(instances, instanceOf(d))
		}
		return len(instances) < count
	})
	return instances, secondsPerHour
}

// large is the example's kind of site a hundred times over, under fifty limits that each bear on a fifth of them.
func large(b *testing.B) (*fleet.Config, *plant.Plant) {
	cfg, _ := testenv.Example(b, "")
	site := cfg.Sites[0]
	rng := rand.New(rand.NewPCG(2, 2))
	cfg.Sites, cfg.Limits = nil, nil
	for j := range 100 {
		site.Name = fmt.Sprint("s", j)
		site.Zone = market.Zone(j % 11).String()
		cfg.Sites = append(cfg.Sites, site)
	}
	file := plant.File{Limits: map[string]plant.Limit{}}
	for i := range 50 {
		perMW, load := map[string]float64{}, 0.0
		for _, j := range rng.Perm(100)[:20] {
			perMW[cfg.Sites[j].Name] = 0.5 + rng.Float64()
			load += perMW[cfg.Sites[j].Name]
		}
		name := fmt.Sprint("l", i)
		cfg.Limits = append(cfg.Limits, fleet.Limit{Name: name, Max: new(load * (1.5 + rng.Float64())), Noise: load / 50, Sensitivity: 8})
		file.Limits[name] = plant.Limit{PerMW: perMW, Noise: load / 50}
	}
	return cfg, file.Bind(cfg)
}

func BenchmarkSolver(b *testing.B) {
	b.Run("5x5", func(b *testing.B) {
		cfg, p := testenv.Example(b, "")
		instances, whole := collect(b, cfg, p, 4, 4, 2000)
		compareSolvers(b, cfg, instances, whole)
	})
	b.Run("100x50", func(b *testing.B) {
		cfg, p := large(b)
		instances, whole := collect(b, cfg, p, 24, 48, 10)
		compareSolvers(b, cfg, instances, whole)
	})
}

func compareSolvers(b *testing.B, cfg *fleet.Config, instances []instance, whole float64) {
	var planner plan.Planner
	objectives := make([]float64, len(instances))
	solveAll := func() {
		for i := range instances {
			best := planner.Solve(&instances[i].horizon)
			objectives[i] = cfg.Loss(best.First(), instances[i].Price, nil)
		}
	}
	metric(b, testing.AllocsPerRun(1, solveAll), "allocs")
	ours := median(9, func() float64 { return processorSeconds(solveAll) }) / float64(len(instances))
	metric(b, ours*1e6, "µs/solve")
	metric(b, whole*1e6, "µs/whole-hour")

	lo, hi := cfg.Box()
	throughput := cfg.Sites[0].Throughput
	body, err := json.Marshal(struct {
		Lo        []float64  `json:"lo"`
		Hi        []float64  `json:"hi"`
		Constant  float64    `json:"constant"`
		Worth     float64    `json:"worth"`
		Rate      float64    `json:"rate"`
		Instances []instance `json:"instances"`
	}{lo, hi, cfg.Objective.JobValue * cfg.Objective.JobsPerHour, cfg.Objective.JobValue * throughput.Scale, throughput.Rate, instances})
	require.NoError(b, err)
	comparePeers(b, "solver_peer.py", string(body), ours, objectives, "CLARABEL", "ECOS")
}
