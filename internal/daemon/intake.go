package daemon

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"headroom/internal/bus"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// earlyGrace lets a meter whose clock is a little fast report an hour just before it begins.
const earlyGrace = 30 * time.Second

// intake moves telemetry from JetStream to Postgres, for every fleet in the database, whoever leads it.
type intake struct {
	*Daemon
	editions map[string]int64
	known    map[string]*fleet.Config
}

func newIntake(d *Daemon) *intake {
	return &intake{Daemon: d, editions: map[string]int64{}, known: map[string]*fleet.Config{}}
}

func (in *intake) run(ctx context.Context, durable string) {
	// It returns only when ctx ends.
	_ = in.retry(ctx, "nats", func() error {
		if err := in.Bus.Err(); err != nil {
			return err
		}
		return in.Bus.Consume(ctx, durable, func() { in.report("nats", nil) }, func(batch []bus.Message) error {
			return in.retry(ctx, "telemetry", func() error { return in.takeBatch(ctx, batch) })
		})
	})
}

func (in *intake) takeBatch(ctx context.Context, batch []bus.Message) error {
	var telemetry, signals []bus.Message
	for _, msg := range batch {
		if msg.Kind == bus.Signal {
			signals = append(signals, msg)
		} else {
			telemetry = append(telemetry, msg)
		}
	}
	if len(signals) > 0 {
		if err := in.takeSignals(ctx, signals); err != nil {
			return err
		}
	}
	if len(telemetry) == 0 {
		return nil
	}
	return in.take(ctx, telemetry)
}

func arrivalsOf(batch []bus.Message) []store.Arrival {
	arrivals := make([]store.Arrival, len(batch))
	for i, msg := range batch {
		// A subject's token can hold bytes that Postgres text cannot.
		name := strings.ToValidUTF8(strings.ReplaceAll(msg.Fleet[:min(len(msg.Fleet), 100)], "\x00", "?"), "?")
		arrivals[i] = store.Arrival{Fleet: name, Origin: msg.Origin, Raw: msg.Body}
	}
	return arrivals
}

func (in *intake) take(ctx context.Context, batch []bus.Message) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	arrivals := arrivalsOf(batch)
	if err := in.refreshConfigs(ctx, arrivals); err != nil {
		return err
	}
	for i := range arrivals {
		arrivals[i].Refusal = in.check(&arrivals[i])
	}
	if err := in.checkHours(ctx, arrivals); err != nil {
		return err
	}
	stored, err := in.Store.TakeTelemetry(ctx, arrivals)
	if err != nil {
		return err
	}
	var urgent []string
	repeats := -stored
	for _, a := range arrivals {
		if a.Refusal != nil {
			in.metrics.setAside.WithLabelValues(string(a.Refusal.Reason)).Inc()
			in.Log.Debug("telemetry set aside", "fleet", a.Fleet, "reason", a.Refusal.Reason, "detail", a.Refusal.Detail)
			continue
		}
		in.metrics.lastTelemetry.WithLabelValues(a.Fleet).SetToCurrentTime()
		if repeats++; a.Urgent {
			urgent = append(urgent, a.Fleet)
		}
	}
	in.metrics.telemetry.Add(float64(stored))
	in.metrics.repeats.Add(float64(repeats))
	in.wake(urgent)
	return nil
}

func (in *intake) refreshConfigs(ctx context.Context, arrivals []store.Arrival) error {
	asked := map[string]bool{}
	for _, a := range arrivals {
		asked[a.Fleet] = true
	}
	names := slices.Collect(maps.Keys(asked))
	editions := make([]int64, len(names))
	for i, name := range names {
		editions[i] = in.editions[name]
	}
	configs, err := in.Store.FleetConfigs(ctx, names, editions)
	for _, c := range configs {
		if c.Config != nil {
			cfg, err := fleet.Decode(c.Config)
			if err != nil {
				return err
			}
			in.known[c.Name], in.editions[c.Name] = cfg, c.Edition
		}
	}
	return err
}

// check parses a message and tests it against its fleet's config.
func (in *intake) check(a *store.Arrival) (refusal *wire.Refusal) {
	cfg := in.known[a.Fleet]
	if cfg == nil {
		return wire.Refuse(wire.UnknownFleet, "no fleet %q has run on this database", a.Fleet)
	}
	if a.Telemetry, refusal = wire.ParseTelemetry(a.Raw); refusal != nil {
		return refusal
	}
	t := &a.Telemetry
	for name, value := range t.Readings {
		i := cfg.LimitIndex(name)
		if i < 0 {
			return wire.Refuse(wire.UnknownLimit, "%q names the limit %q", t.ID, name)
		}
		a.Urgent = a.Urgent || cfg.Limits[i].Excess(value) > 0
	}
	for name, mw := range t.AppliedMW {
		j := cfg.SiteIndex(name)
		if j < 0 {
			return wire.Refuse(wire.UnknownSite, "%q names the site %q", t.ID, name)
		}
		if !cfg.CouldDraw(j, mw) {
			return wire.Refuse(wire.OutOfRange, "%q says that %s drew %g MW; its max_mw is %g", t.ID, name, mw, cfg.Sites[j].MaxMW)
		}
	}
	if t.Hour.After(cfg.Clock.At(in.Wall()).Add(earlyGrace)) {
		return wire.Refuse(wire.FutureHour, "%q is for %s, which has not begun", t.ID, market.HourOf(t.Hour))
	}
	return nil
}

// checkHours refuses the messages whose hour the engine does not have open.
func (in *intake) checkHours(ctx context.Context, arrivals []store.Arrival) error {
	type key struct {
		fleet string
		hour  market.Hour
	}
	var fleets []string
	var hours []time.Time
	place := map[key]int{}
	for _, a := range arrivals {
		k := key{a.Fleet, market.HourOf(a.Telemetry.Hour)}
		if _, seen := place[k]; a.Refusal == nil && !seen {
			place[k], fleets, hours = len(fleets), append(fleets, a.Fleet), append(hours, a.Telemetry.Hour)
		}
	}
	standings, err := in.Store.Standings(ctx, fleets, hours, engine.Window)
	if err != nil {
		return err
	}
	for i := range arrivals {
		a := &arrivals[i]
		if a.Refusal != nil {
			continue
		}
		hour := market.HourOf(a.Telemetry.Hour)
		switch standing := standings[place[key{a.Fleet, hour}]]; {
		case !standing.Decided:
			a.Refusal = wire.Refuse(wire.NoDecision, "%q is for %s, which has no decision", a.Telemetry.ID, hour)
		case !standing.Open:
			a.Refusal = wire.Refuse(wire.TooLate, "%q is for %s, more than %d decided hours ago", a.Telemetry.ID, hour, engine.Window)
		}
	}
	return nil
}
