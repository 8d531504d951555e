package wire

import (
	"bytes"
	"encoding/json"
	"math"
	"strconv"
	"time"
)

// Signal gives the values of some of a fleet's signals for one hour, past or to come. The latest value wins.
type Signal struct {
	ID     string             `json:"id" jsonschema:"unique in the fleet; a repeated id counts once"`
	Hour   time.Time          `json:"hour" jsonschema:"the UTC instant at which the hour begins"`
	Values map[string]float64 `json:"values" jsonschema:"by signal; any subset"`
}

// Signal is the subject of signals' values.
func (s Subjects) Signal() string { return "headroom." + s.Fleet + ".signal" }

// UnknownSignal is the reason for a value whose name the fleet does not list.
const UnknownSignal Reason = "unknown-signal"

// ParseSignal checks all that can be checked without knowing the fleet. It
// returns the good values even if it refuses others.
func ParseSignal(data []byte) (s Signal, refusal *Refusal) {
	if len(data) > MaxTelemetryBytes {
		return s, Refuse(Oversized, "%d bytes; the limit is %d", len(data), MaxTelemetryBytes)
	}
	var raw struct {
		ID     string                     `json:"id"`
		Hour   time.Time                  `json:"hour"`
		Values map[string]json.RawMessage `json:"values"`
	}
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &raw); err != nil {
		return s, Refuse(Malformed, "a signal: %v", err)
	}
	switch {
	case raw.Hour.Unix() <= 0 || !raw.Hour.Equal(raw.Hour.Truncate(time.Hour)):
		return s, Refuse(Malformed, "a signal's hour must be the RFC 3339 time at which an hour begins")
	case len(raw.Values) == 0:
		return s, Refuse(Malformed, "a signal has no values")
	}
	s = Signal{ID: raw.ID, Hour: raw.Hour.UTC(), Values: map[string]float64{}}
	for name, text := range raw.Values {
		value, err := strconv.ParseFloat(string(text), 64)
		switch {
		case err != nil:
			refusal = Refuse(NotANumber, "the signal %q is %s; leave out what is not known", name, text)
		case math.Abs(value) > maxSignal:
			refusal = Refuse(OutOfRange, "the signal %q is %g", name, value)
		default:
			s.Values[name] = value
		}
	}
	return s, refusal
}

// maxSignal is the largest number that a config may hold.
const maxSignal = 1e12
