package daemon

import (
	"context"
	"time"

	"headroom/internal/store"
)

// watchEvery is the longest that a loss of telemetry, or an alert that no leader knows of, goes unseen.
const watchEvery = 2 * time.Second

// watch looks for what no leader would notice by itself, until ctx ends.
func (d *Daemon) watch(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(min(watchEvery, d.LeaseTTL/2)):
		}
		// The heartbeat and the intake report a server that is down.
		if err := inSteps(ctx, d.checkIntake, d.sweepAlerts); err != nil {
			d.Log.Debug("could not compare the database with NATS; will retry", "error", err)
		}
	}
}

// checkIntake looks for messages that NATS holds as acknowledged and that the
// database does not have. If there are any, every fleet must read the stream again.
func (d *Daemon) checkIntake(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*publishTimeout)
	defer cancel()
	// NATS is asked first: what it has seen acknowledged was stored before that.
	progress, err := d.Bus.Progress(ctx, d.durable)
	if err != nil || progress.Consumer.IsZero() {
		return err
	}
	gaps, err := d.Store.IntakeGaps(ctx, progress.Consumer, progress.Acknowledged)
	if err != nil || len(gaps) == 0 {
		return err
	}
	lostSince, err := d.firstHeld(ctx, gaps)
	if err != nil {
		return err
	}
	if lostSince != nil {
		d.Log.Warn("the database has lost messages that NATS still holds; taking them again", "since", *lostSince)
	}
	return d.Store.CloseIntakeGaps(ctx, progress.Consumer, progress.Acknowledged, lostSince)
}

// firstHeld returns the time of the first message in the gaps, or nil. The stream's limits leave gaps that hold none.
func (d *Daemon) firstHeld(ctx context.Context, gaps []store.IntakeGap) (*time.Time, error) {
	var place uint64
	var at time.Time
	for _, gap := range gaps {
		if place < gap.From {
			var err error
			place, at, err = d.Bus.FirstFrom(ctx, gap.From)
			if err != nil || place == 0 {
				return nil, err
			}
		}
		if place < gap.To {
			// Postgres keeps microseconds, and must not round it up.
			return new(at.Truncate(time.Microsecond)), nil
		}
	}
	return nil, nil
}

// sweepAlerts sends those that an earlier leader or a guard stored and could not publish.
func (d *Daemon) sweepAlerts(ctx context.Context) error {
	fleets, err := d.Store.FleetsWithUnsentAlerts(ctx)
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, name := range fleets {
		if l := d.leaders[name]; l != nil {
			l.sendAlerts()
		}
	}
	return err
}
