package calibrate

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"headroom/internal/report"
)

const (
	sketchWidth  = 60
	sketchHeight = 10
)

// axis places values in a number of cells.
type axis struct {
	low, high float64
	cells     int
}

func (a axis) cell(v float64) int {
	if a.high <= a.low {
		return 0
	}
	return min(max(int(math.Round((v-a.low)/(a.high-a.low)*float64(a.cells-1))), 0), a.cells-1)
}

// sketch draws readings against x in text, with their fit, which is a straight line in x.
// The fit shows over the readings only where they are so many that they would hide it.
func sketch(x, readings, fitted []float64) []string {
	across := axis{slices.Min(x), slices.Max(x), sketchWidth}
	up := axis{min(slices.Min(readings), slices.Min(fitted)), max(slices.Max(readings), slices.Max(fitted)), sketchHeight}
	rows := make([][]byte, sketchHeight)
	for i := range rows {
		rows[i] = bytes.Repeat([]byte{' '}, sketchWidth)
	}
	for k, v := range readings {
		rows[up.cell(v)][across.cell(x[k])] = 'o'
	}
	left := fitted[slices.Index(x, across.low)]
	right := fitted[slices.Index(x, across.high)]
	for column := range sketchWidth {
		row := rows[up.cell(left+(right-left)*float64(column)/(sketchWidth-1))]
		if row[column] == ' ' || len(readings) > 2*sketchWidth && column%2 == 0 {
			row[column] = '.'
		}
	}
	scale := map[int]string{0: report.Number(up.low), sketchHeight - 1: report.Number(up.high)}
	var lines []string
	for i, row := range slices.Backward(rows) {
		lines = append(lines, fmt.Sprintf("%9s |%s", scale[i], bytes.TrimRight(row, " ")))
	}
	return append(lines, fmt.Sprintf("%11s%-*s%*s", "", sketchWidth/2, report.Number(across.low), sketchWidth/2, report.Number(across.high)))
}
