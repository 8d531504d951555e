package site

import (
	"context"
	"log/slog"
	"os"
	"os/exec"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"headroom/internal/bus"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

const (
	commandTimeout = 30 * time.Second
	commandRetry   = 5 * time.Second
	// fallbackMode is the mode of a target that no allocation covers.
	fallbackMode = "fallback"
)

// Agent follows one site's allocations, and falls back by itself when they stop.
type Agent struct {
	Fleet, Site string
	Clock       *fleet.Clock
	// FallbackMW is used until an allocation brings one. If it is nil, there is no target until then.
	FallbackMW *float64
	// Command, if set, is a program and its arguments. It is run directly, with the target in its environment.
	Command  []string
	Bus      *bus.Conn
	Log      *slog.Logger
	Registry prometheus.Registerer

	book         book
	fallbackFrom time.Time
}

type target struct {
	mw           float64
	mode, reason string
	hour         market.Hour
	revision     int
}

// Run follows until ctx ends, and then leaves the site at its fallback.
func (a *Agent) Run(ctx context.Context) error {
	heard, err := a.Bus.Follow(ctx, wire.Subjects{Fleet: a.Fleet}.Site(a.Site))
	if err != nil {
		return err
	}
	with := promauto.With(prometheus.WrapRegistererWith(prometheus.Labels{"fleet": a.Fleet, "site": a.Site}, a.Registry))
	// A vector has no sample until it is set: an unknown target must not read as 0 MW.
	megawatts := with.NewGaugeVec(prometheus.GaugeOpts{Name: "headroom_agent_target_megawatts", Help: "What the site should draw now."}, nil)
	fallback := with.NewGauge(prometheus.GaugeOpts{Name: "headroom_agent_fallback", Help: "1 while no allocation covers the present hour."})
	failures := with.NewCounter(prometheus.CounterOpts{Name: "headroom_agent_command_failures_total", Help: "Runs of the command that failed."})
	fallback.Set(1)

	// The command runs beside the loop, so that a slow one cannot delay the metric.
	wanted, stopped := make(chan target, 1), make(chan struct{})
	go func() { defer close(stopped); a.enforce(context.WithoutCancel(ctx), wanted, failures) }()
	defer func() { close(wanted); <-stopped }()

	var shown *target
	for a.book = (book{}); ; {
		if ctx.Err() != nil {
			clear(a.book)
		}
		if now, known := a.target(); known && (shown == nil || now.mw != shown.mw || now.mode != shown.mode) {
			shown = &now
			megawatts.WithLabelValues().Set(now.mw)
			if fallback.Set(0); now.mode == fallbackMode {
				fallback.Set(1)
			}
			a.Log.Info("target", "site", a.Site, "mw", now.mw, "mode", now.mode, "reason", now.reason)
			select {
			case <-wanted:
			default:
			}
			wanted <- now
		}
		if ctx.Err() != nil {
			return nil
		}
		select {
		case <-ctx.Done():
		case allocation := <-heard:
			a.hear(allocation)
		case <-nextHour(a.Clock, time.Now()):
		}
	}
}

func (a *Agent) hear(allocation wire.Allocation) {
	_, told := allocation.MW[a.Site]
	fallback, ok := allocation.FallbackMW[a.Site]
	if told && ok && allocation.Fleet == a.Fleet && !allocation.Shadow && a.book.note(allocation) && !allocation.Hour.Before(a.fallbackFrom) {
		a.FallbackMW, a.fallbackFrom = &fallback, allocation.Hour
	}
}

func (a *Agent) target() (t target, known bool) {
	now := a.Clock.At(time.Now())
	t.hour = market.HourOf(now)
	a.book.forgetBefore(t.hour)
	if allocation, ok := a.book[t.hour]; ok && now.Before(allocation.ValidUntil) {
		t.mw, t.mode, t.reason, t.revision = allocation.MW[a.Site], string(allocation.Mode), allocation.Reason, allocation.Revision
		return t, true
	}
	if a.FallbackMW == nil {
		return t, false
	}
	t.mw, t.mode, t.reason = *a.FallbackMW, fallbackMode, "no allocation covers this hour"
	return t, true
}

// enforce runs the command for the latest target, and again until it succeeds or there is a newer one.
func (a *Agent) enforce(ctx context.Context, wanted <-chan target, failures prometheus.Counter) {
	var retry <-chan time.Time
	for t := (target{}); ; {
		select {
		case next, open := <-wanted:
			if t = next; !open {
				return
			}
		case <-retry:
		}
		if retry = nil; len(a.Command) == 0 {
			continue
		}
		if err := a.runCommand(ctx, t); err != nil {
			failures.Inc()
			a.Log.Error("the command failed; will retry", "error", err)
			retry = time.After(commandRetry)
		}
	}
}

func (a *Agent) runCommand(ctx context.Context, t target) error {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, a.Command[0], a.Command[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = os.Stdout, os.Stderr, time.Second
	cmd.Env = append(os.Environ(),
		"HEADROOM_FLEET="+a.Fleet, "HEADROOM_SITE="+a.Site, "HEADROOM_MW="+strconv.FormatFloat(t.mw, 'f', -1, 64),
		"HEADROOM_MODE="+t.mode, "HEADROOM_REASON="+t.reason, "HEADROOM_HOUR="+t.hour.String(),
		"HEADROOM_REVISION="+strconv.Itoa(t.revision), "HEADROOM_VALID_UNTIL="+(t.hour+1).String())
	return cmd.Run()
}
