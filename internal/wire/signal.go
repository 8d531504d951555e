package wire

import "time"

// Signal gives the values of some of a fleet's signals for one hour, past or to come. The latest value wins.
type Signal struct {
	ID     string             `json:"id" jsonschema:"unique in the fleet; a repeated id counts once"`
	Hour   time.Time          `json:"hour" jsonschema:"the UTC instant at which the hour begins"`
	Values map[string]float64 `json:"values" jsonschema:"by signal; any subset"`
}

// Signal is the subject of signals' values.
func (s Subjects) Signal() string { return "headroom." + s.Fleet + ".signal" }
