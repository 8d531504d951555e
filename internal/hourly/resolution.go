package hourly

import (
	"math"
	"slices"
	"strconv"
)

// resolution returns the step of the grid on which nearly all of the values lie, or 0.
// The grid's points may themselves be rounded, as 0.0703 is to 0.070 and 0.141.
func resolution(spans []span) float64 {
	values := make([]float64, len(spans))
	for i, s := range spans {
		values[i] = s.value
	}
	slices.Sort(values)
	var gaps []float64
	for i := 1; i < len(values); i++ {
		if gap := values[i] - values[i-1]; gap > 1e-9*math.Abs(values[i]) {
			gaps = append(gaps, gap)
		}
	}
	// Values that seldom repeat show no grid, and a few levels may be those of the load.
	if len(gaps) == 0 || 10*len(gaps) > 9*len(values) {
		return 0
	}
	slices.Sort(gaps)
	step := gaps[len(gaps)/4]
	var length, steps float64
	onGrid := 0
	for _, gap := range gaps {
		multiple := math.Round(gap / step)
		if multiple >= 1 && math.Abs(gap/step-multiple) < 0.1 {
			length += gap
			steps += multiple
			onGrid++
		}
	}
	if 10*onGrid < 9*len(gaps) {
		return 0
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(length/steps, 'g', 3, 64), 64) // it parses what it formats
	return rounded
}
