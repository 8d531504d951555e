package backtest

import (
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
)

// roundingMW is the shortfall that is put down to rounding.
const roundingMW = 1e-9

// breakEven is what operators run today: each site is on, under a fixed cap, while
// its power costs less than its work is worth. Deferrable work runs at an even pace,
// and makes up over the rest of the day what an order, a ramp or a block has cost it.
type breakEven struct {
	scenario *Scenario
	zones    []market.Zone
	price    []float64
	// previous is the last hour's draw, and today each site's MWh since midnight in New York.
	previous, today []float64
}

func newBreakEven(s *Scenario) *breakEven {
	sites := len(s.Config.Sites)
	return &breakEven{
		scenario: s,
		zones:    s.Config.Zones(),
		price:    make([]float64, sites),
		previous: s.Config.Baseline(),
		today:    make([]float64, sites),
	}
}

// StaticCap returns the cap that break-even runs a site under, within the site's range.
func StaticCap(site *fleet.Site) float64 {
	limit := site.BaselineMW
	if site.StaticCapMW != nil {
		limit = *site.StaticCapMW
	}
	return min(max(limit, site.MinMW), site.MaxMW)
}

func (p *breakEven) Decide(h market.Hour) (Choice, error) {
	if midnight, _ := h.Day(); h == midnight {
		clear(p.today)
	}
	d := p.wanted(h)
	// The whole fleet's demand comes last, so that no group can undo it.
	demands := d.cfg.Demands()
	demands = append(demands[1:], demands[0])
	floors := make([]float64, len(demands))
	for k := range demands {
		least, most := p.totals(d.cfg, &demands[k], h)
		d.meet(&demands[k], least, most)
		floors[k] = least
	}
	d.roundDown()
	for k := range demands {
		d.addBlocks(&demands[k], floors[k])
	}
	p.previous = p.scenario.obey(h, d.mw)
	dense.Axpy(p.today, 1, p.previous)
	return Choice{MW: p.previous}, nil
}

func (*breakEven) Observe(engine.Observation) {}

// wanted returns what each site would draw by itself, and how far it can move in hour h.
func (p *breakEven) wanted(h market.Hour) draft {
	slot := p.scenario.slot(h, nil)
	cfg := slot.Fleet
	priced := p.scenario.DayAhead.posted().Fill(p.price, h, p.zones)
	d := draft{cfg: cfg, mw: cfg.Baseline(), lo: slices.Clone(slot.Lo), hi: slices.Clone(slot.Hi)}
	for j := range d.mw {
		site := &cfg.Sites[j]
		switch {
		case cfg.Defers(site.Name):
			d.mw[j] = min(d.mw[j], StaticCap(site))
		case priced:
			d.mw[j] = min(cfg.Unconstrained(j, p.price[j]), StaticCap(site))
		}
		if site.RampMW != nil {
			d.lo[j] = min(max(d.lo[j], p.previous[j]-*site.RampMW), d.hi[j])
			d.hi[j] = max(min(d.hi[j], p.previous[j]+*site.RampMW), d.lo[j])
		}
		d.mw[j] = d.within(j, d.mw[j])
	}
	return d
}

// totals returns the least and the most that a demand's sites are to draw together in hour h.
func (p *breakEven) totals(cfg *fleet.Config, demand *fleet.Group, h market.Hour) (least, most float64) {
	most = math.Inf(1)
	if demand.MinTotalMW != nil {
		least = *demand.MinTotalMW
	}
	if demand.MaxTotalMW != nil {
		most = *demand.MaxTotalMW
	}
	if demand.DailyMWh == 0 {
		return min(least, most), most
	}
	// The hours of the day before the run began count as their even share.
	start, end := h.Day()
	share := float64(end-max(start, p.scenario.Span.From)) / float64(end-start)
	left := share*demand.DailyMWh - sumAt(p.today, cfg.Members(demand))
	pace := min(max(left/float64(end-h), least), most)
	return pace, pace
}

// draft is one hour's draw in the making. Each site's stays from lo to hi.
type draft struct {
	cfg        *fleet.Config
	mw, lo, hi []float64
}

func (d *draft) within(j int, mw float64) float64 { return min(max(mw, d.lo[j]), d.hi[j]) }

// meet brings a demand's sites within its totals. For the whole fleet's, the sites that are in no group move first.
func (d *draft) meet(demand *fleet.Group, least, most float64) {
	members := d.cfg.Members(demand)
	total := sumAt(d.mw, members)
	change := min(max(total, least), most) - total
	ungrouped := slices.DeleteFunc(slices.Clone(members), d.inGroup)
	for _, movers := range [][]int{ungrouped, members} {
		if change < 0 {
			change = d.shift(movers, change, func(j int) float64 { return d.lo[j] })
			continue
		}
		// The static caps are used up first, and then what the work needs beyond them.
		change = d.shift(movers, change, func(j int) float64 { return d.within(j, StaticCap(&d.cfg.Sites[j])) })
		change = d.shift(movers, change, func(j int) float64 { return d.hi[j] })
	}
}

func (d *draft) inGroup(j int) bool {
	return slices.ContainsFunc(d.cfg.Groups, func(g fleet.Group) bool { return slices.Contains(g.Sites, d.cfg.Sites[j].Name) })
}

// shift moves some sites towards their edges by a total of change MW, in proportion to their room. It returns what they had no room for.
func (d *draft) shift(movers []int, change float64, edge func(j int) float64) (left float64) {
	room := make([]float64, len(d.mw))
	for _, j := range movers {
		if distance := edge(j) - d.mw[j]; distance*change > 0 {
			room[j] = distance
		}
	}
	total := dense.Sum(room)
	if total == 0 {
		return change
	}
	share := min(1, change/total)
	for _, j := range movers {
		d.mw[j] = d.within(j, d.mw[j]+share*room[j])
	}
	return change - share*total
}

// roundDown puts each site on its blocks: on the one below, unless its ramp cannot reach that.
func (d *draft) roundDown() {
	for j := range d.mw {
		site := &d.cfg.Sites[j]
		below := site.StepBelow(d.mw[j])
		above := site.StepAbove(d.mw[j])
		d.mw[j] = below
		if below < d.lo[j]-roundingMW && above <= d.hi[j]+roundingMW {
			d.mw[j] = above
		}
	}
}

// addBlocks switches on a block at each site in turn, while rounding has left a demand short and no max_total_mw forbids it.
func (d *draft) addBlocks(demand *fleet.Group, least float64) {
	members := d.cfg.Members(demand)
	for _, j := range members {
		if sumAt(d.mw, members) >= least-roundingMW {
			return
		}
		step := d.cfg.Sites[j].StepMW
		if d.mw[j]+step <= d.hi[j]+roundingMW && d.hasRoom(j, step) {
			d.mw[j] = d.within(j, d.mw[j]+step)
		}
	}
}

// hasRoom reports whether every max_total_mw allows site j some more MW.
func (d *draft) hasRoom(j int, more float64) bool {
	return !slices.ContainsFunc(d.cfg.Demands(), func(demand fleet.Group) bool {
		members := d.cfg.Members(&demand)
		return demand.MaxTotalMW != nil && slices.Contains(members, j) && sumAt(d.mw, members)+more > *demand.MaxTotalMW+roundingMW
	})
}

func sumAt(values []float64, positions []int) (sum float64) {
	for _, j := range positions {
		sum += values[j]
	}
	return sum
}
