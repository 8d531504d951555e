package daemon

import (
	"context"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"headroom/internal/fleet"
	"headroom/internal/guard"
)

const (
	// glanceEvery is how often each limit's query is asked for its present value.
	glanceEvery = time.Second
	// glanceSpan is short enough that its average is the latest sample.
	glanceSpan    = 100 * time.Millisecond
	glanceTimeout = 3 * time.Second
	// maxGlances bounds the queries under way. With more meters than that can serve, each is asked less often.
	maxGlances = 16
	// anySeries has the meter accept a sum that lacks some of its series. If that is over a ceiling, so is the whole.
	anySeries = "\n# any-series"
)

// meterWatch shows the guard what Prometheus reads within the hour. These values are never telemetry:
// the estimate learns from the hour's average alone.
type meterWatch struct {
	*guards
	failures *prometheus.CounterVec
	// busy and failing hold the meters that are being asked, and those whose last answer was an error.
	busy, failing sync.Map
}

func (g *guards) watchMeters(ctx context.Context) {
	if g.daemon.Meter == nil {
		return
	}
	w := &meterWatch{guards: g, failures: promauto.With(g.daemon.Registry).NewCounterVec(prometheus.CounterOpts{
		Name: "headroom_guard_meter_failures_total", Help: "Times that the guard could not read a limit from Prometheus.",
	}, []string{"fleet"})}
	var group sync.WaitGroup
	defer group.Wait()
	slots := make(chan struct{}, maxGlances)
	for rest(ctx, glanceEvery) {
		for _, f := range g.all() {
			cfg := f.cfg.Load()
			for i := range cfg.Limits {
				limit := &cfg.Limits[i]
				if limit.Meter == nil || ctx.Err() != nil {
					continue
				}
				key := cfg.Fleet + "/" + limit.Name
				if _, busy := w.busy.LoadOrStore(key, true); busy {
					continue
				}
				slots <- struct{}{}
				group.Go(func() {
					w.glance(ctx, f, limit, key)
					w.busy.Delete(key)
					<-slots
				})
			}
		}
	}
}

func (w *meterWatch) glance(ctx context.Context, f *fleetGuard, limit *fleet.Limit, key string) {
	ask, cancel := context.WithTimeout(ctx, glanceTimeout)
	defer cancel()
	cfg, wall := f.cfg.Load(), w.daemon.Wall()
	query := limit.Meter.Query
	if limit.Min == nil {
		query += anySeries
	}
	value, err := w.daemon.Meter.Average(ask, query, wall.Add(-glanceSpan), wall)
	switch {
	case err == nil:
		w.failing.Delete(key)
		f.read(guard.Message{Readings: map[string]float64{limit.Name: value}})
	case ctx.Err() == nil:
		w.failures.WithLabelValues(cfg.Fleet).Inc()
		if _, already := w.failing.LoadOrStore(key, true); !already {
			w.daemon.Log.Warn("the guard cannot read a meter; will retry", "fleet", cfg.Fleet, "limit", limit.Name, "error", err)
		}
	}
}
