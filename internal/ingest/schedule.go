package ingest

import (
	"fmt"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
)

// ParseSchedule reads a cron expression, and refuses one that does not fire after now.
func ParseSchedule(text string, now time.Time) (cron.Schedule, error) {
	// The parser panics on a time zone that no space follows.
	expression := strings.Join(strings.Fields(text), " ")
	hasZone := strings.HasPrefix(expression, "TZ=") || strings.HasPrefix(expression, "CRON_TZ=")
	if hasZone && !strings.Contains(expression, " ") {
		return nil, fmt.Errorf("%q names a time zone and no times; add some, like '*/10 * * * *'", text)
	}
	schedule, err := cron.ParseStandard(expression)
	if err != nil {
		return nil, err
	}
	if schedule.Next(now.UTC()).IsZero() {
		return nil, fmt.Errorf("%q never fires", text)
	}
	// The parser turns an interval of zero or less into one second.
	if _, interval, found := strings.Cut(expression, "@every "); found {
		if every, err := time.ParseDuration(interval); err != nil || every <= 0 {
			return nil, fmt.Errorf("%q needs an interval above zero", text)
		}
	}
	return schedule, nil
}
