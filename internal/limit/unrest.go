package limit

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"headroom/internal/market"
	"headroom/internal/wire"
)

const (
	// Signs of a background count for signWindow hours. A reading that overturns the
	// estimate is a strong one, and residuals that follow each other are a weak one. A plant
	// that changes once gives one, since those less than signGap hours apart count as one.
	strongSign, weakSign, signsNeeded = 3, 2, 6
	signWindow, signGap               = 45 * 24, 6
	// A block of blockSize residuals is a sign if each follows the last with a correlation over wandering,
	// or over drifting twice in a row. Noise, of any size, does that in one block of some thousands.
	blockSize, wandering, drifting = 24, 0.6, 0.4
	// So is a mean of the last few residuals that goes beyond excursion noises and
	// comes back, as a thaw does and a change of plant does not.
	excursion = 2.2
	// waryMargin, in noises, is added to a still limit's margin while it has shown two signs.
	waryMargin = 3
	// swingMemory is the hours over which the largest change fades.
	swingMemory = 200
)

// unrest gathers the signs that a limit which was declared still has a background.
type unrest struct {
	// Signs holds the recent ones. It is replaced, never changed.
	Signs []sign `json:"signs,omitempty"`
	Block block  `json:"block,omitzero"`
	// Drifted is set if the last block's correlation was over drifting.
	Drifted bool `json:"drifted,omitempty"`
	// Level is the mean of the last few residuals, in noises. Away is its value when it went on an excursion, or 0.
	Level float64 `json:"level,omitempty"`
	Away  float64 `json:"away,omitempty"`
	// Swing is about the largest recent change from one residual to the next.
	Swing float64 `json:"swing,omitempty"`
}

type sign struct {
	Hour   market.Hour `json:"hour"`
	Weight int         `json:"weight"`
}

// block sums a run of residuals, each less the first.
type block struct {
	Count    int     `json:"count"`
	First    float64 `json:"first"`
	Last     float64 `json:"last"`
	Sum      float64 `json:"sum"`
	Squares  float64 `json:"squares"`
	Products float64 `json:"products"`
}

func (u *unrest) note(h market.Hour, weight int) {
	u.withdraw(0, h-signWindow)
	if last := len(u.Signs) - 1; last >= 0 && h < u.Signs[last].Hour+signGap {
		u.Signs[last].Weight = max(u.Signs[last].Weight, weight)
		return
	}
	u.Signs = append(u.Signs, sign{Hour: h, Weight: weight})
}

// withdraw takes back the signs from one hour through another, in a copy of the list.
func (u *unrest) withdraw(from, through market.Hour) {
	u.Signs = slices.DeleteFunc(slices.Clone(u.Signs), func(s sign) bool { return from <= s.Hour && s.Hour <= through })
}

// noisy notes that the residuals scatter more than was assumed. If they
// do not follow each other, that explains the last day's surprises as well.
func (u *unrest) noisy(h market.Hour, correlation float64) {
	if correlation > wandering {
		u.note(h, weakSign)
	} else if correlation < drifting/2 {
		u.withdraw(h-blockSize, h)
		u.Level = 0
		u.Away = 0
	}
}

// interrupt notes that the next residuals are from another estimate.
func (u *unrest) interrupt() {
	u.Block = block{}
	u.Level = 0
	u.Away = 0
}

// surprise notes a reading that overturned the estimate.
func (u *unrest) surprise(h market.Hour, residual float64) {
	u.interrupt()
	u.Swing = max(u.Swing, math.Abs(residual))
	u.note(h, strongSign)
}

// residual takes one that the estimate survived. noise is the meter's, and wandering smaller than least is of no account.
func (u *unrest) residual(h market.Hour, value, noise, least float64) {
	// One wild residual is not enough.
	u.Level += (min(max(value/noise, -4), 4) - u.Level) / 3
	if u.Away*u.Level < 0 {
		u.note(h, weakSign)
		u.Away = 0
	}
	if math.Abs(u.Level) > excursion {
		u.Away = u.Level
	}

	b := &u.Block
	if b.Count == 0 {
		b.First = value
	}
	value -= b.First
	u.Swing = max(u.Swing*(1-1.0/swingMemory), math.Abs(value-b.Last))
	b.Count++
	b.Sum += value
	b.Squares += value * value
	b.Products += value * b.Last
	b.Last = value
	if b.Count < blockSize {
		return
	}
	mean := b.Sum / blockSize
	variation := b.Squares - mean*b.Sum
	covariation := b.Products - mean*(2*b.Sum-b.Last) + (blockSize-1)*mean*mean
	correlation := 0.0
	if variation > blockSize*least*least {
		correlation = covariation / variation
	}
	if correlation > wandering || correlation > drifting && u.Drifted {
		u.note(h, weakSign)
	}
	u.Drifted = correlation > drifting
	*b = block{}
}

// wary reports whether there are signs enough to keep further from the limit in hour h, though not yet to be sure.
func (u *unrest) wary(h market.Hour) bool {
	return len(u.Signs) >= 2 && u.Signs[len(u.Signs)-2].Hour > h-signWindow
}

func (u *unrest) showsBackground() bool {
	weight := 0
	for _, s := range u.Signs {
		weight += s.Weight
	}
	return weight >= signsNeeded
}

// backgroundFound tells the operator what to write.
func backgroundFound(name string, swing float64) Finding {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(swing, 'g', 2, 64), 64) // what was just formatted parses
	return Finding{Kind: wire.BackgroundFound, Message: fmt.Sprintf(
		"%s moves by itself, so it is now held to crossings_per_year, not to risk. Add to it in fleet.yaml: background: {swing: %s}. "+
			"Add rises_with_load: true if more draw never lowers it, and lag_hours if it follows the load slowly; calibrate finds the lag and useful signals",
		name, strconv.FormatFloat(rounded, 'f', -1, 64))}
}
