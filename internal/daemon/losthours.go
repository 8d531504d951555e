package daemon

import (
	"context"
	"maps"
	"slices"
	"time"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// restoreHours gives the engine and the database the allocations that only NATS has, and counts them.
// since, if set, is from when the stream is to be read again.
func (l *leader) restoreHours(ctx context.Context, held []published, since *time.Time) (int, error) {
	now := market.HourOf(l.now())
	restored := &journal.Restored{Sent: map[market.Hour]int{}}
	for _, p := range held {
		if h := market.HourOf(p.Hour); p.lost() && h >= now {
			restored.Sent[h] = max(restored.Sent[h], p.Revision)
		}
	}
	c := &store.Commit{}
	// A database that has decided nothing begins afresh: what NATS holds may be of another plant.
	if since != nil && l.engine.Last() != 0 {
		c.RereadSince = *since
		var err error
		if restored.Hours, err = l.lostHours(ctx, held, c); err != nil {
			return 0, err
		}
	}
	if len(restored.Sent)+len(restored.Hours) == 0 {
		return 0, nil
	}
	l.log.Warn("NATS holds allocations that the database does not; going on from them")
	return len(c.Decisions), l.apply(ctx, journal.Event{Restored: restored}, c)
}

// lostHours returns what is known of each hour that the lost history may have decided, and adds that to a commit.
func (l *leader) lostHours(ctx context.Context, held []published, c *store.Commit) ([]journal.LostHour, error) {
	now := market.HourOf(l.now())
	last := l.engine.Last()
	cfg := l.engine.Fleet()
	// NATS keeps only so many. Before knownFrom, an hour without an allocation may yet have had one.
	knownFrom, through := now+1, now
	if len(held) > 0 {
		knownFrom = market.HourOf(held[0].Hour)
		through = last
	}
	byHour := map[market.Hour]*journal.LostHour{}
	for _, p := range held {
		h := market.HourOf(p.Hour)
		if p.stored || h > now+1 || h <= now+1-engine.Window {
			continue
		}
		through = max(through, h)
		d, err := restoredForm(&p, cfg)
		if err != nil {
			return nil, err
		}
		if !p.numbered {
			c.Decisions = append(c.Decisions, d)
		}
		if byHour[h] == nil {
			byHour[h] = &journal.LostHour{Hour: h}
		}
		describe(byHour[h], &p.Allocation, d.Delivery == store.Sent, cfg)
	}
	first := max(last+1, through+1-engine.Window)
	c.Missed = addMissed(c.Missed, market.Span{From: last + 1, To: first})
	for h := first; h <= through; h++ {
		if byHour[h] == nil {
			byHour[h] = &journal.LostHour{Hour: h}
			c.LostHours = append(c.LostHours, h.Time())
		}
		if !byHour[h].Delivered && (h >= knownFrom || byHour[h].Revision > 0) {
			c.Missed = addMissed(c.Missed, market.Span{From: h, To: h + 1})
		}
	}
	signals, err := l.Store.Signals(ctx, cfg.Fleet, market.Span{From: engine.SignalSpan(first).From, To: through + 1})
	var hours []journal.LostHour
	for _, h := range slices.Sorted(maps.Keys(byHour)) {
		byHour[h].Signals = engine.SignalsAt(cfg, signals, h, h)
		hours = append(hours, *byHour[h])
	}
	return hours, err
}

// addMissed appends a span, joining it to the last if they meet.
func addMissed(spans []market.Span, span market.Span) []market.Span {
	switch n := len(spans); {
	case span.To <= span.From:
	case n > 0 && spans[n-1].To == span.From:
		spans[n-1].To = span.To
	default:
		spans = append(spans, span)
	}
	return spans
}

// describe notes one revision of a lost hour.
func describe(hour *journal.LostHour, a *wire.Allocation, inTime bool, cfg *fleet.Config) {
	hour.Delivered = hour.Delivered || inTime
	if a.Revision < hour.Revision {
		return
	}
	inOrder := func(bySite map[string]float64) []float64 {
		values, whole := cfg.InOrder(bySite)
		if !whole {
			return nil
		}
		return values
	}
	hour.Revision = a.Revision
	hour.Mode = string(a.Mode)
	hour.MW = inOrder(a.MW)
	hour.Fallback = inOrder(a.FallbackMW)
	hour.Price = inOrder(a.Price)
}

// restoredForm returns an allocation from NATS as it is stored. Its reasons were lost with it.
func restoredForm(p *published, cfg *fleet.Config) (d store.Decision, err error) {
	d = store.Decision{Hour: p.Hour, Revision: p.Revision, Body: p.body, Deadline: p.ValidUntil, Delivery: store.Sent}
	if p.Revision == 1 {
		d.Deadline = p.Hour
	}
	if !p.at.Before(d.Deadline) {
		d.Delivery = store.Late
	}
	var names wire.Explanation
	for _, s := range cfg.Sites {
		names.Sites = append(names.Sites, wire.SiteWhy{Name: s.Name, Zone: s.Zone})
	}
	for _, limit := range p.Limits {
		names.Limits = append(names.Limits, wire.LimitState{Name: limit.Name})
	}
	d.Explanation, err = wire.EncodeExplanation(names)
	return d, err
}
