// Package testplant holds simulated plants whose limits carry weather,
// neighbours and stored heat. Only tests and benchmarks use it.
package testplant

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
)

// Site is a load that earns Value − Adder − price on each MWh.
type Site struct {
	Name, Zone         string
	Min, Max, Baseline float64
	Value, Adder       float64
}

// Limit is what an operator would declare of one limit, and its meter.
type Limit struct {
	Name string
	// Sign is 1 if Bound is a ceiling and −1 if it is a floor.
	Sign, Bound                    float64
	Noise, Sensitivity, Swing, Lag float64
	Rises, UsesSignal              bool
	// Sites are the positions of the sites that bear on it.
	Sites []int

	meterNoise, meterStep float64
}

// Plant is a simulated plant. Its rows are the hours from 2017-01-01T05:00:00Z.
type Plant struct {
	Name   string
	Sites  []Site
	Limits []Limit
	// Signal is a forecast of the outdoor temperature for each row.
	Signal []float64

	// physics returns each limit's true value, and then any hidden state. before is its last result, or nil.
	physics func(row int, mw, before []float64) []float64
	before  []float64
	rng     *rand.Rand
}

// FirstHour is row 0, in hours since 1970.
const FirstHour = 412013

// Start returns the plant from cold, with its meters' noise seeded.
func (p Plant) Start(seed uint64) *Plant {
	p.before = nil
	p.rng = rand.New(rand.NewPCG(seed, 12))
	return &p
}

// Truth returns each limit's true value in a row, were the sites to draw mw.
func (p *Plant) Truth(row int, mw []float64) []float64 {
	return p.physics(row, mw, p.before)[:len(p.Limits)]
}

// Step runs one hour.
func (p *Plant) Step(row int, mw []float64) (readings, truth []float64) {
	p.before = p.physics(row, mw, p.before)
	truth = p.before[:len(p.Limits)]
	for i, l := range p.Limits {
		read := truth[i] + l.meterNoise*p.rng.NormFloat64()
		readings = append(readings, math.Round(read/l.meterStep)*l.meterStep)
	}
	return readings, truth
}

// Column reads one series of a CSV file, with each gap bridged by the value before it.
func Column(path, name string) ([]float64, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(rows) == 0 || !slices.Contains(rows[0], name) {
		return nil, fmt.Errorf("%s has no column %s", path, name)
	}
	at := slices.Index(rows[0], name)
	values := make([]float64, len(rows)-1)
	for k, row := range rows[1:] {
		if row[at] == "" && k > 0 {
			values[k] = values[k-1]
		} else if values[k], err = strconv.ParseFloat(row[at], 64); err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", path, k+2, err)
		}
	}
	return values, nil
}

// settle moves a value for one hour towards where it would settle.
func settle(before, settled, hours float64) float64 {
	return before + (settled-before)*(1-math.Exp(-1/hours))
}
