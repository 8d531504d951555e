package engine

import (
	"fmt"
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/wire"
)

const (
	// strayMemory is how many hours back a site's draws are looked for.
	strayMemory = 8
	// usualDrawError is applied_mw's error, as a share of the draw, where draw_noise_mw is not given.
	usualDrawError = 0.02
	// A site strays if it is off by twiceOff errors in two hours running, or too high by onceOff in one.
	twiceOff, onceOff = 3.5, 6
	// rampShare is the share of a change of target that an hour's mean may lag by.
	rampShare = 0.25
)

// stray is a site that does not follow its allocations.
type stray struct {
	Site string `json:"site"`
	// MW is what it drew in hour Seen.
	MW   float64     `json:"mw"`
	Seen market.Hour `json:"seen"`
}

// drawError returns how far an obedient site's applied_mw may well be from a draw.
func drawError(s *fleet.Site, mw float64) float64 {
	least := s.MaxMW/1000 + 0.01
	if s.DrawNoiseMW != nil {
		return max(*s.DrawNoiseMW, mw/200) + least
	}
	return usualDrawError*mw + least
}

// conduct is how a site's metered draw compared with what it was asked in one hour.
type conduct struct {
	hour         market.Hour
	asked, drawn float64
	// off is the signed distance that ramping does not explain, in errors.
	off float64
}

// conduct returns site j's last two hours that can be judged, the latest first.
func (e *Engine) conduct(j int, now market.Hour) (hours []conduct) {
	site := &e.Config.Sites[j]
	for _, r := range slices.Backward(e.Hours.from(now - strayMemory)) {
		draw := r.known.Draws[j]
		if !draw.Metered || !r.known.Steady || !r.Delivered {
			continue
		}
		before := site.BaselineMW
		if last := e.Hours.at(r.Hour - 1); last != nil {
			before = last.Asked[j]
		}
		c := conduct{hour: r.Hour, asked: r.Asked[j], drawn: draw.MW}
		lagging := c.asked + rampShare*(before-c.asked)
		explained := min(max(c.drawn, min(c.asked, lagging)), max(c.asked, lagging))
		c.off = (c.drawn - explained) / drawError(site, c.asked)
		hours = append(hours, c)
		if len(hours) == 2 {
			break
		}
	}
	return hours
}

// findStrays brings the list of strays up to date. A site leaves it when it has
// moved to a target, or has not been metered for meter_timeout_hours.
func (e *Engine) findStrays(now market.Hour, alerts *alerts) {
	var strays []stray
	for j := range e.Config.Sites {
		site := &e.Config.Sites[j]
		s, straying := e.strayAt(site.Name)
		hours := e.conduct(j, now)
		switch {
		case len(hours) == 0:
			straying = straying && int(now-s.Seen) <= e.Config.MeterTimeout
		case straying && hours[0].follows(site, s.MW):
			straying = false
		case straying || strayed(hours):
			straying = true
			s = stray{Site: site.Name, MW: max(0, hours[0].drawn), Seen: hours[0].hour}
		}
		// A site that is switched off has nothing to follow.
		if straying && site.MaxMW > 0 {
			strays = append(strays, s)
			alerts.remindOfSite(now, wire.NotFollowing, site.Name,
				fmt.Sprintf("%s is not following: it draws %.3g MW; the other sites are planned around that until it does", site.Name, s.MW))
		}
	}
	e.Strays = strays
}

func strayed(hours []conduct) bool {
	if hours[0].off > onceOff {
		return true
	}
	return len(hours) == 2 && math.Abs(hours[0].off) > twiceOff && math.Abs(hours[1].off) > twiceOff
}

// follows reports whether a site that was at stuckMW has shown that it follows. One with no range has only to be right.
func (c *conduct) follows(site *fleet.Site, stuckMW float64) bool {
	asksAMove := math.Abs(c.asked-stuckMW) > twiceOff*drawError(site, c.asked)
	nearer := math.Abs(c.drawn-c.asked) < math.Abs(c.drawn-stuckMW)
	hasRange := site.MaxMW-site.MinMW > invitation(site, site.MaxMW)
	return math.Abs(c.off) <= twiceOff && (asksAMove && nearer || !hasRange)
}

func (e *Engine) strayAt(site string) (stray, bool) {
	at := slices.IndexFunc(e.Strays, func(s stray) bool { return s.Site == site })
	if at < 0 {
		return stray{}, false
	}
	return e.Strays[at], true
}

// invitation is the least move that shows whether a site at mw follows.
func invitation(site *fleet.Site, mw float64) float64 {
	return max(2*twiceOff*drawError(site, mw), site.StepMW)
}

// pinned is a stray in one decision. The plan counts on its draw; the allocation asks it to move.
type pinned struct {
	site         int
	drawn, asked float64
}

// pinStrays holds each stray at its real draw through a horizon, and chooses what to ask of it.
func (e *Engine) pinStrays(horizon *plan.Horizon) (pins []pinned) {
	for _, s := range e.Strays {
		j := e.Config.SiteIndex(s.Site)
		if j < 0 {
			continue
		}
		pin := pinned{site: j, drawn: s.MW, asked: invite(&horizon.Slots[0], j, s.MW)}
		pins = append(pins, pin)
		for t := range horizon.Slots {
			slot := &horizon.Slots[t]
			// Room is kept for a site that is asked to rise.
			mw := max(pin.drawn, pin.asked)
			slot.Lo = with(slot.Lo, j, mw)
			slot.Hi = with(slot.Hi, j, mw)
			slot.Fallback = with(slot.Fallback, j, mw)
			slot.Fleet = pinSite(slot.Fleet, j)
		}
	}
	for t := 0; t < len(horizon.Slots) && pins != nil; t++ {
		makeRoom(&horizon.Slots[t])
	}
	return pins
}

// makeRoom has the other sites give up what the strays take of a cap on the total, as far as they can.
func makeRoom(slot *plan.Slot) {
	if slot.CapMW != nil {
		slot.CapMW = new(max(*slot.CapMW, dense.Sum(slot.Lo)))
		slot.Fallback = Within(slot, slot.Fallback)
	}
}

// pinSite returns the config with a site freed of the steps and the ramp that a stray does not keep to.
func pinSite(cfg *fleet.Config, j int) *fleet.Config {
	freed := *cfg
	freed.Sites = slices.Clone(cfg.Sites)
	freed.Sites[j].StepMW = 0
	freed.Sites[j].RampMW = nil
	return &freed
}

// invite returns a target that a stray would have to move to. It is lower, if there is room below.
func invite(slot *plan.Slot, j int, drawn float64) float64 {
	site := &slot.Fleet.Sites[j]
	move := invitation(site, drawn)
	target := drawn - move
	if target < slot.Lo[j] {
		return min(site.StepAbove(max(drawn+move, slot.Lo[j])), site.StepBelow(slot.Hi[j]))
	}
	if slot.Price != nil && !slot.Fleet.Defers(site.Name) {
		target = min(target, slot.Fleet.Unconstrained(j, slot.Price[j]))
	}
	return site.StepBelow(min(max(target, slot.Lo[j]), slot.Hi[j]))
}

// with returns a copy of a draw in which site j draws mw.
func with(draw []float64, j int, mw float64) []float64 {
	draw = slices.Clone(draw)
	draw[j] = mw
	return draw
}
