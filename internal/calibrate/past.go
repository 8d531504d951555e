package calibrate

import (
	"headroom/internal/hourly"
	"headroom/internal/market"
)

// PastHour is one hour of history that a fleet can begin from. What is missing has no entry.
type PastHour struct {
	Hour market.Hour
	// MW is by site, Readings by limit, and Signals by the fleet's own signals.
	MW, Readings, Signals map[string]float64
}

// Past returns the history without the readings that were passed over, and the limits that are
// left out of it altogether: those in doubt, and those that are not what fleet.yaml declares.
func (c *Calibration) Past() (past []PastHour, leftOut []string) {
	readings := map[string]*hourly.Series{}
	for i, e := range c.Limits {
		asDeclared := e.Linear || c.cfg.Limits[i].Background != nil
		if e.PerMW == nil || e.misread || !asDeclared {
			leftOut = append(leftOut, e.Name)
			continue
		}
		readings[e.Name] = c.history.Readings[e.Name].Without(e.passedOver)
	}
	signals := map[string]*hourly.Series{}
	for _, s := range c.history.Signals {
		if c.declares(s.Name) {
			signals[s.Name] = s
		}
	}
	for _, h := range c.history.Hours() {
		past = append(past, PastHour{Hour: h, MW: valuesAt(c.history.Draws, h), Readings: valuesAt(readings, h), Signals: valuesAt(signals, h)})
	}
	return past, leftOut
}

func valuesAt(series map[string]*hourly.Series, h market.Hour) map[string]float64 {
	values := map[string]float64{}
	for name, s := range series {
		if v, ok := s.Values[h]; ok {
			values[name] = v
		}
	}
	return values
}
