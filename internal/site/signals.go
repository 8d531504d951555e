package site

import (
	"context"
	"time"

	"headroom/internal/market"
	"headroom/internal/wire"
)

// signalHours is how far ahead the plant's signals are published: as far as a plan reaches.
const signalHours = 48

// signalFeed is how far the plant's signals have been published, and with which hour taken as the plant's first.
type signalFeed struct{ first, through market.Hour }

// sendSignals publishes the plant's signals for the hours to come. Until an hour has been played, the next is
// taken to be the first. If that proves wrong they are all sent again, since a replay depends on it.
func (s *Simulator) sendSignals(ctx context.Context) {
	if len(s.Plant.SignalNames()) == 0 {
		return
	}
	now, first := s.hour(), s.first
	if first == 0 {
		first = now + 1
	}
	if first != s.feed.first {
		s.feed = signalFeed{first: first}
	}
	placed := s.Plant.From(first)
	for h := max(s.feed.through+1, now, first); h <= now+signalHours; h++ {
		signal := wire.Signal{ID: "simulated/" + first.String() + "/" + h.String(), Hour: h.Time(), Values: placed.Signals(int(h - first))}
		attempt, cancel := context.WithTimeout(ctx, time.Second)
		err := s.Bus.SendSignal(attempt, s.Config.Fleet, &signal)
		cancel()
		if err != nil {
			s.Log.Debug("could not send a signal; will retry", "error", err)
			return
		}
		s.feed.through = h
	}
}
