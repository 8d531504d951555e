package engine

import (
	"fmt"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// meterMemory is for how many hours a metered signal's last value stands. A meter cannot read an hour that has not begun.
const meterMemory = 3

// SignalSpan returns the hours whose signals can bear on the decision for hour h.
func SignalSpan(h market.Hour) market.Span {
	start, _ := h.Day()
	return market.Span{From: start - meterMemory, To: h + MaxHours}
}

// addSignals gives a decision the values for as many hours as it has prices.
func (e *Engine) addSignals(in *journal.Decide, known map[market.Hour]fleet.Values) {
	for t := range market.Hour(max(1, len(in.Prices))) {
		in.Signals = append(in.Signals, SignalsAt(e.Config, known, in.Hour+t, in.Hour))
	}
	if e.Config.FollowsDaily() {
		start, _ := in.Hour.Day()
		in.DayStart = SignalsAt(e.Config, known, start, start)
	}
}

// SignalsAt returns a fleet's signals in hour h, as they look when hour now is decided. It returns nil if none is known.
func SignalsAt(cfg *fleet.Config, known map[market.Hour]fleet.Values, h, now market.Hour) (values fleet.Values) {
	for _, signal := range cfg.Signals {
		value, found := known[h][signal.Name]
		for earlier := now; !found && signal.Meter != nil && earlier >= now-meterMemory; earlier-- {
			value, found = known[earlier][signal.Name]
		}
		if !found {
			continue
		}
		if values == nil {
			values = fleet.Values{}
		}
		values[signal.Name] = value
	}
	return values
}

// reportDefaults alerts of the figures whose signal has no value for the hour.
func (e *Engine) reportDefaults(h market.Hour, known *outlook, alerts *alerts) {
	for _, link := range e.Config.Links {
		values := known.Signals
		if link.Daily() {
			values = known.DayStart
		}
		if _, found := values[link.Signal]; !found && alerts.due(h, wire.SignalDefault, link.Signal) {
			alerts.raise(h, wire.SignalDefault, "", fmt.Sprintf("the signal %s has no value for this hour; what follows it is at its default", link.Signal))
		}
	}
}
