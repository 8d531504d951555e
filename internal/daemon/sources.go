package daemon

import (
	"context"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/tag"
)

// sources reads all that has been posted for deciding hour h.
func (l *leader) sources(ctx context.Context, h market.Hour) (s engine.Sources, err error) {
	cfg := l.cfg.Load()
	s.End = h + engine.MaxHours
	if cfg.Clock != nil {
		s.End = market.DayAheadEnd(h) // a rehearsal's database holds its future too
	}
	from := h
	if cfg.Settlement == fleet.RealTime {
		from -= engine.PriceMemory
		s.RealTime, err = l.Store.Prices(ctx, market.RealTime, market.Span{From: from, To: market.RealTimeEnd(h)})
		if err != nil {
			return s, err
		}
	}
	if len(cfg.Signals) > 0 {
		if s.Signals, err = l.Store.Signals(ctx, cfg.Fleet, engine.SignalSpan(h)); err != nil {
			return s, err
		}
	}
	if span := tag.Reads(h); cfg.PaysCapacity() && span.To > span.From {
		if s.Load, err = l.Store.Load(ctx, span); err != nil {
			return s, err
		}
	}
	guards, err := l.Store.Guards(ctx, cfg.Fleet, market.Span{From: h - engine.Window, To: h})
	if err != nil {
		return s, err
	}
	for _, guarded := range guards {
		s.Guarded = append(s.Guarded, market.HourOf(guarded.Hour))
	}
	s.DayAhead, err = l.Store.Prices(ctx, l.DayAhead, market.Span{From: from, To: s.End})
	return s, err
}
