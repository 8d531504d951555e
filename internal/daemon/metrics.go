package daemon

import (
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"headroom/internal/fleet"
	"headroom/internal/wire"
)

type metrics struct {
	leader, lastPublished, mode, mw, room, lastTelemetry *prometheus.GaugeVec
	decisions, missed, alerts, setAside, meterFailures   *prometheus.CounterVec
	telemetry, repeats, failures                         prometheus.Counter
	crossings, budget                                    *prometheus.GaugeVec
	reloadOK                                             prometheus.Gauge
	decideSeconds, publishSeconds                        prometheus.Histogram

	// shown holds each fleet's [names]. Without them, dropping its series would mean searching those of all fleets.
	shown sync.Map
}

// names is the sites and limits of the last allocation published.
type names struct{ sites, limits []string }

func newMetrics(registry prometheus.Registerer) *metrics {
	with := promauto.With(registry)
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return with.NewGaugeVec(prometheus.GaugeOpts{Name: "headroom_" + name, Help: help}, labels)
	}
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: "headroom_" + name, Help: help}, labels)
	}
	seconds := func(name, help string) prometheus.Histogram {
		return with.NewHistogram(prometheus.HistogramOpts{Name: "headroom_" + name, Help: help, Buckets: prometheus.ExponentialBuckets(0.001, 2, 19)})
	}
	m := &metrics{
		leader:         gauge("leader", "1 while this replica leads the fleet.", "fleet"),
		lastPublished:  gauge("last_published_timestamp_seconds", "When this replica last published an allocation.", "fleet"),
		mode:           gauge("mode", "1 for the mode of the last allocation published.", "fleet", "mode"),
		mw:             gauge("allocation_megawatts", "A site's share of the last allocation published.", "fleet", "site"),
		room:           gauge("limit_room", "Distance from the certified bound to the limit, in the limit's unit.", "fleet", "limit"),
		crossings:      gauge("crossings_last_year", "Hours of the last year that read beyond a limit with a background.", "fleet"),
		budget:         gauge("crossings_budget", "The fleet's crossings_per_year.", "fleet"),
		lastTelemetry:  gauge("last_telemetry_timestamp_seconds", "When this replica last stored usable telemetry.", "fleet"),
		decisions:      counter("decisions_total", "Allocations published in time.", "fleet", "mode"),
		missed:         counter("missed_hours_total", "Hours for which nothing was published in time.", "fleet"),
		alerts:         counter("alerts_total", "Alerts published.", "fleet", "kind"),
		setAside:       counter("telemetry_set_aside_total", "Telemetry messages that could not be used.", "reason"),
		meterFailures:  counter("meter_failures_total", "Hours for which a Prometheus meter could not be read at first.", "fleet"),
		telemetry:      counter("telemetry_stored_total", "Usable telemetry messages stored.").WithLabelValues(),
		repeats:        counter("telemetry_repeated_total", "Telemetry messages whose id was already stored.").WithLabelValues(),
		failures:       counter("failures_total", "Failed attempts to reach Postgres or NATS.").WithLabelValues(),
		reloadOK:       gauge("config_reload_ok", "0 if the last reload failed and the old config still runs.").WithLabelValues(),
		decideSeconds:  seconds("decide_seconds", "Time to read prices, decide and store one hour."),
		publishSeconds: seconds("publish_delay_seconds", "Wall time from an hour's falling due to its being on NATS."),
	}
	m.reloadOK.Set(1)
	return m
}

// lead starts a fleet's series at zero, so that a rule on their increase sees the first event.
func (m *metrics) lead(fleet string) {
	m.leader.WithLabelValues(fleet).Set(1)
	m.missed.WithLabelValues(fleet)
	m.alerts.WithLabelValues(fleet, string(wire.HistoryLost))
	for _, kind := range wire.AlertKinds {
		m.alerts.WithLabelValues(fleet, string(kind))
	}
}

// forget drops the gauges that only a fleet's leader can vouch for.
func (m *metrics) forget(fleet string) {
	m.leader.WithLabelValues(fleet).Set(0)
	m.crossings.DeleteLabelValues(fleet)
	m.budget.DeleteLabelValues(fleet)
	for _, mode := range wire.Modes {
		m.mode.DeleteLabelValues(fleet, string(mode))
	}
	m.showOnly(fleet, &names{})
}

// showOnly drops a fleet's series of any other sites and limits.
func (m *metrics) showOnly(fleet string, now *names) {
	previous, _ := m.shown.Swap(fleet, now)
	before, found := previous.(*names)
	if !found {
		return
	}
	drop := func(gauge *prometheus.GaugeVec, old, kept []string) {
		for _, name := range old {
			if !slices.Contains(kept, name) {
				gauge.DeleteLabelValues(fleet, name)
			}
		}
	}
	drop(m.mw, before.sites, now.sites)
	drop(m.room, before.limits, now.limits)
}

func (m *metrics) sent(a *wire.Allocation, wall time.Time) {
	m.decisions.WithLabelValues(a.Fleet, string(a.Mode)).Inc()
	m.lastPublished.WithLabelValues(a.Fleet).Set(float64(wall.Unix()))
	for _, mode := range wire.Modes {
		m.mode.WithLabelValues(a.Fleet, string(mode)).Set(0)
	}
	m.mode.WithLabelValues(a.Fleet, string(a.Mode)).Set(1)
	shown := &names{}
	defer m.showOnly(a.Fleet, shown)
	for site, mw := range a.MW {
		shown.sites = append(shown.sites, site)
		m.mw.WithLabelValues(a.Fleet, site).Set(mw)
	}
	for _, l := range a.Limits {
		shown.limits = append(shown.limits, l.Name)
		if room, known := l.Room(); known {
			m.room.WithLabelValues(a.Fleet, l.Name).Set(room)
		} else {
			m.room.DeleteLabelValues(a.Fleet, l.Name)
		}
	}
}

// countCrossings shows those that a stored explanation gives, against the fleet's budget.
func (m *metrics) countCrossings(cfg *fleet.Config, explanation []byte) {
	var why struct {
		Crossings wire.Crossings `json:"crossings"`
	}
	if json.Unmarshal(explanation, &why) == nil {
		m.crossings.WithLabelValues(cfg.Fleet).Set(float64(why.Crossings.Hours))
		m.budget.WithLabelValues(cfg.Fleet).Set(cfg.Budget())
	}
}
