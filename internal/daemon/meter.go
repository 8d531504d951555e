package daemon

import (
	"context"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// meterBacklog is how many past hours a meter that could not be read is tried again for.
const meterBacklog = 6

// Meter averages a query between two wall times.
type Meter interface {
	Average(ctx context.Context, query string, from, to time.Time) (float64, error)
}

// startMeter turns the config's queries into telemetry after each hour ends.
// That goes through NATS like any other, and its id makes a repeat count once.
func (l *leader) startMeter(ctx context.Context) (stop func()) {
	if l.Meter == nil {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		read := map[market.Hour]map[string]bool{}
		for first := market.HourOf(l.now()) - 1; ctx.Err() == nil; {
			now := market.HourOf(l.now())
			for h := range read {
				if h < now-meterBacklog {
					delete(read, h)
				}
			}
			for h := max(first, now-meterBacklog); h < now; h++ {
				if read[h] == nil {
					read[h] = map[string]bool{}
				}
				l.readMeters(ctx, h, read[h])
			}
			select {
			case <-ctx.Done():
			case <-time.After(max(l.cfg.Load().Clock.HourLength()/60, 50*time.Millisecond)):
			}
		}
	}()
	return func() { cancel(); <-done }
}

// readMeters sends what has not been read of an hour, and notes it in read.
func (l *leader) readMeters(ctx context.Context, h market.Hour, read map[string]bool) {
	cfg := l.cfg.Load()
	send := func(m *fleet.Meter, key string, fill func(t *wire.Telemetry, value float64)) {
		if m == nil || read[key] {
			return
		}
		ctx, cancel := context.WithTimeout(ctx, stepTimeout)
		defer cancel()
		value, err := l.Meter.Average(ctx, m.Query, cfg.Clock.Wall(h.Time()), cfg.Clock.Wall((h + 1).Time()))
		if err == nil {
			t := wire.Telemetry{ID: "prometheus/" + key + "/" + h.String(), Hour: h.Time()}
			fill(&t, value)
			err = l.Bus.PublishTelemetry(ctx, cfg.Fleet, &t)
		}
		if read[key] = err == nil; err != nil && !read["warned "+key] {
			read["warned "+key] = true
			l.metrics.meterFailures.WithLabelValues(cfg.Fleet).Inc()
			l.log.Warn("could not read a meter; will retry", "meter", key, "hour", h.Time(), "error", err)
		}
	}
	for _, s := range cfg.Sites {
		send(s.Meter, "site/"+s.Name, func(t *wire.Telemetry, v float64) { t.AppliedMW = map[string]float64{s.Name: v} })
	}
	for _, limit := range cfg.Limits {
		send(limit.Meter, "limit/"+limit.Name, func(t *wire.Telemetry, v float64) { t.Readings = map[string]float64{limit.Name: v} })
	}
}
