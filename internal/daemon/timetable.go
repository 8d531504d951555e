package daemon

import (
	"time"

	"github.com/robfig/cron/v3"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

// timetable is when a fleet's hours fall due. It implements [cron.Schedule].
type timetable struct {
	cfg  *fleet.Config
	wall func() time.Time
}

// Next returns the next time that an hour falls due, on the fleet's clock.
func (tt timetable) Next(t time.Time) time.Time {
	wall := tt.wall()
	now := tt.cfg.Clock.At(wall)
	due := tt.cfg.DueAt(market.HourOf(now) + 1)
	if !due.After(now) {
		due = due.Add(time.Hour)
	}
	return t.Add(tt.cfg.Clock.Wall(due).Sub(wall) + time.Millisecond)
}

// schedule has the leaders nudged whenever an hour falls due. Fleets that keep
// the same time share an entry, since cron sorts them all at every change.
func (d *Daemon) schedule(fleets []*fleet.Config) {
	for _, entry := range d.cron.Entries() {
		d.cron.Remove(entry.ID)
	}
	type timing struct {
		firstDue time.Time
		hour     time.Duration
	}
	seen := map[timing]bool{}
	now := d.Wall()
	for _, cfg := range fleets {
		due := cfg.Clock.Wall(cfg.DueAt(market.HourOf(cfg.Clock.At(now))))
		key := timing{firstDue: due.UTC(), hour: cfg.Clock.HourLength()}
		if !seen[key] {
			seen[key] = true
			d.cron.Schedule(timetable{cfg: cfg, wall: d.Wall}, cron.FuncJob(d.nudgeAll))
		}
	}
}

func (d *Daemon) nudgeAll() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, l := range d.leaders {
		l.nudge()
	}
}
