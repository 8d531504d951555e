package backtest

import (
	"math"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/report"
)

// firstSeed marks a chart of recorded hours, which only the first seed has.
const firstSeed = ", first seed"

func seconds(h market.Hour) float64 { return float64(h.Time().Unix()) }

// Cumulative returns the running sum of one run's loss minus another's.
func Cumulative(name string, steps, less []Step) report.Series {
	series := report.Series{Name: name}
	sum := 0.0
	for t, step := range steps {
		sum += step.Loss - less[t].Loss
		series.Add(seconds(step.Hour), sum)
	}
	return series
}

func dollarsOverTime(title string, series ...report.Series) report.Chart {
	return report.Chart{Title: title, YLabel: "$", Zone: market.NewYork, Series: series}
}

func (r *Result) savingCharts(s *Score) (charts []report.Chart) {
	bars := report.Series{Style: report.Bars}
	for _, month := range r.months(s) {
		bars.Add(seconds(month.account.Span.From), month.Saving.Total)
	}
	if len(bars.X) > 1 {
		charts = append(charts, dollarsOverTime("Gain in each month", bars))
	}
	running := dollarsOverTime("Gain so far"+s.ifSeeded(firstSeed), Cumulative(s.Policy, r.baseline.steps, s.Steps))
	for _, yardstick := range []*run{r.breakEven, r.optimum} {
		if yardstick != nil && yardstick.policy != s.Policy {
			series := Cumulative(yardstick.policy, r.baseline.steps, yardstick.steps)
			series.Style = report.Dashed
			running.Series = append(running.Series, series)
		}
	}
	return append(charts, running)
}

func (r *Result) regretCharts(s *Score) []report.Chart {
	if r.optimum == nil {
		return nil
	}
	all := dollarsOverTime("Cumulative regret" + s.ifSeeded(firstSeed))
	for i := range r.Policies {
		if other := &r.Policies[i]; other.Policy != Clairvoyant {
			all.Series = append(all.Series, Cumulative(other.Policy, other.Steps, r.optimum.steps))
		}
	}
	if len(all.Series) == 0 {
		return nil
	}
	return []report.Chart{all}
}

func (r *Result) siteCharts(s *Score) report.Section {
	section := report.Section{
		Title: "Each site's allocation against its price" + s.ifSeeded(firstSeed),
		Notes: []string{"An even sample of the hours under " + s.Policy + "."},
	}
	for j, site := range r.scenario.Config.Sites {
		dots := report.Series{Style: report.Dots}
		for _, step := range s.Steps {
			if step.Price != nil {
				dots.Add(step.Price[j], step.MW[j])
			}
		}
		section.Charts = append(section.Charts, report.Chart{Title: site.Name + " (" + site.Zone + ")", YLabel: "MW", XLabel: "$/MWh", Series: []report.Series{dots}})
	}
	return section
}

func (r *Result) limitCharts(s *Score) report.Section {
	section := report.Section{Title: "Each limit's true value in the simulated plant" + s.ifSeeded(firstSeed)}
	for i, l := range r.scenario.Config.Limits {
		for _, side := range l.Sides() {
			section.Charts = append(section.Charts, limitEdge{limit: i, sign: side.Sign}.chart(l.Name, s.Steps))
		}
	}
	if len(section.Charts) > 0 && len(s.Steps) > report.MaxLinePoints {
		section.Notes = []string{"Each point stands for several hours, and is the one nearest to the limit or furthest beyond it."}
	}
	return section
}

// limitEdge is a limit's ceiling or floor. The sign is that of its [fleet.Side].
type limitEdge struct {
	limit int
	sign  float64
}

// bound returns where the edge stood in an hour: it may follow a signal.
func (e limitEdge) bound(step *Step) float64 {
	sides := step.Fleet.Limits[e.limit].Sides()
	return sides[slices.IndexFunc(sides, func(side fleet.Side) bool { return side.Sign == e.sign })].Bound
}

func (e limitEdge) certified(step *Step) float64 {
	switch {
	case step.Bounds == nil || !step.Bounds[e.limit].Known:
		return math.NaN()
	case e.sign < 0:
		return step.Bounds[e.limit].Lower
	}
	return step.Bounds[e.limit].Upper
}

// tightest returns the hour with the least room.
func (e limitEdge) tightest(steps []Step) (tightest *Step) {
	least := math.Inf(1)
	for t := range steps {
		step := &steps[t]
		if room := e.sign * (e.bound(step) - step.Truth[e.limit]); t == 0 || room < least {
			least = room
			tightest = step
		}
	}
	return tightest
}

// chart draws all its lines from the same hours, so that it neither hides a crossing of a moving bound nor shows a false one.
func (e limitEdge) chart(name string, steps []Step) report.Chart {
	certified := report.Series{Name: "certified bound"}
	truth := report.Series{Name: "true value"}
	bound := report.Series{Name: "ceiling", Style: report.Dashed}
	if e.sign < 0 {
		bound.Name = "floor"
	}
	for neighbours := range slices.Chunk(steps, 1+(len(steps)-1)/report.MaxLinePoints) {
		step := e.tightest(neighbours)
		at := seconds(step.Hour)
		certified.Add(at, e.certified(step))
		truth.Add(at, step.Truth[e.limit])
		bound.Add(at, e.bound(step))
	}
	if !slices.ContainsFunc(certified.Y, func(y float64) bool { return !math.IsNaN(y) }) {
		certified = report.Series{} // out of the legend, while the others keep their colours
	}
	return report.Chart{Title: name, Zone: market.NewYork, Series: []report.Series{certified, truth, bound}}
}
