package site

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"time"

	"headroom/internal/bus"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/wire"
)

// Simulator plays a fleet's sites against a simulated plant.
type Simulator struct {
	Config *fleet.Config
	Plant  *plant.Plant
	Bus    *bus.Conn
	Log    *slog.Logger
	Seed   uint64
	Wall   func() time.Time
	// OnHeard, if set, is called with each new allocation.
	OnHeard func(market.Hour)
	// OnPlayed is called as each hour begins, and again if its allocation is revised.
	OnPlayed func(Played)

	book        book
	first, last market.Hour
	outbox      []wire.Telemetry
}

// Played is what the simulated sites did.
type Played struct {
	Allocation wire.Allocation
	// Revised is set if the hour had been played already.
	Revised bool
	MW      []float64
	// Excess is how far the true plant crossed a limit, or 0.
	Excess float64
}

// Run plays until ctx ends. The meters report as each hour begins, after the plant's delay.
// In shadow mode the sites hear the allocations and stay at their baseline.
func (s *Simulator) Run(ctx context.Context) error {
	heard, err := s.Bus.Follow(ctx, wire.Subjects{Fleet: s.Config.Fleet, Shadow: s.Config.Shadow}.Allocation())
	if err != nil {
		return err
	}
	s.book, s.last = book{}, s.hour()-1
	for {
		select {
		case <-ctx.Done():
			return nil
		case a := <-heard:
			s.hear(a)
		case <-nextHour(s.Config.Clock, s.Wall()):
		}
		for len(heard) > 0 {
			s.hear(<-heard)
		}
		for now := s.hour(); s.last < now; {
			s.last = max(s.last+1, now-1000)
			if a, ok := s.book[s.last]; ok {
				s.play(a, false)
			}
		}
		s.book.forgetBefore(s.last)
		s.send(ctx)
	}
}

func (s *Simulator) hour() market.Hour { return market.HourOf(s.Config.Clock.At(s.Wall())) }

func (s *Simulator) hear(a wire.Allocation) {
	h := market.HourOf(a.Hour)
	_, played := s.book[h]
	if _, whole := s.Config.InOrder(a.MW); !whole || h < s.last || !s.book.note(a) {
		return
	}
	if s.OnHeard != nil {
		s.OnHeard(h)
	}
	if h == s.last {
		s.play(a, played)
	}
}

func (s *Simulator) play(a wire.Allocation, revised bool) {
	h := market.HourOf(a.Hour)
	if s.first == 0 {
		s.first = h
	}
	mw, _ := s.Config.InOrder(a.MW)
	if a.Shadow {
		mw = s.Config.Baseline()
	}
	values := make([]float64, len(s.Config.Limits))
	s.Plant.Truth(values, mw, int(h-s.first))
	if s.OnPlayed(Played{Allocation: a, Revised: revised, MW: mw, Excess: plant.Excess(s.Config, values)}); revised {
		return
	}
	s.Plant.Read(values, values, rand.New(rand.NewPCG(s.Seed, uint64(h))))
	t := wire.Telemetry{ID: "simulated/" + h.String(), Hour: a.Hour, Readings: s.Config.ByLimit(values), AppliedMW: s.Config.BySite(mw)}
	s.outbox = append(s.outbox, t)
}

// send publishes the readings that are due. One that JetStream does not acknowledge is tried again later.
func (s *Simulator) send(ctx context.Context) {
	for len(s.outbox) > 0 && market.HourOf(s.outbox[0].Hour)+market.Hour(s.Plant.DelayHours) <= s.last {
		attempt, cancel := context.WithTimeout(ctx, time.Second)
		err := s.Bus.PublishTelemetry(attempt, s.Config.Fleet, &s.outbox[0])
		if cancel(); err != nil {
			s.Log.Debug("could not send telemetry; will retry", "error", err)
			return
		}
		s.outbox = s.outbox[1:]
	}
}
