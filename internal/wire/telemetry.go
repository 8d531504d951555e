package wire

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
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
	// ReusedID is counted, but the message's values are used.
	ReusedID Reason = "reused-id"
)

// Refusal is why a message, or a part of it, cannot be used.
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

// notFinite matches a JSON string, or else one of the words that some encoders write for a number that JSON lacks.
var notFinite = regexp.MustCompile(`(?is)"(?:[^"\\]|\\.)*"|[-+]?\b(?:nan|infinity|inf)\b`)

// quoteNotFinite turns those words into strings, so that the rest of a message can be read.
func quoteNotFinite(data []byte) []byte {
	return notFinite.ReplaceAllFunc(data, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return fmt.Appendf(nil, "%q", match)
	})
}

// Empty reports whether the message has no value to use.
func (t *Telemetry) Empty() bool { return len(t.Readings)+len(t.AppliedMW) == 0 }

// ParseTelemetry checks all that can be checked without knowing the fleet. It
// returns every good value, and the refusal of the first that is bad. A message
// with a bad id or hour has no good values.
func ParseTelemetry(data []byte) (Telemetry, *Refusal) {
	if len(data) > MaxTelemetryBytes {
		return Telemetry{}, Refuse(Oversized, "%d bytes; the limit is %d", len(data), MaxTelemetryBytes)
	}
	var raw struct {
		ID        string          `json:"id"`
		Hour      time.Time       `json:"hour"`
		Readings  json.RawMessage `json:"readings"`
		AppliedMW json.RawMessage `json:"applied_mw"`
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	err := json.Unmarshal(data, &raw)
	if errors.As(err, new(*json.SyntaxError)) {
		err = json.Unmarshal(quoteNotFinite(data), &raw)
	}
	switch {
	case err != nil:
		return Telemetry{}, Refuse(Malformed, "%v", err)
	case raw.ID == "" || len(raw.ID) > MaxIDBytes || strings.ContainsFunc(raw.ID, unicode.IsControl) || garbled(raw.ID, data):
		return Telemetry{}, Refuse(Malformed, "id must be 1 to %d bytes of printable UTF-8", MaxIDBytes)
	case raw.Hour.Unix() <= 0 || raw.Hour.UTC().Year() > 9999 || !raw.Hour.Equal(raw.Hour.Truncate(time.Hour)):
		return Telemetry{}, Refuse(Malformed, "hour must be the RFC 3339 time at which an hour begins")
	}
	readings, badReading := numbers("readings", raw.Readings)
	applied, badDraw := numbers("applied_mw", raw.AppliedMW)
	t := Telemetry{ID: raw.ID, Hour: raw.Hour.UTC(), Readings: readings, AppliedMW: applied}
	refusal := cmp.Or(badReading, badDraw)
	if refusal == nil && t.Empty() {
		refusal = Refuse(Malformed, "it has neither readings nor applied_mw")
	}
	return t, refusal
}

// garbled reports whether decoding may have replaced bytes of an id that were not UTF-8.
func garbled(id string, message []byte) bool {
	return strings.ContainsRune(id, utf8.RuneError) && !utf8.Valid(message)
}

// numbers returns the good values of an object, and the refusal of the first bad one by name.
func numbers(key string, object json.RawMessage) (values map[string]float64, first *Refusal) {
	if object == nil {
		return nil, nil
	}
	var raw map[string]json.RawMessage
	if json.Unmarshal(object, &raw) != nil {
		return nil, Refuse(Malformed, "%s must be an object of names and numbers", key)
	}
	values = make(map[string]float64, len(raw))
	for _, name := range slices.Sorted(maps.Keys(raw)) {
		value, refusal := number(name, string(raw[name]))
		if refusal == nil {
			values[name] = value
		}
		first = cmp.Or(first, refusal)
	}
	return values, first
}

// number reads one JSON value.
func number(name, text string) (float64, *Refusal) {
	bare := strings.Trim(text, `"`)
	value, err := strconv.ParseFloat(bare, 64)
	switch {
	case text == "null":
		return 0, Refuse(NotANumber, "%q is null; leave out what was not read", name)
	case err == nil && math.IsInf(value, 0), strings.EqualFold(strings.TrimLeft(bare, "+-"), "nan"):
		return 0, Refuse(NotANumber, "%q is NaN or infinite", name)
	case bare != text, errors.Is(err, strconv.ErrSyntax):
		return 0, Refuse(Malformed, "%q is %s, which is no number", name, text)
	case math.Abs(value) > maxMagnitude:
		return 0, Refuse(OutOfRange, "%q is %s", name, text)
	}
	return value, nil
}
