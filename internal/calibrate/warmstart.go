package calibrate

import "headroom/internal/journal"

// WarmStart returns [Calibration.Past] as the engine takes it.
func (c *Calibration) WarmStart() (history []journal.PastHour, leftOut []string) {
	past, leftOut := c.Past()
	for _, p := range past {
		history = append(history, journal.PastHour{Hour: p.Hour, MW: p.MW, Readings: p.Readings, Signals: p.Signals})
	}
	return history, leftOut
}
