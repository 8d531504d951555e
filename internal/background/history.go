package background

import (
	"math"
	"slices"

	"headroom/internal/dense"
)

const (
	day  = 24
	week = 7 * day
	// depth is the number of past hours that a forecast looks at.
	depth = week + 1
)

// history holds the last hours, the oldest first. A row is a reading and then its
// loads, so the background under any coefficients is the one less the effect of the others.
// Copies share the rows, which are therefore only added to.
//
// An hour without a reading holds the forecast of both. Its background is then
// the forecast one, and a move in the draw that no reading has shown stays a move.
type history struct {
	Rows []float64 `json:"rows"`
}

// historyOf returns a history in which every hour was like the given row.
func historyOf(row []float64) history { return history{Rows: slices.Repeat(row, depth)} }

func (h history) clone() history { return history{Rows: slices.Clip(h.Rows)} }

// ago returns the row of so many hours before the coming one.
func (h *history) ago(hours int) []float64 {
	width := len(h.Rows) / depth
	return h.Rows[(depth-hours)*width:][:width]
}

func (h *history) push(row []float64) { h.Rows = append(h.Rows[len(row):], row...) }

// spread shares a miss among the hours in which it built up: the last unread ones, and the coming one.
func (h *history) spread(miss float64, unread int) {
	if unread == 0 {
		return
	}
	h.Rows = slices.Clone(h.Rows)
	for ago := 1; ago <= unread; ago++ {
		h.ago(ago)[0] += miss * float64(unread+1-ago) / float64(unread+1)
	}
}

// byAge holds a number for each past hour: entry k is for k hours ago.
type byAge [depth + 1]float64

// backgrounds writes each past hour's background, given the loads' coefficients.
func (h *history) backgrounds(dst *byAge, effect []float64) {
	width := len(effect) + 1
	rows := h.Rows
	for ago := depth; ago > 0; ago-- {
		dst[ago] = rows[0] - dense.Dot(effect, rows[1:])
		rows = rows[width:]
	}
}

// tap is a weight on the background of so many hours ago.
type tap struct {
	ago    int
	weight float64
}

// echoes are the features that the background's own past gives of its next
// change. The weights of each add up to 0, so its level never matters.
var echoes = [...][]tap{
	{{1, 1}, {2, -1}},
	{{2, 1}, {3, -1}},
	{{3, 1}, {4, -1}},
	append(mean(1, 8, 1, -1), tap{1, 1}),                     // above the last hours
	append(mean(1, day, 1, -1), tap{1, 1}),                   // above the last day
	{{day, 1}, {day + 1, -1}},                                // the same change yesterday
	{{day - 1, 1}, {day + 2, -1}},                            // and about then
	{{week, 1}, {week + 1, -1}},                              // a week ago
	append(mean(day, 7, day, 1), mean(day+1, 7, day, -1)...), // and on each day since
	append(mean(day+1, 7, day, -1), tap{1, 1}),               // above the usual for its hour
	append(mean(1, day, 1, 1), mean(day+1, day, 6, -1)...),   // the last day above the week
}

// timedEchoes are those whose strength may vary with the hour of the day, by the
// first timedWaves waves: a dip at noon ends by evening, and one at midnight need not.
var timedEchoes = [...]int{0, 3, 4, 9}

const timedWaves = 4

// mean returns the taps of sign times the mean of count hours, every stride from first.
func mean(first, count, stride int, sign float64) []tap {
	taps := make([]tap, count)
	for k := range taps {
		taps[k] = tap{first + k*stride, sign / float64(count)}
	}
	return taps
}

// harmonics is the number of daily waves in the background's change.
const harmonics = 3

// waves holds their sines and cosines for each hour of the day.
var waves = func() (table [day][2 * harmonics]float64) {
	for hour := range table {
		for k := range harmonics {
			table[hour][2*k], table[hour][2*k+1] = math.Sincos(2 * math.Pi * float64((k+1)*hour) / day)
		}
	}
	return table
}()

func hourOfDay(hour int64) int { return int((hour%day + day) % day) }
