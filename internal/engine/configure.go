package engine

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Configure returns the event that gives a fleet its config in hour now.
func Configure(cfg *fleet.Config, now market.Hour) (journal.Event, error) {
	stored, err := json.Marshal(cfg)
	return journal.Event{Configure: &journal.Configure{Config: stored, Now: now}}, err
}

// New returns an engine that has taken its first config.
func New(cfg *fleet.Config) (*Engine, error) {
	ev, err := Configure(cfg, 0)
	if err != nil {
		return nil, err
	}
	e := new(Engine)
	_, err = e.Step(ev)
	return e, err
}

// configure keeps what is still true.
func (e *Engine) configure(in *journal.Configure, alerts *alerts) error {
	cfg, err := fleet.Decode(in.Config)
	if err != nil {
		return err
	}
	old := e.Config
	if old == nil {
		old = &fleet.Config{}
	}
	fresh := e.carryLimits(old, cfg)
	for _, r := range e.Hours {
		r.rearrange(old, cfg)
	}
	if !slices.Equal(old.Zones(), cfg.Zones()) {
		e.Prices.forgetSites()
		e.Ahead = nil
	}
	e.Config = cfg
	e.bind()
	if e.First != 0 {
		e.Unreviewed = true
		alerts.raise(in.Now, wire.ConfigChanged, "", describeChange(old, cfg, fresh))
	}
	return nil
}

// carryLimits gives the engine a new config's limits, and returns the names of those that start afresh.
func (e *Engine) carryLimits(old, cfg *fleet.Config) (fresh []string) {
	next := e.Last() + 1
	limits := make([]*limit.Limit, len(cfg.Limits))
	for i, name := range cfg.LimitNames() {
		kept := false
		if was := old.LimitIndex(name); was >= 0 {
			limits[i], kept = e.Limits[was].Under(cfg, i, next)
		} else {
			limits[i] = limit.New(cfg, i, next)
		}
		if !kept {
			fresh = append(fresh, name)
		}
	}
	e.Limits = limits
	return fresh
}

func describeChange(old, cfg *fleet.Config, fresh []string) string {
	message := "the config changed; all learning is kept"
	if len(fresh) > 0 {
		message = fmt.Sprintf("the config changed; learning %s afresh (new, or its sites changed); the other limits keep what they have learnt", strings.Join(fresh, ", "))
	}
	if !slices.Equal(old.Baseline(), cfg.Baseline()) {
		message += "; the stored observations hold for the new baseline too"
	}
	return message
}
