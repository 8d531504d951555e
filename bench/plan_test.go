package bench

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/cone"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/testenv"
)

// peerCone is a [cone.Constraint] as the peer reads it.
type peerCone struct {
	Index []int     `json:"index"`
	A     []float64 `json:"a"`
	B     float64   `json:"b"`
	F     []float64 `json:"f"`
}

// day is one plan from midnight to midnight. First binds its first hour, and Later the others.
type day struct {
	Cost     [][]float64 `json:"cost"`
	Previous []float64   `json:"previous"`
	First    []peerCone  `json:"first"`
	Later    []peerCone  `json:"later"`

	horizon plan.Horizon
}

func dayOf(d *engine.Decision, prices market.Series) day {
	cfg := d.Fleet
	var limits, reserve []cone.Constraint
	for _, c := range d.Certificates {
		for _, side := range c.Sides {
			limits = c.Constrain(limits, side, 1)
			reserve = c.Constrain(reserve, side, 1.5)
		}
	}
	in := day{Previous: d.MW, First: peerCones(cfg, limits), Later: peerCones(cfg, reserve)}
	in.horizon = plan.Horizon{AnySite: cfg.SitesMayDropOut(), Previous: d.MW, DrawnMWh: []float64{0}}
	for t, price := range engine.PricesFrom(prices, market.Span{From: d.Hour + 1, To: d.Hour + 25}, cfg.Zones()) {
		slot := plan.NewSlot(cfg, d.Hour+1+market.Hour(t), price)
		slot.Limits = limits
		slot.Reserve = reserve
		in.horizon.Slots = append(in.horizon.Slots, slot)
		cost := make([]float64, len(price))
		for j := range price {
			cost[j] = price[j] + cfg.Sites[j].AdderPerMWh
		}
		in.Cost = append(in.Cost, cost)
	}
	return in
}

// peerCones returns the constraints and, if the fleet asks for them, their dropouts.
func peerCones(cfg *fleet.Config, constraints []cone.Constraint) (cones []peerCone) {
	for _, c := range constraints {
		cones = append(cones, peerCone{c.Index, c.A, c.B, c.F})
		for k := 0; k < len(c.Index) && len(c.Index) > 1 && cfg.SitesMayDropOut(); k++ {
			var pinned cone.Constraint
			c.Pin(&pinned, k, cfg.Sites[c.Index[k]].BaselineMW)
			cones = append(cones, peerCone{pinned.Index, pinned.A, pinned.B, pinned.F})
		}
	}
	return cones
}

// BenchmarkPlan solves the training example's days, under the limits that so-pgd-plus has learnt by each one's eve.
func BenchmarkPlan(b *testing.B) {
	for _, fallback := range []string{fleet.AnySite, fleet.Together} {
		b.Run(fallback, func(b *testing.B) {
			cfg, p := testenv.Example(b, "training-")
			cfg.Fallback = fallback
			var days []day
			play(b, cfg, p, func(_ int, d *engine.Decision, prices market.Series) bool {
				start, end := (d.Hour + 1).Day()
				if start == d.Hour+1 && end-start == 24 && d.Certificates[0].Readings > 48 {
					days = append(days, dayOf(d, prices))
				}
				return len(days) < 120
			})
			comparePlanners(b, cfg, days)
		})
	}
}

func comparePlanners(b *testing.B, cfg *fleet.Config, days []day) {
	var planner plan.Planner
	plans := make([]plan.Plan, len(days))
	ours := median(9, func() float64 {
		return processorSeconds(func() {
			for i := range days {
				plans[i] = planner.Solve(&days[i].horizon)
			}
		})
	}) / float64(len(days))
	metric(b, ours*1e6, "µs/plan")

	objectives := make([]float64, len(days))
	for i := range days {
		require.Len(b, plans[i].MW, 24)
		for t, mw := range plans[i].MW {
			objectives[i] += days[i].horizon.Slots[t].Loss(mw, nil)
		}
	}
	body, err := json.Marshal(struct {
		Fleet *fleet.Config `json:"fleet"`
		Days  []day         `json:"days"`
	}{cfg, days})
	require.NoError(b, err)
	comparePeers(b, "plan_peer.py", string(body), ours, objectives, "CLARABEL", "ECOS")
}

// comparePeers runs a script with each solver, and reports how the fastest compares.
func comparePeers(b *testing.B, script, input string, ours float64, objectives []float64, solvers ...string) {
	path := testenv.File(b, "instances.json", input)
	fastest, apart := math.Inf(1), 0.0
	for _, solver := range solvers {
		var peer struct {
			Seconds    float64
			Objectives []*float64
		}
		output := testenv.Run(b, 0, nil, python(b), script, path, solver).Stdout.String()
		require.NoError(b, json.Unmarshal([]byte(output), &peer))
		var failed, worst float64
		for i, objective := range peer.Objectives {
			if objective == nil {
				failed++
			} else {
				worst = max(worst, math.Abs(*objective-objectives[i])/math.Abs(*objective))
			}
		}
		if peer.Seconds < fastest {
			fastest = peer.Seconds
			apart = worst
		}
		metric(b, peer.Seconds*1e6, "µs/"+solver)
		metric(b, failed, "unsolved/"+solver)
	}
	metric(b, fastest/ours, "times-faster")
	metric(b, apart*1e6, "ppm-apart")
	require.Less(b, apart, 1e-5, "the objectives differ")
}

// BenchmarkPlannedYear runs the training example's year. If RELEASED_SCHEDULER names an older build, that runs beside it.
func BenchmarkPlannedYear(b *testing.B) {
	year := func(scheduler string) float64 {
		//nolint:gosec // whoever runs the benchmark names the program
		command := exec.CommandContext(b.Context(), scheduler, "backtest", "--config", testenv.Root("examples/training-fleet.yaml"),
			"--plant", testenv.Root("examples/training-plant.yaml"), "--prices", testenv.Mirror(b, "public/csv/damlbmp"),
			"--from", "2024-03-01", "--hours", "8760", "--policy", fleet.SOPGDPlus)
		output, err := command.CombinedOutput()
		require.NoError(b, err, "%s", output)
		return (command.ProcessState.UserTime() + command.ProcessState.SystemTime()).Seconds()
	}
	scheduler := testenv.Binary(b, "scheduler")
	ours := median(3, func() float64 { return year(scheduler) })
	metric(b, ours, "processor-s/year")
	if released := os.Getenv("RELEASED_SCHEDULER"); released != "" {
		older := year(released)
		metric(b, older, "processor-s/released")
		metric(b, older/ours, "times-faster")
	}
}
