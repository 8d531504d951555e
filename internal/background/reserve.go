package background

import "math"

const (
	hoursPerYear = 8760
	// aim is the share of the budget that the readings would spend if the limit bound in every hour.
	aim = 0.8
	// leastChance stands in for a budget of 0, which no reserve can promise.
	leastChance = 1e-7
	// widening is the share by which the reserve grows for each crossing that is more than half a year ahead of the budget, up to maxDebt.
	widening = 0.15
	maxDebt  = 20
)

// The sides of a forecast.
const (
	up = iota
	down
)

var signs = [...]float64{up: 1, down: -1}

// A miss is measured in three ways, and each gives a reserve. The least is
// taken, since each suits a different background.
const (
	// byOutlook divides it by the spread expected for its hour. This suits one that is rough at times.
	byOutlook = iota
	// byUsual divides it by the usual spread. This suits one that jumps by a like amount without warning.
	byUsual
	// byRecord counts only what passes the week's extreme. This suits one that has a ceiling of its own.
	byRecord
	measures
)

// leastScore is the least reserve under each measure, whatever the readings have shown.
var leastScore = [measures]float64{byOutlook: 3.5, byUsual: 3.5, byRecord: 2}

// measure turns a miss into a score, (miss − offset)/unit.
type measure struct{ offset, unit float64 }

// reserve learns how far beyond its forecast the background goes, and keeps to the budget.
type reserve struct {
	Tails [len(signs)][measures]tail `json:"tails"`
	// Debt is the number of crossings that the budget has not yet paid off.
	Debt float64 `json:"debt"`
}

func (r *reserve) learn(p *prediction, miss float64) {
	for side, sign := range signs {
		for k, m := range p.measures[side] {
			r.Tails[side][k].add((sign*miss - m.offset) / m.unit)
		}
	}
}

// account takes one hour. Widening with the debt is what holds the long-run
// rate to the budget where the tails are wrong: adaptive conformal inference.
func (r *reserve) account(s *Spec, crossed bool) {
	r.Debt = max(0, r.Debt-s.Budget/hoursPerYear)
	if crossed {
		r.Debt = min(r.Debt+1, s.Budget+maxDebt)
	}
}

// scores holds the score that is reserved for, on each side and under each measure.
type scores [len(signs)][measures]float64

func (r *reserve) scores(s *Spec) (all scores) {
	chance := max(aim*s.Budget/hoursPerYear, leastChance)
	factor := 1 + widening*max(0, r.Debt-s.Budget/2)
	for side := range all {
		for k := range all[side] {
			all[side][k] = factor * max(r.Tails[side][k].quantile(chance), leastScore[k])
		}
	}
	return all
}

// of returns a prediction's reserve on one side, in the limit's unit.
func (all *scores) of(p *prediction, side int) float64 {
	least := math.Inf(1)
	for k, m := range p.measures[side] {
		least = min(least, m.offset+m.unit*all[side][k])
	}
	return least
}

const (
	// tailShare is the share of the scores to which a tail is fitted, and tailMemory the most that it counts.
	tailShare  = 0.03
	tailMemory = hoursPerYear / 2
	// bins and binWidth lay out the scores that are counted; a larger one counts in the last bin.
	bins     = 64
	binWidth = 0.25
)

// tail holds the large scores. A budget of hours a year asks for a quantile that
// a year of readings hardly reaches, so an exponential is fitted to the largest and followed outwards.
type tail struct {
	Counts [bins]float32 `json:"counts"`
	Total  float64       `json:"total"`
}

func (t *tail) add(score float64) {
	t.Total++
	if score > 0 {
		t.Counts[int(min(score/binWidth, bins-1))]++
	}
	if t.Total < tailMemory {
		return
	}
	const kept = 0.98
	t.Total *= kept
	for k := range t.Counts {
		t.Counts[k] *= kept
	}
}

// quantile returns the score that is exceeded with the given small chance.
func (t *tail) quantile(chance float64) float64 {
	// Until readings outweigh it, the tail is taken to be a good deal heavier than a normal one.
	const priorCount, priorStart, priorExcess = 3, 2.4, 0.6
	wanted := tailShare * t.Total
	var count, sum, start float64
	for k := bins - 1; k >= 0 && count < wanted; k-- {
		held := float64(t.Counts[k])
		if held == 0 {
			continue
		}
		taken := min(held, wanted-count)
		width := binWidth * taken / held
		start = float64(k+1)*binWidth - width
		count += taken
		sum += taken * (start + width/2)
	}
	excess := (sum - count*start + priorCount*priorExcess) / (count + priorCount)
	start = (count*start + priorCount*priorStart) / (count + priorCount)
	return start + excess*math.Log(tailShare/min(chance, tailShare))
}
