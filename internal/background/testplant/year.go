package testplant

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"headroom/internal/cone"
)

// Hours is the length of a Year.
const Hours = 8760

// Year is a plant under a year of real day-ahead prices, from row First.
type Year struct {
	Plant Plant
	First int
	// prices holds each site's price in each row.
	prices [][]float64
}

// In returns the plant in 2017 or 2018, with prices from the shared data in dir.
func (p Plant) In(year int, dir string) (Year, error) {
	data := measured{dir: dir}
	y := Year{Plant: p, First: (year - 2017) * Hours}
	for _, site := range p.Sites {
		y.prices = append(y.prices, data.column("nyiso/expected/dam5_2017-2018.csv", site.Zone))
	}
	return y, data.err
}

// SignalName is what a plant's config calls its signal.
const SignalName = "outdoor-temp"

// FleetYAML returns the config that an operator would write for the plant.
func (p Plant) FleetYAML() []byte {
	text := fmt.Appendf(nil, "fleet: %s\nrisk: 0.001\nsignals: [{name: %s}]\nsites:\n", p.Name, SignalName)
	for _, s := range p.Sites {
		text = fmt.Appendf(text, "  - {name: %s, zone: %s, min_mw: %g, max_mw: %g, baseline_mw: %g, value_per_mwh: %g, adder_per_mwh: %g}\n",
			s.Name, s.Zone, s.Min, s.Max, s.Baseline, s.Value, s.Adder)
	}
	text = append(text, "limits:\n"...)
	for _, l := range p.Limits {
		side, signals := "max", ""
		if l.Sign < 0 {
			side = "min"
		}
		if l.UsesSignal {
			signals = ", signals: [" + SignalName + "]"
		}
		var sites []string
		for _, j := range l.Sites {
			sites = append(sites, p.Sites[j].Name)
		}
		text = fmt.Appendf(text, "  - {name: %s, %s: %g, noise: %g, sensitivity: %g, sites: [%s], lag_hours: %g, rises_with_load: %t, background: {swing: %g%s}}\n",
			l.Name, side, l.Bound, l.Noise, l.Sensitivity, strings.Join(sites, ", "), l.Lag, l.Rises, l.Swing, signals)
	}
	return text
}

func (y Year) margin(row, j int) float64 {
	return y.Plant.Sites[j].Value - y.Plant.Sites[j].Adder - y.prices[j][row]
}

// Fill lifts each site until the limits that need load are met, and then fills
// the most profitable sites first. excess gives limit i's excess at a draw.
func (y Year) Fill(row int, excess func(i int, mw []float64) float64) []float64 {
	sites := y.Plant.Sites
	mw := make([]float64, len(sites))
	for j := range mw {
		mw[j] = sites[j].Min
	}
	// search moves site j from good towards bad for as long as one kind of limit holds.
	search := func(j int, good, bad float64, needLoad bool) {
		holds := func(v float64) bool {
			mw[j] = v
			for i, l := range y.Plant.Limits {
				if (l.Rises && l.Sign < 0) == needLoad && slices.Contains(l.Sites, j) && excess(i, mw) > 0 {
					return false
				}
			}
			return true
		}
		if holds(bad) {
			return
		}
		for range 16 {
			if middle := (good + bad) / 2; holds(middle) {
				good = middle
			} else {
				bad = middle
			}
		}
		mw[j] = good
	}
	order := cone.Indices(len(sites))
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(y.margin(row, b), y.margin(row, a)) })
	for _, j := range order {
		search(j, sites[j].Max, sites[j].Min, true)
	}
	for _, j := range order {
		if y.margin(row, j) > 0 {
			search(j, mw[j], sites[j].Max, false)
		}
	}
	return mw
}

// Saving returns what a draw earns in a row beyond the baseline.
func (y Year) Saving(row int, mw []float64) (saving float64) {
	for j, v := range mw {
		saving += y.margin(row, j) * (v - y.Plant.Sites[j].Baseline)
	}
	return saving
}

// Oracle returns the saving of [Year.Fill] when it sees each hour's truth.
func (y Year) Oracle() (saving float64) {
	plant := y.Plant.Start(1)
	for row := y.First; row < y.First+Hours; row++ {
		mw := y.Fill(row, func(i int, mw []float64) float64 {
			return plant.Limits[i].Sign * (plant.Truth(row, mw)[i] - plant.Limits[i].Bound)
		})
		plant.Step(row, mw)
		saving += y.Saving(row, mw)
	}
	return saving
}
