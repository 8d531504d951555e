// Package guard turns a reading that is well beyond a limit into bounds on the sites' draw.
//
// It needs no estimate and no stored history: only the config, the allocations that were
// published, and the reading. It does no I/O and reads no clock. Every replica runs one for each
// fleet, and since guards merge in any order, the replicas need no leader to agree.
package guard

import (
	"maps"
	"math"
	"slices"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

const (
	// outlier is the number of standard deviations that noise does not explain.
	outlier = 6
	// implausibleRatio is the factor by which a plant does not pass its limit, but a meter's unit does.
	implausibleRatio = 4
	// leastSettling is how long the sites and the meter get to show a step before the next is taken.
	leastSettling = 15 * time.Second
	// lagShare is the share of a slow limit's time constant that it gets instead.
	lagShare = 0.1
	// earlyGrace lets a meter whose clock is a little fast report an hour just before it begins.
	earlyGrace = 30 * time.Second
)

// State is what is known of one fleet. The zero value knows nothing. Times are on the fleet's clock.
type State struct {
	// allocations holds the highest revision of the latest hours, oldest first.
	allocations []*wire.Allocation
	standing    wire.Guard
}

// keptHours is the present hour, the next, and the one before in case a clock is behind.
const keptHours = 3

// Allocated notes an allocation, and reports whether it is news. The state keeps it.
func (s *State) Allocated(a *wire.Allocation) bool {
	i, found := slices.BinarySearchFunc(s.allocations, a.Hour, func(have *wire.Allocation, t time.Time) int { return have.Hour.Compare(t) })
	if !found {
		s.allocations = slices.Insert(s.allocations, i, a)
		s.allocations = slices.Delete(s.allocations, 0, max(0, len(s.allocations)-keptHours))
		return slices.Contains(s.allocations, a)
	}
	// One site's share can stray onto the fleet's subject, as a reply.
	have := s.allocations[i]
	if a.Revision > have.Revision || a.Revision == have.Revision && len(a.MW) > len(have.MW) {
		s.allocations[i] = a
		return true
	}
	return false
}

// InForce returns the allocations that have not run out, oldest first.
func (s *State) InForce(now time.Time) (allocations []wire.Allocation) {
	for _, a := range s.allocations {
		if now.Before(a.ValidUntil) {
			allocations = append(allocations, *a)
		}
	}
	return allocations
}

// Merge takes in a guard that another replica, or an earlier run, has published.
func (s *State) Merge(g *wire.Guard, now time.Time) {
	s.standing = s.standing.With(g.Hours...).From(now)
}

// Standing returns the guard of the hours that are not over. It has none if the fleet is not guarded.
func (s *State) Standing(cfg *fleet.Config, now time.Time) wire.Guard {
	return wire.Guard{Schema: wire.Schema, Fleet: cfg.Fleet, Hours: s.standing.From(now).Hours, Shadow: cfg.Shadow}
}

// Read judges a message's readings, and reports whether the guard may have changed.
func (s *State) Read(cfg *fleet.Config, m Message, now time.Time) (acted bool) {
	if !m.isOfPresent(now) {
		return false
	}
	s.standing = s.standing.From(now)
	for i := range cfg.Limits {
		limit := &cfg.Limits[i]
		value, read := m.Readings[limit.Name]
		if !read {
			continue
		}
		if trip, beyond := s.judge(limit, value, now); beyond && s.act(cfg, limit, trip, now) {
			acted = true
		}
	}
	return acted
}

// Margin returns how far beyond a limit a reading may be for the meter's sake alone.
func Margin(limit *fleet.Limit) float64 { return outlier*limit.Noise + limit.Resolution }

// judge returns the trip that a reading would be, and whether it is one.
func (s *State) judge(limit *fleet.Limit, value float64, now time.Time) (trip wire.Trip, beyond bool) {
	hour := market.HourOf(now)
	bounds := boundsOf(limit, s.allocation(hour))
	at := now.Truncate(time.Millisecond)
	trip = wire.Trip{Limit: limit.Name, Reading: value, Hour: hour.Time(), At: at, SteppedAt: at}
	switch margin := Margin(limit); {
	case bounds.Max != nil && value > *bounds.Max+margin:
		trip.Bound = *bounds.Max
		// A bound near 0 says nothing of the quantity's size; the margin does.
		trip.Implausible = trip.Excess() > (implausibleRatio-1)*max(math.Abs(trip.Bound), 10*margin)
	case bounds.Min != nil && value < *bounds.Min-margin:
		trip.Bound = *bounds.Min
		trip.Floor = true
	default:
		return trip, false
	}
	return trip, true
}

// act tightens the guard for a trip, unless it has done what it can for now.
func (s *State) act(cfg *fleet.Config, limit *fleet.Limit, trip wire.Trip, now time.Time) bool {
	hours := []market.Hour{market.HourOf(now)}
	if next := hours[0] + 1; !now.Before(cfg.DueAt(next)) {
		hours = append(hours, next) // it was decided without this reading
	}
	if earlier, tripped := s.tripOf(hours[0], trip); tripped {
		trip = follow(limit, earlier, trip)
		isWorse := trip.Excess() > earlier.Excess()+Margin(limit)
		isCovered := !slices.ContainsFunc(hours, func(h market.Hour) bool { return !s.covers(h, trip) })
		if trip.Step == earlier.Step && !isWorse && isCovered {
			return false
		}
	}
	for _, h := range hours {
		guarded := wire.GuardedHour{Hour: h.Time(), ValidUntil: (h + 1).Time(), Trips: []wire.Trip{trip}}
		if trip.Floor {
			s.raiseFor(cfg, &guarded)
		} else {
			guarded.MaxMW = shed(cfg, limit, trip, s.draws(cfg, h))
		}
		s.standing = s.standing.With(guarded)
	}
	return true
}

// follow makes a trip the continuation of an earlier one, a step further if that has had its time and not helped.
func follow(limit *fleet.Limit, earlier, trip wire.Trip) wire.Trip {
	settling := max(leastSettling, time.Duration(lagShare*limit.LagHours*float64(time.Hour)))
	canStep := limit.RisesWithLoad && !trip.Floor && !trip.Implausible && earlier.Step < lastStep
	if canStep && trip.At.Sub(earlier.SteppedAt) >= settling {
		trip.Step = earlier.Step + 1
	} else {
		trip.Step = earlier.Step
		trip.SteppedAt = earlier.SteppedAt
	}
	trip.Hour = earlier.Hour
	trip.At = earlier.At
	return trip
}

// covers reports whether hour h is guarded already for a trip's side. A raise lapses with its revision.
func (s *State) covers(h market.Hour, trip wire.Trip) bool {
	if _, tripped := s.tripOf(h, trip); !tripped {
		return false
	}
	a := s.allocation(h)
	return !trip.Floor || a == nil || a.Revision <= s.standing.At(h.Time()).Revision
}

func (s *State) tripOf(h market.Hour, like wire.Trip) (trip wire.Trip, tripped bool) {
	if guarded := s.standing.At(h.Time()); guarded != nil {
		if i := slices.IndexFunc(guarded.Trips, like.SameSide); i >= 0 {
			return guarded.Trips[i], true
		}
	}
	return trip, false
}

// raiseFor fills in the raise for all the hour's floors together. Without an allocation the sites are at their fallback already.
func (s *State) raiseFor(cfg *fleet.Config, guarded *wire.GuardedHour) {
	h := market.HourOf(guarded.Hour)
	a := s.allocation(h)
	if a == nil {
		return
	}
	bearing := map[string]bool{}
	for _, trip := range s.standing.With(*guarded).At(guarded.Hour).Trips {
		if i := cfg.LimitIndex(trip.Limit); trip.Floor && i >= 0 {
			for _, site := range cfg.SitesOf(&cfg.Limits[i]) {
				bearing[site] = true
			}
		}
	}
	guarded.Revision = a.Revision
	guarded.MinMW = raise(cfg, a, slices.Collect(maps.Keys(bearing)), s.draws(cfg, h))
}

func (s *State) allocation(h market.Hour) *wire.Allocation {
	for _, a := range s.allocations {
		if market.HourOf(a.Hour) == h {
			return a
		}
	}
	return nil
}

// draw is what a site was told for an hour, and where it goes if it hears nothing.
type draw struct{ mw, fallback float64 }

// draws returns each site's draw in hour h, as far as the allocations show. With none for that hour,
// the sites are at the last fallback that they heard.
func (s *State) draws(cfg *fleet.Config, h market.Hour) map[string]draw {
	draws := make(map[string]draw, len(cfg.Sites))
	for j := range cfg.Sites {
		site := &cfg.Sites[j]
		d := draw{mw: site.BaselineMW, fallback: site.BaselineMW}
		for _, a := range s.allocations {
			fallback, known := a.FallbackMW[site.Name]
			if !known || market.HourOf(a.Hour) > h {
				continue
			}
			d = draw{mw: fallback, fallback: fallback}
			if mw, told := a.MW[site.Name]; told && market.HourOf(a.Hour) == h {
				d.mw = mw
			}
		}
		draws[site.Name] = d
	}
	return draws
}

// boundsOf returns a limit as an hour's allocation has it, since a bound may follow a signal, or else as the config does.
func boundsOf(limit *fleet.Limit, a *wire.Allocation) wire.Limit {
	if a != nil {
		for _, l := range a.Limits {
			if l.Name == limit.Name && (l.Max != nil || l.Min != nil) {
				return l
			}
		}
	}
	return wire.Limit{Name: limit.Name, Max: limit.Max, Min: limit.Min}
}
