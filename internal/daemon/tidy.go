package daemon

import (
	"context"
	"errors"

	"headroom/internal/engine"
	"headroom/internal/market"
	"headroom/internal/store"
)

// tidyEvery is in hours. As many are left between the open hours and the packed ones, for a reading that is on its way.
const tidyEvery = 24

// MinKeepDays is the least that [Options.KeepDays] may be: the open hours must keep their messages.
const MinKeepDays = (engine.Window + 2*tidyEvery) / 24

// tidy has the telemetry of closed hours packed now and then and, if so asked, rolled up.
func (l *leader) tidy(context.Context) error {
	last := l.engine.Last()
	closedBefore := l.engine.ClosedBefore()
	if closedBefore == 0 || last < l.tidied+tidyEvery {
		return nil
	}
	l.tidied = last
	l.dispatch(&l.errands.tidying, "pack old telemetry", func(ctx context.Context) error {
		err := l.pack(ctx, closedBefore-tidyEvery)
		if err != nil || l.KeepDays == 0 {
			return err
		}
		return l.turns.take(ctx, func(t *turn) error { return l.rollUp(ctx, t, last-market.Hour(24*l.KeepDays)) })
	})
	return nil
}

// pack goes through the hours before one, a turn for each.
func (l *leader) pack(ctx context.Context, before market.Hour) error {
	for l.packedBefore < before {
		err := l.turns.take(ctx, func(*turn) error {
			// An hour can hold a flood, and years of them may have to be searched.
			ctx, cancel := context.WithTimeout(ctx, 30*stepTimeout)
			defer cancel()
			h, err := l.Store.NextToPack(ctx, l.lease.Fleet, market.Span{From: l.packedBefore, To: before})
			if errors.Is(err, store.ErrNotFound) {
				l.packedBefore = before
				return nil
			}
			if err == nil {
				err = l.Store.PackHour(ctx, l.lease.Fleet, h)
			}
			if err == nil {
				l.packedBefore = h + 1
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// rollUp drops the packed messages of the hours before one, and keeps the state that they led to.
func (l *leader) rollUp(ctx context.Context, t *turn, before market.Hour) error {
	ask, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	seq, err := l.Store.RollUpPoint(ask, l.lease.Fleet, before)
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	past := newHistory(l.Store, l.lease.Fleet, t)
	if err := past.startAtOrigin(ctx); err != nil {
		return err
	}
	if err := past.fold(ctx, seq); err != nil {
		return err
	}
	origin, err := past.takeSnapshot()
	if err != nil {
		return err
	}
	ctx, cancel = context.WithTimeout(ctx, 30*stepTimeout)
	defer cancel()
	return l.Store.RollUp(ctx, l.lease, origin, before)
}
