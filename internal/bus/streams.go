package bus

import (
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"headroom/internal/wire"
)

// The streams. One set serves every fleet.
const (
	AllocationStream = "HEADROOM_ALLOCATIONS"
	// TelemetryStream holds telemetry and signals. Acknowledging a message does not remove it.
	TelemetryStream = "HEADROOM_TELEMETRY"
	AlertStream     = "HEADROOM_ALERTS"
)

const (
	keepFor = 15 * 24 * time.Hour
	// keepPerSubject is how many of the latest allocations a late subscriber can read.
	keepPerSubject = 48
	alertsPerFleet = 10_000
	// maxInboundBytes leaves room for headers, and lets a message that is somewhat too long be set aside with a reason.
	maxInboundBytes = 2 * wire.MaxTelemetryBytes
	// recordOverhead is more than JetStream adds to a message that it stores, the subject included.
	recordOverhead = 256
	// leastStreamBytes is the smallest stream worth having.
	leastStreamBytes = 1 << 20
)

// streamPlan is what Headroom wants of one stream.
type streamPlan struct {
	// base is the stream with no bound on its size.
	base jetstream.StreamConfig
	// wantBytes is its size on a server with room to spare.
	wantBytes int64
}

// streamPlans lists the streams, the largest first, since each takes up to half of the room that is left.
func streamPlans() []streamPlan {
	live := wire.Subjects{Fleet: "*"}
	shadow := wire.Subjects{Fleet: "*", Shadow: true}
	return []streamPlan{
		{wantBytes: 32 << 30, base: jetstream.StreamConfig{
			Name: TelemetryStream, MaxAge: keepFor, Subjects: withSignals([]string{live.Telemetry()}),
		}},
		{wantBytes: 2 << 30, base: jetstream.StreamConfig{
			Name: AllocationStream, MaxAge: keepFor, MaxMsgsPerSubject: keepPerSubject, AllowDirect: true,
			Subjects: []string{live.Allocation(), live.Site("*"), live.Plan(), shadow.Allocation(), shadow.Site("*"), shadow.Plan()},
		}},
		{wantBytes: 256 << 20, base: jetstream.StreamConfig{
			Name: AlertStream, MaxAge: keepFor, Subjects: []string{live.Alert()},
		}},
	}
}

// withSignals adds the signal subject beside each telemetry subject that lacks it.
func withSignals(subjects []string) []string {
	all := slices.Clone(subjects)
	for _, subject := range subjects {
		fleetPrefix, isTelemetry := strings.CutSuffix(subject, "."+string(Telemetry))
		signal := fleetPrefix + "." + string(Signal)
		if isTelemetry && !slices.Contains(all, signal) {
			all = append(all, signal)
		}
	}
	return all
}

// bounded returns cfg with Headroom's limits for a stream of the given size.
func bounded(cfg jetstream.StreamConfig, bytes int64) jetstream.StreamConfig {
	cfg.MaxBytes = bytes
	switch cfg.Name {
	case TelemetryStream:
		// JetStream bounds a subject by count alone. With the longest messages on both
		// its subjects a fleet fills three quarters of the stream, and from then on loses its own oldest.
		const subjectsPerFleet = 2
		fleetBytes := bytes / 4 * 3
		cfg.MaxMsgSize = maxInboundBytes
		cfg.MaxMsgsPerSubject = fleetBytes / subjectsPerFleet / (maxInboundBytes + recordOverhead)
	case AlertStream:
		cfg.MaxMsgsPerSubject = alertsPerFleet
	}
	return cfg
}

// hasLimits reports whether a stream has any limit on its size beyond those of the plan's base.
func (p *streamPlan) hasLimits(cfg *jetstream.StreamConfig) bool {
	perSubject := cfg.MaxMsgsPerSubject > 0 && cfg.MaxMsgsPerSubject != p.base.MaxMsgsPerSubject
	return perSubject || cfg.MaxBytes > 0 || cfg.MaxMsgs > 0 || cfg.MaxMsgSize > 0
}
