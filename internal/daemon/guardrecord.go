package daemon

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"headroom/internal/market"
	"headroom/internal/wire"
)

const (
	recordEvery   = 250 * time.Millisecond
	recordTimeout = 10 * time.Second
	// namedSites is how many sites an alert names.
	namedSites = 8
)

// guardRecorder holds guarded hours until Postgres has them. What a stop leaves unrecorded, the
// next start finds in JetStream.
type guardRecorder struct {
	daemon *Daemon

	mu      sync.Mutex
	waiting map[guardKey]wire.GuardedHour
}

type guardKey struct {
	fleet  string
	hour   market.Hour
	shadow bool
}

func newGuardRecorder(d *Daemon) *guardRecorder {
	r := &guardRecorder{daemon: d, waiting: map[guardKey]wire.GuardedHour{}}
	promauto.With(d.Registry).NewGaugeFunc(prometheus.GaugeOpts{
		Name: "headroom_guard_unrecorded_hours", Help: "Guarded hours that wait for Postgres.",
	}, func() float64 { return float64(len(r.unrecorded())) })
	return r
}

func (r *guardRecorder) add(g *wire.Guard) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, h := range g.Hours {
		key := guardKey{fleet: g.Fleet, hour: market.HourOf(h.Hour), shadow: g.Shadow}
		if earlier, waits := r.waiting[key]; waits {
			h = earlier.Merge(h)
		}
		r.waiting[key] = h
	}
}

func (r *guardRecorder) unrecorded() map[guardKey]wire.GuardedHour {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.waiting)
}

// run records until ctx ends. It starts once the schema is up to date.
func (r *guardRecorder) run(ctx context.Context) {
	failing := false
	for rest(ctx, recordEvery) {
		err := r.recordAll(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			r.daemon.Log.Warn("a guard is not recorded yet; will retry", "error", err)
		}
		failing = err != nil
	}
}

func (r *guardRecorder) recordAll(ctx context.Context) error {
	for key, h := range r.unrecorded() {
		attempt, cancel := context.WithTimeout(ctx, recordTimeout)
		err := r.daemon.Store.RecordGuard(attempt, key.fleet, h, func(trip wire.Trip) ([]byte, bool) { return r.alert(attempt, key, &h, trip) })
		cancel()
		if err != nil {
			return err
		}
		r.mu.Lock()
		if reflect.DeepEqual(r.waiting[key], h) {
			delete(r.waiting, key)
		}
		r.mu.Unlock()
	}
	return nil
}

// alert publishes the alert for a trip. Its id lets JetStream drop a repeat, should the record then fail.
func (r *guardRecorder) alert(ctx context.Context, key guardKey, h *wire.GuardedHour, trip wire.Trip) (body []byte, sent bool) {
	message := fmt.Sprintf("%s, at %s; %s", trip, trip.At.Format(time.RFC3339), describeBounds(h, trip))
	if key.shadow {
		message += " (in shadow mode, so no site was told)"
	}
	a := wire.Alert{Schema: wire.Schema, Fleet: key.fleet, Hour: trip.Hour, Kind: wire.Guarded, Limit: trip.Limit, Message: message}
	body, _ = json.Marshal(a) // strings and a valid time
	ctx, cancel := context.WithTimeout(ctx, guardAskTimeout)
	defer cancel()
	id := fmt.Sprint("guard/", key.fleet, "/", key.hour, "/", trip.Side())
	if err := r.daemon.Bus.Publish(ctx, wire.Subjects{Fleet: key.fleet}.Alert(), id, body); err != nil {
		r.daemon.Log.Warn("could not publish an alert; it is left to the leader", "fleet", key.fleet, "error", err)
		return body, false
	}
	r.daemon.metrics.alerts.WithLabelValues(key.fleet, string(a.Kind)).Inc()
	r.daemon.Log.Warn("alert", "fleet", key.fleet, "kind", a.Kind, "limit", a.Limit, "hour", a.Hour, "message", a.Message)
	return body, true
}

func describeBounds(h *wire.GuardedHour, trip wire.Trip) string {
	bounds, way := h.MaxMW, "at most"
	if trip.Floor {
		bounds, way = h.MinMW, "at least"
	}
	if len(bounds) == 0 {
		return "the guard found no site that it could safely raise"
	}
	sites := slices.Sorted(maps.Keys(bounds))
	var parts []string
	for _, site := range sites[:min(len(sites), namedSites)] {
		parts = append(parts, fmt.Sprintf("%s %.4g MW", site, bounds[site]))
	}
	if more := len(sites) - namedSites; more > 0 {
		parts = append(parts, fmt.Sprintf("and %d more", more))
	}
	return fmt.Sprintf("the guard had the sites draw %s: %s", way, strings.Join(parts, ", "))
}
