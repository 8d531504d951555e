package report

import (
	"math"
	"time"

	"gonum.org/v1/plot"
)

const (
	secondsPerHour = 3600
	secondsPerDay  = 24 * secondsPerHour
	// mostMonthTicks is how many names of months fit under a chart.
	mostMonthTicks = 5
)

// numberTicks puts about five ticks at round numbers.
func numberTicks(lo, hi float64) (ticks []plot.Tick) {
	if !(hi-lo > 1e-9*math.Abs(hi)) {
		return []plot.Tick{{Value: lo, Label: Number(lo)}}
	}
	step := math.Pow(10, math.Floor(math.Log10((hi-lo)/6)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (hi-lo)/step > 6 {
			step *= factor
		}
	}
	for k := math.Ceil(lo / step); k*step <= hi; k++ {
		ticks = append(ticks, plot.Tick{Value: k * step, Label: tickLabel(k*step + 0)})
	}
	return ticks
}

// tickLabel gives a large number thousands marks.
func tickLabel(v float64) string {
	if math.Abs(v) < 10_000 {
		return Number(v)
	}
	if v < 0 {
		return "-" + Count(-v)
	}
	return Count(v)
}

func (c Chart) timeTicks(lo, hi float64) (ticks []plot.Tick) {
	days := (hi - lo) / secondsPerDay
	if days > 100 || c.hasBars() {
		return c.monthTicks(lo, hi)
	}
	layout := "Jan 2 15h"
	if days > 6 {
		layout = "Jan 2"
	}
	for _, share := range []float64{0.125, 0.375, 0.625, 0.875} {
		at := math.Round((lo+share*(hi-lo))/secondsPerHour) * secondsPerHour
		ticks = append(ticks, plot.Tick{Value: at, Label: time.Unix(int64(at), 0).In(c.Zone).Format(layout)})
	}
	return ticks
}

// monthTicks puts ticks at the starts of evenly spaced months.
func (c Chart) monthTicks(lo, hi float64) (ticks []plot.Tick) {
	first := time.Unix(int64(lo)-1, 0).In(c.Zone)
	start := time.Date(first.Year(), first.Month()+1, 1, 0, 0, 0, 0, c.Zone)
	stride := 1 + int((hi-lo)/(31*secondsPerDay))/mostMonthTicks
	for month := start; float64(month.Unix()) <= hi; month = month.AddDate(0, stride, 0) {
		ticks = append(ticks, plot.Tick{Value: float64(month.Unix()), Label: month.Format("Jan 2006")})
	}
	return ticks
}
