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
	// signsNeeded signs within signWindow hours show a background. A plant that
	// changes once gives one, since those less than signGap hours apart count as one.
	signsNeeded, signWindow, signGap = 3, 14 * 24, 6
	// A block of blockSize residuals is a sign if each follows the last with a
	// correlation over wandering. Noise, of any size, does that in one block of some thousands.
	blockSize, wandering = 24, 0.6
	// swingMemory is the hours over which the largest change fades.
	swingMemory = 200
)

// unrest gathers the signs that a limit which was declared still has a background.
type unrest struct {
	// Signs holds the hours of the recent ones. It is replaced, never changed.
	Signs []market.Hour `json:"signs,omitempty"`
	Block block         `json:"block,omitzero"`
	// Swing is about the largest recent change from one residual to the next.
	Swing float64 `json:"swing,omitempty"`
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

func (u *unrest) sign(h market.Hour) {
	if len(u.Signs) > 0 && h < u.Signs[len(u.Signs)-1]+signGap {
		return
	}
	first, _ := slices.BinarySearch(u.Signs, h-signWindow)
	u.Signs = append(slices.Clip(u.Signs[first:]), h)
}

// withdraw takes back the sign of an hour that has been explained otherwise.
func (u *unrest) withdraw(h market.Hour) {
	u.Signs = slices.DeleteFunc(slices.Clone(u.Signs), func(sign market.Hour) bool { return sign == h })
}

// surprise notes a reading that overturned the estimate.
func (u *unrest) surprise(h market.Hour, residual float64) {
	u.Block = block{}
	u.Swing = max(u.Swing, math.Abs(residual))
	u.sign(h)
}

// residual takes one that the estimate survived. Wandering smaller than least is of no account.
func (u *unrest) residual(h market.Hour, value, least float64) {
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
	if variation > blockSize*least*least && covariation > wandering*variation {
		u.sign(h)
	}
	*b = block{}
}

func (u *unrest) showsBackground() bool { return len(u.Signs) >= signsNeeded }

// backgroundFound tells the operator what to write.
func backgroundFound(name string, swing float64) Finding {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(swing, 'g', 2, 64), 64) // what was just formatted parses
	return Finding{Kind: wire.BackgroundFound, Message: fmt.Sprintf(
		"%s moves by itself, so it is now held to crossings_per_year, not to risk. Add to it in fleet.yaml: background: {swing: %s}. "+
			"Add rises_with_load: true if more draw never lowers it, and lag_hours if it follows the load slowly; calibrate finds the lag and useful signals",
		name, strconv.FormatFloat(rounded, 'f', -1, 64))}
}
