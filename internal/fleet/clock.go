package fleet

import (
	"time"

	"headroom/internal/market"
)

// rehearsalLead is the wall time that a rehearsal allows, at least, for storing and publishing a decision.
const rehearsalLead = 100 * time.Millisecond

// Clock speeds time up for a rehearsal. A nil Clock is real time.
type Clock struct {
	Start  time.Time `json:"start" jsonschema:"the fleet's time at the anchor"`
	Anchor time.Time `json:"anchor" jsonschema:"a wall time"`
	Hour   Duration  `json:"hour" jsonschema:"how much wall time one hour lasts"`
}

// At returns the fleet's time at a wall time.
func (c *Clock) At(wall time.Time) time.Time {
	if c == nil {
		return wall.UTC()
	}
	elapsed := wall.Round(0).Sub(c.Anchor)
	hour := time.Duration(c.Hour)
	// Whole hours are added as seconds: a fast clock soon passes the 292 years that a Duration holds.
	whole := time.Unix(c.Start.Unix()+int64(elapsed/hour)*3600, int64(c.Start.Nanosecond()))
	return whole.Add(time.Duration(float64(elapsed%hour) / float64(hour) * float64(time.Hour))).UTC()
}

// Wall returns the wall time at which the fleet's time is t.
func (c *Clock) Wall(t time.Time) time.Time {
	if c == nil {
		return t
	}
	seconds := float64(t.Unix()-c.Start.Unix()) + float64(t.Nanosecond()-c.Start.Nanosecond())/1e9
	return c.Anchor.Add(time.Duration(seconds/3600*float64(c.Hour)) + time.Microsecond)
}

// HourLength returns how much wall time one hour lasts.
func (c *Clock) HourLength() time.Duration {
	if c == nil {
		return time.Hour
	}
	return time.Duration(c.Hour)
}

// DueAt returns the fleet's time at which hour h is decided. A rehearsal
// lengthens the lead, up to half an hour, so that there is wall time to do it in.
func (c *Config) DueAt(h market.Hour) time.Time {
	share := min(0.5, float64(rehearsalLead)/float64(c.Clock.HourLength()))
	return h.Time().Add(-max(time.Duration(c.Lead), time.Duration(share*float64(time.Hour))))
}
