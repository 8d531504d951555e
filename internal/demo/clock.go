package demo

import (
	"sync"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

// patientWall is the demo's wall clock. It stands still just before an hour
// until that hour's allocation has been sent and heard, so that a busy machine
// slows the demo down instead of making it miss hours.
type patientWall struct {
	cfg *fleet.Config
	// end is the first hour that must never fall due.
	end market.Hour

	mu          sync.Mutex
	lost        time.Duration
	sent, heard market.Hour
}

func (w *patientWall) now() time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	stop := (min(w.sent, w.heard) + 1).Time()
	if due := w.cfg.DueAt(w.end); due.Before(stop) {
		stop = due
	}
	now := time.Now().Add(-w.lost)
	if over := now.Sub(w.cfg.Clock.Wall(stop.Add(-time.Minute))); over > 0 {
		w.lost, now = w.lost+over, now.Add(-over)
	}
	return now
}

func (w *patientWall) onSent(_ string, h market.Hour) { w.raise(&w.sent, h) }
func (w *patientWall) onHeard(h market.Hour)          { w.raise(&w.heard, h) }

func (w *patientWall) raise(mark *market.Hour, h market.Hour) {
	w.now() // settles the time lost up to here
	w.mu.Lock()
	defer w.mu.Unlock()
	*mark = max(*mark, h)
}
