package daemon

import (
	"cmp"
	"context"
	"maps"
	"slices"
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

// maxFleetBytes bounds the name in a subject, which need not be any fleet's.
const maxFleetBytes = 100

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
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if len(telemetry) > 0 {
		if err := in.take(ctx, telemetry); err != nil {
			return err
		}
	}
	places := make([]uint64, len(batch))
	for i, msg := range batch {
		places[i] = msg.Place
	}
	return in.Store.NoteTaken(ctx, batch[0].Consumer, places)
}

func arrivalsOf(batch []bus.Message) []store.Arrival {
	arrivals := make([]store.Arrival, len(batch))
	for i, msg := range batch {
		arrivals[i] = store.Arrival{Fleet: storable(msg.Fleet, maxFleetBytes), Origin: msg.Origin, Raw: msg.Body}
	}
	return arrivals
}

func (in *intake) take(ctx context.Context, batch []bus.Message) error {
	arrivals, err := in.examine(ctx, batch)
	if err != nil {
		return err
	}
	taken, err := in.Store.TakeTelemetry(ctx, arrivals)
	if err != nil {
		return err
	}
	var urgent []string
	usable := 0
	for _, a := range arrivals {
		if a.Refusal != nil {
			in.metrics.setAside.WithLabelValues(string(a.Refusal.Reason)).Inc()
			in.Log.Debug("telemetry set aside", "fleet", a.Fleet, "reason", a.Refusal.Reason, "detail", a.Refusal.Detail)
		}
		if a.Telemetry.Empty() {
			continue
		}
		usable++
		in.metrics.lastTelemetry.WithLabelValues(a.Fleet).SetToCurrentTime()
		if a.Urgent {
			urgent = append(urgent, a.Fleet)
		}
	}
	if taken.Reused > 0 {
		in.metrics.setAside.WithLabelValues(string(wire.ReusedID)).Add(float64(taken.Reused))
	}
	in.metrics.telemetry.Add(float64(taken.Stored))
	in.metrics.repeats.Add(float64(usable - taken.Stored + taken.Reused))
	in.wake(urgent)
	return nil
}

// takeAgain stores what is new among messages that the stream has delivered before, and counts it.
func (in *intake) takeAgain(ctx context.Context, batch []bus.Message) (int, error) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	arrivals, err := in.examine(ctx, batch)
	if err != nil {
		return 0, err
	}
	var usable []string
	for i := range arrivals {
		a := &arrivals[i]
		// An hour that has begun since may not have when it was reported. NATS's clock may be a minute slow.
		if in.checksSkew && !a.Telemetry.Empty() {
			refuseFuture(a, in.known[a.Fleet].Clock.At(batch[i].At.Add(maxSkew)))
		}
		if !a.Telemetry.Empty() {
			usable = append(usable, a.Origin)
		}
	}
	// Those of a closed hour were in time at first.
	arrivals = slices.DeleteFunc(arrivals, func(a store.Arrival) bool { return a.Refusal != nil && a.Refusal.Reason == wire.TooLate })
	if err := in.Store.ForgetRefusals(ctx, usable, wire.NoDecision); err != nil {
		return 0, err
	}
	taken, err := in.Store.TakeTelemetry(ctx, arrivals)
	in.metrics.telemetry.Add(float64(taken.Stored))
	return taken.Stored, err
}

// examine leaves in each message the values that can be used, and says why any other cannot.
func (in *intake) examine(ctx context.Context, batch []bus.Message) ([]store.Arrival, error) {
	arrivals := arrivalsOf(batch)
	if err := in.refreshConfigs(ctx, arrivals); err != nil {
		return nil, err
	}
	for i := range arrivals {
		in.check(&arrivals[i])
	}
	return arrivals, in.checkHours(ctx, arrivals)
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
			in.known[c.Name] = cfg
			in.editions[c.Name] = c.Edition
		}
	}
	return err
}

// check parses a message and tests each of its values against its fleet's config.
func (in *intake) check(a *store.Arrival) {
	cfg := in.known[a.Fleet]
	if cfg == nil {
		refuse(a, wire.Refuse(wire.UnknownFleet, "no fleet %q has run on this database", a.Fleet))
		return
	}
	a.Telemetry, a.Refusal = wire.ParseTelemetry(a.Raw)
	t := &a.Telemetry
	for _, name := range slices.Sorted(maps.Keys(t.Readings)) {
		i := cfg.LimitIndex(name)
		if i < 0 {
			a.Refusal = cmp.Or(a.Refusal, wire.Refuse(wire.UnknownLimit, "%q names the limit %q", t.ID, name))
			delete(t.Readings, name)
			continue
		}
		a.Urgent = a.Urgent || cfg.Limits[i].Excess(t.Readings[name]) > 0
	}
	for _, name := range slices.Sorted(maps.Keys(t.AppliedMW)) {
		if refusal := checkDraw(cfg, t, name); refusal != nil {
			a.Refusal = cmp.Or(a.Refusal, refusal)
			delete(t.AppliedMW, name)
		}
	}
	if !t.Empty() {
		refuseFuture(a, cfg.Clock.At(in.Wall()))
	}
}

func checkDraw(cfg *fleet.Config, t *wire.Telemetry, site string) *wire.Refusal {
	j := cfg.SiteIndex(site)
	if j < 0 {
		return wire.Refuse(wire.UnknownSite, "%q names the site %q", t.ID, site)
	}
	if mw := t.AppliedMW[site]; !cfg.CouldDraw(j, mw) {
		return wire.Refuse(wire.OutOfRange, "%q says that %s drew %g MW; its max_mw is %g", t.ID, site, mw, cfg.Sites[j].MaxMW)
	}
	return nil
}

// refuse sets aside the whole of a message.
func refuse(a *store.Arrival, why *wire.Refusal) {
	a.Refusal = why
	a.Telemetry = wire.Telemetry{}
}

func refuseFuture(a *store.Arrival, now time.Time) {
	if t := &a.Telemetry; t.Hour.After(now.Add(earlyGrace)) {
		refuse(a, wire.Refuse(wire.FutureHour, "%q is for %s, which has not begun", t.ID, market.HourOf(t.Hour)))
	}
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
		if _, seen := place[k]; !seen && !a.Telemetry.Empty() {
			place[k] = len(fleets)
			fleets = append(fleets, a.Fleet)
			hours = append(hours, a.Telemetry.Hour)
		}
	}
	standings, err := in.Store.Standings(ctx, fleets, hours, engine.Window)
	if err != nil {
		return err
	}
	for i := range arrivals {
		a := &arrivals[i]
		if a.Telemetry.Empty() {
			continue
		}
		hour := market.HourOf(a.Telemetry.Hour)
		switch standing := standings[place[key{a.Fleet, hour}]]; {
		case !standing.Decided:
			refuse(a, wire.Refuse(wire.NoDecision, "%q is for %s, which has no decision", a.Telemetry.ID, hour))
		case !standing.Open:
			refuse(a, wire.Refuse(wire.TooLate, "%q is for %s, more than %d decided hours ago", a.Telemetry.ID, hour, engine.Window))
		}
	}
	return nil
}
