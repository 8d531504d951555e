package site

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"headroom/internal/bus"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/wire"
)

// maxLeap is the most hours that are played at once after the clock has jumped.
const maxLeap = 1000

// Simulator plays a fleet's sites against a simulated plant.
type Simulator struct {
	Config *fleet.Config
	Plant  *plant.Plant
	Bus    *bus.Conn
	Log    *slog.Logger
	Seed   uint64
	Wall   func() time.Time
	// CutOffs are the planned ones. CutOffChance is that of one site being cut off in any other hour.
	CutOffs      []CutOff
	CutOffChance float64
	// OnHeard, if set, is called with each new allocation.
	OnHeard func(market.Hour)
	// OnPlayed is called as each hour begins, and again if its allocation is revised or a guard moves a site.
	OnPlayed func(Played)

	book  book
	guard wire.Guard
	// first is the first hour played, and last the latest that has begun.
	first, last market.Hour
	// placed is the plant with its first hour on the calendar, and run its playing.
	placed *plant.Plant
	run    *plant.Run
	played Played
	outbox []wire.Telemetry
	feed   signalFeed
}

// Played is what the simulated sites did.
type Played struct {
	Allocation wire.Allocation
	// Revised is set if the hour had been played already.
	Revised bool
	MW      []float64
	// Guard is set if a guard moved a site.
	Guard *wire.GuardedHour
	// CutOff names the sites that sat at their fallback.
	CutOff []string
	// Excess is how far the true plant crossed a limit, or 0.
	Excess float64
}

// Run plays until ctx ends. The meters report as each hour begins, after the plant's delay.
// The plant's signals go out two days ahead. In shadow mode the sites hear the allocations and stay at their baseline.
func (s *Simulator) Run(ctx context.Context) error {
	subjects := wire.Subjects{Fleet: s.Config.Fleet, Shadow: s.Config.Shadow}
	follower, err := s.Bus.Follow(ctx, bus.Following{Subjects: subjects, Now: s.now})
	if err != nil {
		return err
	}
	s.book = book{}
	s.last = s.hour()
	joined, caughtUp := s.last, false
	for {
		select {
		case <-ctx.Done():
			return nil
		case news := <-follower.News:
			caughtUp = s.hear(news) || caughtUp
		case <-nextHour(s.Config.Clock, s.Wall()):
		}
		for len(follower.News) > 0 {
			caughtUp = s.hear(<-follower.News) || caughtUp
		}
		// The hour under way at the start may have a guard that has not been heard yet.
		if caughtUp || s.hour() > joined {
			s.advance()
		}
		s.send(ctx)
		s.sendSignals(ctx)
	}
}

func (s *Simulator) now() time.Time    { return s.Config.Clock.At(s.Wall()) }
func (s *Simulator) hour() market.Hour { return market.HourOf(s.now()) }

// hear takes in news, and reports whether it is that all has been caught up with.
func (s *Simulator) hear(news bus.News) (caughtUp bool) {
	if news.Guard != nil {
		s.guard = s.guard.With(news.Guard.Hours...).From(s.last.Time())
	}
	if a := news.Allocation; a != nil {
		h := market.HourOf(a.Hour)
		_, whole := s.Config.InOrder(a.MW)
		if whole && h >= s.last && s.book.note(*a) && s.OnHeard != nil {
			s.OnHeard(h)
		}
	}
	return news.CaughtUp
}

// advance plays what has changed of the last hour, and then each hour that has begun since.
func (s *Simulator) advance() {
	s.play(s.last)
	for now := s.hour(); s.last < now; {
		s.last = max(s.last+1, now-maxLeap)
		s.play(s.last)
	}
	s.book.forgetBefore(s.last)
}

// play plays an hour that has an allocation, unless nothing has changed since it was last played.
func (s *Simulator) play(h market.Hour) {
	a, allocated := s.book[h]
	if !allocated {
		return
	}
	if s.first == 0 {
		s.first = h
		s.placed = s.Plant.From(h)
		s.run = s.placed.Run()
	}
	p := s.follow(a)
	p.Revised = s.played.Allocation.Hour.Equal(a.Hour)
	if p.Revised && a.Revision == s.played.Allocation.Revision && slices.Equal(p.MW, s.played.MW) {
		return
	}
	values := make([]float64, len(s.Config.Limits))
	s.run.Truth(values, p.MW, int(h-s.first))
	p.Excess = plant.Excess(s.limitsIn(&a), values)
	s.played = p
	s.OnPlayed(p)
	if p.Revised {
		return
	}
	rng := rand.New(rand.NewPCG(s.Seed, uint64(h)))
	applied := make([]float64, len(p.MW))
	s.placed.Read(values, values, rng)
	s.placed.Applied(applied, p.MW, rng)
	t := wire.Telemetry{ID: "simulated/" + h.String(), Hour: a.Hour, Readings: s.Config.ByLimit(values), AppliedMW: s.Config.BySite(applied)}
	s.outbox = append(s.outbox, t)
}

// limitsIn returns the fleet with the bounds that hold in an allocation's hour. One that follows a signal
// has the plant's value of that. Of a signal from elsewhere, only the allocation tells.
func (s *Simulator) limitsIn(a *wire.Allocation) *fleet.Config {
	values := fleet.Values{}
	for _, link := range s.Config.Links {
		for _, told := range a.Limits {
			i := s.Config.LimitIndex(told.Name)
			if told.Max != nil && link.Path == fmt.Sprintf("limits.%d.max", i) {
				values[link.Signal] = *told.Max
			}
			if told.Min != nil && link.Path == fmt.Sprintf("limits.%d.min", i) {
				values[link.Signal] = *told.Min
			}
		}
	}
	maps.Copy(values, s.placed.Signals(int(market.HourOf(a.Hour)-s.first)))
	return s.Config.At(values, nil)
}

// follow returns what each site draws under an allocation.
func (s *Simulator) follow(a wire.Allocation) Played {
	if a.Shadow {
		return Played{Allocation: a, MW: s.Config.Baseline()}
	}
	p := Played{Allocation: a, CutOff: s.cutOff(market.HourOf(a.Hour))}
	guarded := s.guard.At(a.Hour)
	for _, site := range s.Config.SiteNames() {
		mw := guarded.Bound(site, a.MW[site], a.Revision)
		if slices.Contains(p.CutOff, site) {
			mw = a.FallbackMW[site]
		} else if mw != a.MW[site] {
			p.Guard = guarded
		}
		p.MW = append(p.MW, mw)
	}
	return p
}

// send publishes the readings that are due. One that JetStream does not acknowledge is tried again later.
func (s *Simulator) send(ctx context.Context) {
	for len(s.outbox) > 0 && market.HourOf(s.outbox[0].Hour)+market.Hour(s.Plant.DelayHours) <= s.last {
		attempt, cancel := context.WithTimeout(ctx, time.Second)
		err := s.Bus.PublishTelemetry(attempt, s.Config.Fleet, &s.outbox[0])
		cancel()
		if err != nil {
			s.Log.Debug("could not send telemetry; will retry", "error", err)
			return
		}
		s.outbox = s.outbox[1:]
	}
}
