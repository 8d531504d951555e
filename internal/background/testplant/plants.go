package testplant

import (
	"errors"
	"math"
	"math/rand/v2"
	"path/filepath"
)

// measured reads series from the shared data, and keeps the errors.
type measured struct {
	dir string
	err error
}

func (m *measured) column(file, name string) []float64 {
	values, err := Column(filepath.Join(m.dir, file), name)
	m.err = errors.Join(m.err, err)
	return values
}

const newYork = "measured/new-york_2017-01_2020-04.csv"

// Upstate is plants/upstate.py of the shared data in dir: invented equipment
// under measured weather and measured neighbours.
func Upstate(dir string) (Plant, error) {
	data := measured{dir: dir}
	outdoor := data.column(newYork, "temp_c")
	town := data.column(newYork, "WEST")
	works := data.column("measured/ETTh1.csv", "HUFL")
	p := Plant{
		Name:   "upstate",
		Signal: data.column("plants/upstate-signals.csv", "outdoor-temp"),
		Sites: []Site{
			{"niagara", "WEST", 2, 30, 8, 60, 12},
			{"massena", "NORTH", 2, 32, 12, 52, 8},
			{"utica", "MHK VL", 1, 16, 5, 65, 15},
		},
		Limits: []Limit{
			{Name: "supply-contract", Sign: 1, Bound: 64, Noise: 0.2, Sensitivity: 2.5, Swing: 2, Rises: true, UsesSignal: true, Sites: []int{0, 1, 2}, meterNoise: 0.2, meterStep: 0.01},
			{Name: "niagara-top-oil", Sign: 1, Bound: 75, Noise: 0.4, Sensitivity: 4, Swing: 4, Lag: 3, Rises: true, UsesSignal: true, Sites: []int{0}, meterNoise: 0.4, meterStep: 0.1},
			{Name: "massena-feeder", Sign: 1, Bound: 760, Noise: 4, Sensitivity: 35, Swing: 140, Rises: true, Sites: []int{1}, meterNoise: 4, meterStep: 1},
			{Name: "utica-inlet", Sign: 1, Bound: 30, Noise: 0.25, Sensitivity: 1.5, Swing: 2.5, Rises: true, UsesSignal: true, Sites: []int{2}, meterNoise: 0.2, meterStep: 0.5},
		},
	}
	p.physics = func(row int, mw, before []float64) []float64 {
		oil := 35.0
		if before != nil {
			oil = before[1]
		}
		cooling := 1.03 + 0.006*max(0, outdoor[row]-12)
		loading := (mw[0]*cooling + town[row]/200) / 28
		feeder := mw[1]*cooling + 0.3*works[row%len(works)]
		return []float64{
			1.5 + cooling*(mw[0]+mw[1]+mw[2]),
			settle(oil, outdoor[row]+55*math.Pow((1+6*loading*loading)/7, 0.8), 3),
			1000 * math.Hypot(feeder, 0.2*mw[1]+1.5) / (math.Sqrt(3) * 23),
			17 + 0.3*max(0, outdoor[row]-10) + 0.9*mw[2],
		}
	}
	return p, data.err
}

// Campus is an invented pair of halls under the measured data in dir. One
// shares a substation with a measured load. The other has a buried cable, with
// two time constants, and heats a district loop that must stay warm.
func Campus(dir string) (Plant, error) {
	data := measured{dir: dir}
	outdoor := data.column(newYork, "temp_c")
	town := data.column(newYork, "GENESE")
	neighbour := data.column("measured/ETTh2.csv", "HUFL")
	p := Plant{
		Name:   "campus",
		Signal: data.column("plants/upstate-signals.csv", "outdoor-temp"),
		Sites: []Site{
			{"east", "GENESE", 1, 20, 6, 48, 10},
			{"west", "CENTRL", 0, 14, 7, 36, 8},
		},
		Limits: []Limit{
			{Name: "substation", Sign: 1, Bound: 36, Noise: 0.15, Sensitivity: 2, Swing: 3, Rises: true, Sites: []int{0, 1}, meterNoise: 0.1, meterStep: 0.1},
			{Name: "cable", Sign: 1, Bound: 70, Noise: 0.5, Sensitivity: 10, Swing: 2, Lag: 4, Rises: true, Sites: []int{1}, meterNoise: 0.3, meterStep: 1},
			{Name: "district-loop", Sign: -1, Bound: 50, Noise: 0.3, Sensitivity: 5, Swing: 1.5, Lag: 4, Rises: true, UsesSignal: true, Sites: []int{1}, meterNoise: 0.3, meterStep: 0.1},
		},
	}
	p.physics = func(row int, mw, before []float64) []float64 {
		if before == nil {
			before = []float64{0, 35, 60, 20}
		}
		load := mw[1] + town[row]/600
		heat := load * load
		soil := settle(before[3], 10+0.4*outdoor[row]+0.12*heat, 40)
		return []float64{
			mw[0]*(1.05+0.0002*math.Pow(max(0, outdoor[row]), 2)) + 0.6*mw[1] + 0.3*neighbour[row%len(neighbour)],
			settle(before[1], soil+0.2*heat, 1.5),
			settle(before[2], 44+9*math.Sqrt(mw[1]+0.5)-0.3*max(0, 16-outdoor[row]), 6),
			soil,
		}
	}
	return p, data.err
}

// Foundry is wholly synthetic. Its sites share a line with a furnace that
// switches without warning and doubles in its first summer; the line's voltage,
// which falls with load, has a floor; and gusts with heavy tails move an intake.
func Foundry(rows int) Plant {
	rng := rand.New(rand.NewPCG(7, 7))
	heavy := func() float64 { // Student's t with four degrees of freedom
		return rng.NormFloat64() / math.Sqrt((rng.ExpFloat64()+rng.ExpFloat64())/2)
	}
	p := Plant{
		Name: "foundry",
		Sites: []Site{
			{"pit", "NORTH", 0, 25, 6, 45, 5},
			{"shed", "WEST", 1, 12, 3, 55, 10},
		},
		Limits: []Limit{
			{Name: "line", Sign: 1, Bound: 34, Noise: 0.1, Sensitivity: 2, Swing: 3, Rises: true, Sites: []int{0, 1}, meterNoise: 0.1, meterStep: 0.01},
			{Name: "voltage", Sign: -1, Bound: 12.6, Noise: 0.01, Sensitivity: 0.08, Swing: 0.12, Sites: []int{0}, meterNoise: 0.008, meterStep: 0.01},
			{Name: "intake", Sign: 1, Bound: 35, Noise: 0.3, Sensitivity: 3, Swing: 2, Rises: true, UsesSignal: true, Sites: []int{1}, meterNoise: 0.3, meterStep: 0.1},
		},
	}
	var outdoor, furnace, grid []float64
	var weather, sag, melting float64
	for row := range rows {
		day := 2 * math.Pi * float64(row) / 24
		weather = 0.97*weather + 0.5*heavy()
		sag = 0.9*sag + 0.01*heavy()
		if rng.Float64() < 0.06 {
			melting = 1 - melting
		}
		size := 2.0
		if row > 4000 {
			size = 4
		}
		outdoor = append(outdoor, 9-12*math.Cos(day/365)-4*math.Cos(day-1)+weather)
		furnace = append(furnace, size*melting)
		grid = append(grid, sag+0.04*math.Cos(day))
		p.Signal = append(p.Signal, outdoor[row]+0.7*rng.NormFloat64())
	}
	p.physics = func(row int, mw, _ []float64) []float64 {
		return []float64{
			2 + 1.04*(mw[0]+mw[1]) + furnace[row],
			13.5 + grid[row] - 0.02*(mw[0]+furnace[row]) - 0.0005*mw[0]*mw[0],
			14 + 0.5*outdoor[row] + 1.3*mw[1],
		}
	}
	return p
}
