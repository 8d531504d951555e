package daemon

import (
	"context"
	"maps"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

const (
	// meterBacklog is how many past hours a meter that could not be read is tried again for.
	meterBacklog = 6
	// leastMeterPause is the wall time between rounds in the fastest rehearsal.
	leastMeterPause = 50 * time.Millisecond
	// signalRounds is how many rounds before a decision its signals are read, and over how many they are averaged.
	signalRounds = 5
)

// Meter averages a query between two wall times.
type Meter interface {
	Average(ctx context.Context, query string, from, to time.Time) (float64, error)
}

// meterPoller turns the config's queries into telemetry and signals. These go
// through NATS like any others, and their ids make a repeat count once.
type meterPoller struct {
	leader *leader
	// sent holds the values that were tried: true once on NATS, false after a failure.
	sent map[meterValue]bool
}

// meterValue is one meter's value for one hour.
type meterValue struct {
	meter string
	hour  market.Hour
}

func (v meterValue) id() string { return "prometheus/" + v.meter + "/" + v.hour.String() }

// wallSpan is a stretch of wall time.
type wallSpan struct{ from, to time.Time }

// startMeter polls for as long as the leader's term lasts.
func (l *leader) startMeter(ctx context.Context) (stop func()) {
	if l.Meter == nil {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		(&meterPoller{leader: l, sent: map[meterValue]bool{}}).run(ctx)
	}()
	return func() {
		cancel()
		<-done
	}
}

func (p *meterPoller) run(ctx context.Context) {
	first := market.HourOf(p.leader.now()) - 1
	for {
		cfg := p.leader.cfg.Load()
		now := market.HourOf(p.leader.now())
		pause := max(cfg.Clock.HourLength()/60, leastMeterPause)
		maps.DeleteFunc(p.sent, func(v meterValue, _ bool) bool { return v.hour < now-meterBacklog })
		p.readAhead(ctx, cfg, signalRounds*pause)
		for h := max(first, now-meterBacklog); h < now; h++ {
			p.readHour(ctx, cfg, h)
		}
		if !rest(ctx, pause) {
			return
		}
	}
}

// readHour sends each meter's average over an hour that has ended.
func (p *meterPoller) readHour(ctx context.Context, cfg *fleet.Config, h market.Hour) {
	span := wallSpan{from: cfg.Clock.Wall(h.Time()), to: cfg.Clock.Wall((h + 1).Time())}
	for _, site := range cfg.Sites {
		v := meterValue{meter: "site/" + site.Name, hour: h}
		p.read(ctx, v, site.Meter, span, func(ctx context.Context, mw float64) error {
			t := wire.Telemetry{ID: v.id(), Hour: h.Time(), AppliedMW: map[string]float64{site.Name: mw}}
			return p.leader.Bus.PublishTelemetry(ctx, cfg.Fleet, &t)
		})
	}
	for _, limit := range cfg.Limits {
		v := meterValue{meter: "limit/" + limit.Name, hour: h}
		p.read(ctx, v, limit.Meter, span, func(ctx context.Context, reading float64) error {
			t := wire.Telemetry{ID: v.id(), Hour: h.Time(), Readings: map[string]float64{limit.Name: reading}}
			return p.leader.Bus.PublishTelemetry(ctx, cfg.Fleet, &t)
		})
	}
	for _, signal := range cfg.Signals {
		p.readSignal(ctx, cfg, signal, meterValue{meter: "signal/" + signal.Name, hour: h}, span)
	}
}

// readAhead sends each signal's recent average as its value for an hour that is about to be decided.
// The hour's own average replaces that afterwards.
func (p *meterPoller) readAhead(ctx context.Context, cfg *fleet.Config, window time.Duration) {
	wall := p.leader.Wall()
	now := market.HourOf(cfg.Clock.At(wall))
	for h := now + 1; h <= now+2 && !wall.Add(window).Before(cfg.Clock.Wall(cfg.DueAt(h))); h++ {
		for _, signal := range cfg.Signals {
			p.readSignal(ctx, cfg, signal, meterValue{meter: "signal-ahead/" + signal.Name, hour: h}, wallSpan{from: wall.Add(-window), to: wall})
		}
	}
}

func (p *meterPoller) readSignal(ctx context.Context, cfg *fleet.Config, signal fleet.Signal, v meterValue, span wallSpan) {
	p.read(ctx, v, signal.Meter, span, func(ctx context.Context, value float64) error {
		return p.leader.Bus.SendSignal(ctx, cfg.Fleet, &wire.Signal{ID: v.id(), Hour: v.hour.Time(), Values: map[string]float64{signal.Name: value}})
	})
}

// read averages a meter, if there is one, and publishes the value unless that was done before.
func (p *meterPoller) read(ctx context.Context, v meterValue, m *fleet.Meter, span wallSpan, publish func(context.Context, float64) error) {
	sent, tried := p.sent[v]
	if m == nil || sent {
		return
	}
	attempt, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	value, err := p.leader.Meter.Average(attempt, m.Query, span.from, span.to)
	if err == nil {
		err = publish(attempt, value)
	}
	p.sent[v] = err == nil
	if err != nil && !tried && ctx.Err() == nil {
		p.leader.metrics.meterFailures.WithLabelValues(p.leader.lease.Fleet).Inc()
		p.leader.log.Warn("could not read a meter; will retry", "meter", v.meter, "hour", v.hour.Time(), "error", err)
	}
}
