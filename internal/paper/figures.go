package paper

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"headroom/internal/backtest"
	"headroom/internal/cone"
	"headroom/internal/report"
	"headroom/internal/safeoco"
)

var titles = map[string]string{
	"f1": "f1, a linear loss, on the box", "f2": "f2, a quadratic loss, on the box",
	"f3": "f3, resource allocation, on the box", "triangle": "f3 on the triangle",
}

func (o *Outcome) plane(trials []*trial) {
	section := report.Section{Title: titles[trials[0].experiment], Charts: trials[0].setCharts()}
	var results []Result
	for _, t := range trials {
		section.Charts = append(section.Charts, t.regretChart("R(t)/t", 1), t.regretChart("R(t)/t^(2/3)", 2.0/3))
		for _, policy := range policies {
			results = append(results, t.result(policy))
		}
	}
	o.add(section, results)
}

func (t *trial) regretChart(title string, power float64) report.Chart {
	chart := report.Chart{Title: title, YLabel: "(" + t.setting + ")", XLabel: "t", LogX: true}
	line := func(name, policy string, style report.Style, pick func([]float64) float64) {
		runs := t.done[policy]
		series := report.Series{Name: name, Style: style}
		for k, at := range runs[0].at {
			values := make([]float64, len(runs))
			for i, r := range runs {
				values[i] = r.regret[k] / math.Pow(at, power)
			}
			series.Add(at, pick(values))
		}
		chart.Series = append(chart.Series, series)
	}
	for _, policy := range policies {
		line(policy, policy, report.Line, func(v []float64) float64 { return stat.Mean(v, nil) })
	}
	line("so-pgd, worst run", sopgd, report.Dashed, slices.Max)
	line("so-pgd, best run", sopgd, report.Dashed, slices.Min)
	return chart
}

// outline traces a convex set's edge from a point inside it. An empty series means that the point is outside.
func outline(name string, style report.Style, set []cone.Constraint, inside []float64) report.Series {
	const rays, far = 399, 20
	series := report.Series{Name: name, Style: style}
	if slices.ContainsFunc(set, func(c cone.Constraint) bool { return c.Excess(inside) > 0 }) {
		series.Name += " (misses the baseline)"
		return series
	}
	// Rays are added towards the corners, which even spacing would cut off.
	angles := make([]float64, 0, rays)
	for k := range rays - 40 {
		angles = append(angles, 2*math.Pi*float64(k)/(rays-40))
	}
	for k := range 8 {
		corner := slices.Clone(inside)
		sin, cos := math.Sincos((float64(k) + 0.5) * math.Pi / 4)
		towards := []float64{cos, sin}
		problem := cone.Problem{Loss: &cone.Linear{Cost: towards}, Lo: []float64{-far, -far}, Hi: []float64{far, far}, Constraints: set}
		if new(cone.Solver).Solve(corner, &problem) == nil {
			angles = append(angles, math.Mod(math.Atan2(corner[1]-inside[1], corner[0]-inside[0])+2*math.Pi, 2*math.Pi))
		}
	}
	slices.Sort(angles)
	for _, angle := range append(angles, angles[0]) {
		sin, cos := math.Sincos(angle)
		end := []float64{inside[0] + far*cos, inside[1] + far*sin}
		share := 1.0
		for i := range set {
			share = min(share, set[i].Reach(inside, end))
		}
		series.Add(inside[0]+share*far*cos, inside[1]+share*far*sin)
	}
	return series
}

// setCharts redraws the exploration, the estimated sets and the trajectory of the first run.
func (t *trial) setCharts() []report.Chart {
	r := t.done[sopgd][0]
	learner := r.learner.(*safeoco.PaperLearner)
	var naive []cone.Constraint
	for _, c := range learner.Conservative {
		c.F = nil
		naive = append(naive, c)
	}
	// The shrunk polytope of the paper's section 4.3 moves each face in by 2βL/√λmin(V).
	g := learner.Gram()
	var svd mat.SVD
	svd.Factorize(mat.NewDense(2, 2, []float64{g[0], 0, g[1], g[2]}), mat.SVDNone)
	shrink := 2 * learner.Beta * math.Sqrt2 * t.set.reach / svd.Values(nil)[1]

	truth := outline("true", report.Line, t.set.constraints(0), r.baseline)
	conservative := outline("conservative", report.Line, learner.Conservative, r.baseline)
	baseline := report.Series{Name: "baseline", Style: report.Dots, X: r.baseline[:1], Y: r.baseline[1:]}
	sets := []report.Series{
		truth, conservative, outline("naive", report.Dashed, naive, r.baseline),
		outline("shrunk", report.Line, t.set.constraints(shrink), r.baseline), baseline,
	}
	lo := slices.Min(truth.X)
	hi := slices.Max(truth.X)
	pad := (hi - lo) / 12
	whole := [4]float64{lo - pad, hi + pad, lo - pad, hi + pad}
	return []report.Chart{
		{Title: "Exploration", Window: whole, Series: []report.Series{truth, {Name: "points", Style: report.Dots, X: r.explored.X, Y: r.explored.Y}, baseline}},
		{Title: "The estimated sets", Window: whole, Series: sets},
		{Title: "Their lower left corner", Window: [4]float64{lo - pad/10, lo + pad/2, lo - pad/10, lo + pad/2}, Series: sets[:4]},
		{Title: "Trajectory", Window: whole, Series: []report.Series{
			truth, conservative, {Name: "sampled points", Style: report.Dots, X: r.path.X, Y: r.path.Y},
			{Name: "best fixed point", Style: report.Dots, X: r.optimum[:1], Y: r.optimum[1:]},
		}},
	}
}

func (o *Outcome) growth(trials []*trial) {
	section := report.Section{Title: "Growth of regret with the horizon"}
	chart := report.Chart{Title: "log10 R(T)", XLabel: "T", LogX: true}
	var results []Result
	for _, policy := range policies {
		series := report.Series{Name: policy}
		var regrets []float64
		for _, t := range trials {
			result := t.result(policy)
			results = append(results, result)
			regrets = append(regrets, result.Regret)
			series.Add(float64(t.rounds), math.Log10(result.Regret))
		}
		exponent := backtest.GrowthExponent(series.X, regrets)
		results[len(results)-1].Exponent = exponent
		chart.Series = append(chart.Series, series)
		section.Notes = append(section.Notes, policy+": "+growthNote(exponent, len(trials)))
	}
	if len(trials) > 1 {
		section.Charts = []report.Chart{chart}
	}
	o.add(section, results)
}

// growthNote gives the fitted exponent, or the reason why there is none.
func growthNote(exponent *float64, horizons int) string {
	switch {
	case exponent != nil:
		return fmt.Sprintf("R(T) grows as T^%s.", report.Number(*exponent))
	case horizons < 3:
		return "there are too few horizons to fit the growth of R(T); that takes --rounds of 100000 or more."
	}
	return "the growth of R(T) cannot be fitted, because it is not above 0 at every horizon."
}
