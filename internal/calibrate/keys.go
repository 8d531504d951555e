package calibrate

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

func (c *Calibration) declares(signal string) bool {
	return slices.Contains(c.cfg.SignalNames(), signal)
}

// usefulSignals returns the names of the signals that help some limit.
func (c *Calibration) usefulSignals() []string {
	var names []string
	for _, e := range c.Limits {
		names = append(names, e.signalNames()...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (e *Estimate) signalNames() []string {
	if e.Background == nil {
		return nil
	}
	var names []string
	for _, s := range e.Background.Signals {
		names = append(names, s.Name)
	}
	return names
}

// keys returns the YAML for what the history shows. Names need no quotes: fleet.yaml allows none that would.
func (c *Calibration) keys() string {
	var text strings.Builder
	fresh := slices.DeleteFunc(c.usefulSignals(), c.declares)
	if len(fresh) > 0 {
		text.WriteString("signals:\n")
	}
	for _, name := range fresh {
		fmt.Fprintf(&text, "  - {name: %s}\n", name)
	}
	heading := "limits:\n"
	for _, e := range c.Limits {
		if e.PerMW != nil && !e.misread {
			fmt.Fprintf(&text, "%s  - {%s}\n", heading, strings.Join(e.keys(), ", "))
			heading = ""
		}
	}
	return text.String()
}

func (e *Estimate) keys() []string {
	number := func(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }
	keys := []string{"name: " + e.Name, "noise: " + number(e.SuggestedNoise), "sensitivity: " + number(e.SuggestedSensitivity)}
	if e.RisesWithLoad {
		keys = append(keys, "rises_with_load: true")
	}
	if e.Resolution > 0 {
		keys = append(keys, "resolution: "+number(e.Resolution))
	}
	if e.LagHours > 0 {
		keys = append(keys, "lag_hours: "+number(e.LagHours))
	}
	if e.Background != nil {
		signals := ""
		if names := e.signalNames(); len(names) > 0 {
			signals = ", signals: [" + strings.Join(names, ", ") + "]"
		}
		keys = append(keys, fmt.Sprintf("background: {swing: %s%s}", number(e.Background.Swing), signals))
	}
	return keys
}
