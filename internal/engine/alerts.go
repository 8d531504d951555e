package engine

import (
	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// remindEvery is the hours between two alerts of one lasting condition.
const remindEvery = 24

// alerts gathers those of one event.
type alerts struct {
	state    *state
	raised   []wire.Alert
	reminded map[string]market.Hour
}

func (e *Engine) newAlerts() *alerts { return &alerts{state: &e.state} }

// raise alerts of something that has happened. The subject is a limit, or whatever else the alert is about.
func (a *alerts) raise(h market.Hour, kind wire.AlertKind, subject, message string) {
	a.raised = append(a.raised, wire.Alert{
		Schema: wire.Schema, Fleet: a.state.Config.Fleet, Hour: h.Time(), Kind: kind, Limit: subject, Message: message,
	})
}

// remind alerts of a lasting condition, unless that was done lately.
func (a *alerts) remind(h market.Hour, kind wire.AlertKind, subject, message string) {
	if a.due(h, kind, subject) {
		a.raise(h, kind, subject, message)
	}
}

// due reports whether a lasting condition should be alerted now, and if so notes that it has been.
func (a *alerts) due(h market.Hour, kind wire.AlertKind, subject string) bool {
	key := string(kind) + "/" + subject
	last, before := a.reminded[key]
	if !before {
		last, before = a.state.Reminded[key]
	}
	if before && h < last+remindEvery {
		return false
	}
	if a.reminded == nil {
		a.reminded = map[string]market.Hour{}
	}
	a.reminded[key] = h
	return true
}

func (a *alerts) remindOfSite(h market.Hour, kind wire.AlertKind, site, message string) {
	if a.due(h, kind, site) {
		a.raise(h, kind, "", message)
		a.raised[len(a.raised)-1].Site = site
	}
}

func (a *alerts) report(name string, found limit.Finding) {
	if found.Lasting {
		a.remind(found.Hour, found.Kind, name, found.Message)
	} else {
		a.raise(found.Hour, found.Kind, name, found.Message)
	}
}
