package site

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"headroom/internal/bus"
	"headroom/internal/fleet"
	"headroom/internal/wire"
)

// diagnoseEvery is how often an agent that cannot connect finds out why.
const diagnoseEvery = 10 * time.Second

// Agent follows one site's allocations and the fleet's guard, and falls back by itself when allocations stop.
type Agent struct {
	Fleet, Site string
	Clock       *fleet.Clock
	// FallbackMW is used until an allocation brings one. If it is nil, there is no target until then.
	FallbackMW *float64
	// Command, if set, is a program and its arguments. It is run directly, with the target in its environment.
	Command []string
	// CommandTimeout is how long one run may take; 0 means [DefaultCommandTimeout].
	CommandTimeout time.Duration
	// Reapply, unless 0, is how long after a good run the command runs again with an unchanged target.
	Reapply time.Duration
	// StartWait is how long to leave the site alone, at the start, while NATS has not said what stands.
	StartWait time.Duration
	Bus       *bus.Conn
	Log       *slog.Logger
	Registry  prometheus.Registerer

	follower  atomic.Pointer[bus.Follower]
	shown     atomic.Pointer[target]
	allocated atomic.Bool
	keeps     atomic.Bool
}

type agentMetrics struct {
	// megawatts is a vector, which has no sample until it is set: an unknown target must not read as 0 MW.
	megawatts                 *prometheus.GaugeVec
	fallback, guarded, agents prometheus.Gauge
	failures                  prometheus.Counter
}

func (a *Agent) newMetrics() *agentMetrics {
	with := promauto.With(prometheus.WrapRegistererWith(prometheus.Labels{"fleet": a.Fleet, "site": a.Site}, a.Registry))
	m := &agentMetrics{
		megawatts: with.NewGaugeVec(prometheus.GaugeOpts{Name: "headroom_agent_target_megawatts", Help: "What the site should draw now."}, nil),
		fallback:  with.NewGauge(prometheus.GaugeOpts{Name: "headroom_agent_fallback", Help: "1 while no allocation covers the present hour."}),
		guarded:   with.NewGauge(prometheus.GaugeOpts{Name: "headroom_agent_guarded", Help: "1 while a guard bounds the site."}),
		agents:    with.NewGauge(prometheus.GaugeOpts{Name: "headroom_agent_peers", Help: "Other agents that follow the same site."}),
		failures:  with.NewCounter(prometheus.CounterOpts{Name: "headroom_agent_command_failures_total", Help: "Runs of the command that failed."}),
	}
	m.fallback.Set(1)
	return m
}

// KeepOnStop has Run leave the site where it is when it ends, as for a restart.
func (a *Agent) KeepOnStop() { a.keeps.Store(true) }

// Ready returns nil if the agent hears all that it must, and otherwise says what is amiss.
func (a *Agent) Ready() error {
	follower := a.follower.Load()
	if follower == nil {
		return errors.New("starting")
	}
	if err := follower.Err(); err != nil {
		return err
	}
	if !a.allocated.Load() {
		return fmt.Errorf("no allocation has been heard for site %s of fleet %s; check both names, and that the scheduler has run", a.Site, a.Fleet)
	}
	return nil
}

// Run follows until ctx ends, and then leaves the site at its fallback. It fails if the command cannot do that.
func (a *Agent) Run(ctx context.Context) error {
	follower, err := a.Bus.Follow(ctx, bus.Following{Subjects: wire.Subjects{Fleet: a.Fleet}, Site: a.Site, Now: a.now})
	if err != nil {
		return err
	}
	a.follower.Store(follower)
	metrics := a.newMetrics()
	commands := a.startCommands(metrics.failures)
	var helpers sync.WaitGroup
	defer helpers.Wait()
	helpers.Go(func() { a.explainUnready(ctx) })
	helpers.Go(func() { newPresence(a, commands, metrics.agents).run(ctx) })

	told := orders{site: a.Site, book: book{}, ownFallback: a.FallbackMW}
	waiting := true
	patience := time.After(a.StartWait)
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
			continue
		case news := <-follower.News:
			waiting = waiting && !news.CaughtUp
			if told.hear(news, a.now()) {
				a.allocated.Store(true)
			}
		case <-patience:
			waiting = false
		case <-nextHour(a.Clock, time.Now()):
		}
		if t, known := told.target(a.now()); known && !waiting {
			a.show(t, metrics)
			commands.want(t)
		}
	}
	commands.stop()
	if a.keeps.Load() {
		a.Log.Info("stopping, and leaving the site where it is", "site", a.Site)
	} else if t, known := told.parting(a.now()); known {
		a.show(t, metrics)
		commands.want(t)
	}
	return commands.finish()
}

func (a *Agent) now() time.Time { return a.Clock.At(time.Now()) }

func (a *Agent) show(t target, metrics *agentMetrics) {
	metrics.megawatts.WithLabelValues().Set(t.mw)
	metrics.fallback.Set(oneIf(t.revision == 0))
	metrics.guarded.Set(oneIf(t.guarded))
	if before := a.shown.Swap(&t); before == nil || t.differs(*before) {
		a.Log.Info("target", "site", a.Site, "mw", t.mw, "mode", t.mode, "reason", t.reason)
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// explainUnready logs each new reason for not being ready, and the recovery.
func (a *Agent) explainUnready(ctx context.Context) {
	var logged string
	var diagnosed time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		err := a.Ready()
		if a.Bus.Err() != nil {
			if time.Since(diagnosed) < diagnoseEvery {
				continue
			}
			diagnosed = time.Now()
			if cause := a.Bus.Diagnose(); cause != nil {
				err = fmt.Errorf("cannot connect to NATS: %w", cause)
			}
		}
		switch {
		case err == nil && logged != "":
			logged = ""
			a.Log.Info("ready", "site", a.Site)
		case err != nil && err.Error() != logged:
			logged = err.Error()
			a.Log.Warn("not ready", "site", a.Site, "because", err)
		}
	}
}
