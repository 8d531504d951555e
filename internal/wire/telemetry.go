package wire

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Limits on a telemetry message.
const (
	MaxTelemetryBytes = 64 << 10
	MaxIDBytes        = 256
	maxMagnitude      = 1e15
)

// Telemetry is what the meters read in one hour.
type Telemetry struct {
	ID        string             `json:"id" jsonschema:"unique in the fleet; a repeated id counts once"`
	Hour      time.Time          `json:"hour" jsonschema:"the UTC instant at which the metered hour begins"`
	Readings  map[string]float64 `json:"readings,omitempty" jsonschema:"by limit; any subset"`
	AppliedMW map[string]float64 `json:"applied_mw,omitempty" jsonschema:"by site: what it really drew"`
}

// Reason says why telemetry was set aside.
type Reason string

// The reasons.
const (
	Malformed    Reason = "malformed"
	Oversized    Reason = "oversized"
	NotANumber   Reason = "not-a-number"
	OutOfRange   Reason = "out-of-range"
	UnknownFleet Reason = "unknown-fleet"
	UnknownLimit Reason = "unknown-limit"
	UnknownSite  Reason = "unknown-site"
	FutureHour   Reason = "future-hour"
	NoDecision   Reason = "no-decision"
	TooLate      Reason = "too-late"
)

// Refusal is why one message cannot be used.
type Refusal struct {
	Reason Reason
	Detail string
}

// Refuse returns a [Refusal] whose detail is short, valid text.
func Refuse(reason Reason, format string, args ...any) *Refusal {
	detail := fmt.Sprintf(format, args...)
	detail = strings.ToValidUTF8(detail[:min(len(detail), 300)], "?")
	return &Refusal{Reason: reason, Detail: strings.ReplaceAll(detail, "\x00", "?")}
}

var notFinite = regexp.MustCompile(`(?i):\s*"?[-+]?(nan|inf|infinity)\b`)

// ParseTelemetry checks all that can be checked without knowing the fleet.
func ParseTelemetry(data []byte) (Telemetry, *Refusal) {
	if len(data) > MaxTelemetryBytes {
		return Telemetry{}, Refuse(Oversized, "%d bytes; the limit is %d", len(data), MaxTelemetryBytes)
	}
	// Pointers keep null apart from zero.
	var raw struct {
		ID        string              `json:"id"`
		Hour      time.Time           `json:"hour"`
		Readings  map[string]*float64 `json:"readings"`
		AppliedMW map[string]*float64 `json:"applied_mw"`
	}
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &raw); err != nil {
		if notFinite.Match(data) {
			return Telemetry{}, Refuse(NotANumber, "a value is NaN or infinite")
		}
		return Telemetry{}, Refuse(Malformed, "%v", err)
	}
	switch {
	case raw.ID == "" || len(raw.ID) > MaxIDBytes || !utf8.Valid(data) || strings.ContainsFunc(raw.ID, unicode.IsControl):
		return Telemetry{}, Refuse(Malformed, "id must be 1 to %d bytes of printable UTF-8", MaxIDBytes)
	case raw.Hour.Unix() <= 0 || !raw.Hour.Equal(raw.Hour.Truncate(time.Hour)):
		return Telemetry{}, Refuse(Malformed, "hour must be the RFC 3339 time at which an hour begins")
	case len(raw.Readings)+len(raw.AppliedMW) == 0:
		return Telemetry{}, Refuse(Malformed, "it has neither readings nor applied_mw")
	}
	t := Telemetry{ID: raw.ID, Hour: raw.Hour.UTC()}
	var refusal *Refusal
	if t.Readings, refusal = numbers(raw.Readings); refusal == nil {
		t.AppliedMW, refusal = numbers(raw.AppliedMW)
	}
	return t, refusal
}

func numbers(raw map[string]*float64) (map[string]float64, *Refusal) {
	if len(raw) == 0 {
		return nil, nil
	}
	values := make(map[string]float64, len(raw))
	for name, v := range raw {
		if v == nil {
			return nil, Refuse(NotANumber, "%q is null; leave out what was not read", name)
		}
		if math.Abs(*v) > maxMagnitude {
			return nil, Refuse(OutOfRange, "%q is %g", name, *v)
		}
		values[name] = *v
	}
	return values, nil
}
