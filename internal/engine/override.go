package engine

import (
	"fmt"

	"headroom/internal/journal"
	"headroom/internal/limit"
	"headroom/internal/wire"
)

func (e *Engine) override(o *journal.Override, alerts *alerts) {
	e.Orders = e.Orders.After(o)
	switch o.Kind {
	case journal.Hold, journal.Cap:
		e.Unreviewed = true
	case journal.Relearn:
		e.relearn(o, alerts)
	case journal.WarmStart:
		e.warmStart(o, alerts)
	case journal.Peak:
		e.givePeak(o)
	}
}

func describeHold(o *journal.Override) string {
	if o.Until != 0 {
		return fmt.Sprintf("held by %s until %s: %s", o.Who, o.Until, o.Reason)
	}
	return fmt.Sprintf("held by %s: %s", o.Who, o.Reason)
}

func (e *Engine) relearn(o *journal.Override, alerts *alerts) {
	i := e.Config.LimitIndex(o.Limit)
	if i < 0 {
		return // the limit has left the config since the order was given
	}
	e.updateLimits(alerts)
	e.Limits[i].Relearn(o.Now)
	e.sound(fmt.Sprintf("%s asked to relearn %s", o.Who, o.Limit))
}

func (e *Engine) warmStart(o *journal.Override, alerts *alerts) {
	for i, name := range e.Config.LimitNames() {
		var history []limit.History
		for _, past := range o.History {
			reading, read := past.Readings[name]
			// An hour that the fleet decided has its own readings, and must not count twice.
			if read && e.Hours.at(past.Hour) == nil {
				history = append(history, limit.History{Hour: past.Hour, MW: past.MW, Signals: past.Signals, Reading: reading})
			}
		}
		if unused := e.Limits[i].WarmStart(history, o.Now); unused != "" {
			alerts.raise(o.Now, wire.ConfigChanged, name, "history left unused: "+unused)
		}
	}
}
