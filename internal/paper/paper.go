// Package paper repeats the experiments of Chaudhary and Kalathil, "Safe Online
// Convex Optimization with Unknown Linear Safety Constraints" (2022), and runs OSOCO beside them.
package paper

import (
	"context"
	"slices"
	"strconv"

	"headroom/internal/market"
	"headroom/internal/report"
)

// Experiments lists the experiments, in the paper's order and then ours.
var Experiments = []string{"f1", "f2", "f3", "triangle", "datacenter", "growth"}

// Options says what to run.
type Options struct {
	// Experiments holds names from [Experiments].
	Experiments []string
	// MaxRounds, if set, cuts every experiment to that many rounds.
	MaxRounds int
	Seed      uint64
	// Prices is for the data centres. If it is nil, they run on synthetic prices.
	Prices market.Series
	// Progress is told how many more runs have ended, out of total. It is called from many goroutines.
	Progress func(done, total int)
}

// Result is one policy's outcome in one setting, averaged over its runs.
type Result struct {
	Experiment string `json:"experiment"`
	Setting    string `json:"setting"`
	Policy     string `json:"policy"`
	Rounds     int    `json:"rounds"`
	Runs       int    `json:"runs"`
	// Regret is against the best fixed safe point, as in the paper.
	Regret        float64 `json:"regret"`
	RegretOverT   float64 `json:"regret_over_t"`
	RegretOverT23 float64 `json:"regret_over_t23"`
	// Violations counts the rounds outside the true set, in all runs.
	Violations int `json:"violations"`
	// Exponent is the growth of regret with the horizon.
	Exponent *float64 `json:"exponent,omitempty"`
	// Capture is the share of the clairvoyant's saving.
	Capture *float64 `json:"capture,omitempty"`
}

// Outcome is every result, and the figures.
type Outcome struct {
	Results []Result `json:"results"`

	sections []report.Section
}

// Run runs the experiments on all cores.
func Run(ctx context.Context, opts Options) (*Outcome, error) {
	var trials []*trial
	for _, name := range opts.Experiments {
		trials = append(trials, trialsOf(name, opts.MaxRounds)...)
	}
	if err := runTrials(ctx, trials, opts); err != nil {
		return nil, err
	}
	out := &Outcome{}
	for _, name := range opts.Experiments {
		mine := slices.DeleteFunc(slices.Clone(trials), func(t *trial) bool { return t.experiment != name })
		switch name {
		case "datacenter":
			if err := out.dataCentres(ctx, opts); err != nil {
				return nil, err
			}
		case "growth":
			out.growth(mine)
		default:
			out.plane(mine)
		}
	}
	return out, nil
}

func (o *Outcome) add(section report.Section, results []Result) {
	table := report.NewFigures("setting", "policy", "T", "runs", "R(T)", "R(T)/T", "R(T)/T^(2/3)", "violations")
	for _, r := range results {
		table.Add(r.Setting, r.Policy, strconv.Itoa(r.Rounds), strconv.Itoa(r.Runs), report.Number(r.Regret),
			report.Number(r.RegretOverT), report.Number(r.RegretOverT23), strconv.Itoa(r.Violations))
	}
	section.Tables = []*report.Table{table}
	o.Results = append(o.Results, results...)
	o.sections = append(o.sections, section)
}

// Page returns the tables and figures.
func (o *Outcome) Page() *report.Page {
	return &report.Page{
		Title:    "The paper's experiments",
		Subtitle: "All constraints and noise are simulated. R is regret against the best fixed safe point. OSOCO is a reconstruction.",
		Sections: o.sections,
	}
}
