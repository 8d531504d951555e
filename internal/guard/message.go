package guard

import (
	"bytes"
	"encoding/json"
	"math"
	"regexp"
	"strconv"
	"time"

	"headroom/internal/market"
	"headroom/internal/wire"
)

// maxMagnitude is where a number stops being a reading, and is a meter's way to say that it has none.
const maxMagnitude = 1e15

// Message is all that the guard needs of a telemetry message.
type Message struct {
	// Hour is zero if the message has none that can be read. It is then taken to be of the present.
	Hour     time.Time
	Readings map[string]float64
}

func (m Message) isOfPresent(now time.Time) bool {
	hour := market.HourOf(m.Hour)
	return m.Hour.IsZero() || hour == market.HourOf(now) || hour == market.HourOf(now.Add(earlyGrace))
}

// notFinite matches a string, to pass over it, or what some encoders write for a number that JSON lacks.
var notFinite = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|[-+]?(?i:nan|infinity|inf)\b`)

// Parse returns every good reading of a telemetry message, whatever is wrong with the rest.
func Parse(body []byte) (m Message) {
	if len(body) > wire.MaxTelemetryBytes {
		return m
	}
	var raw struct {
		Hour     json.RawMessage            `json:"hour"`
		Readings map[string]json.RawMessage `json:"readings"`
	}
	body = bytes.TrimPrefix(body, []byte("\ufeff"))
	if json.Unmarshal(body, &raw) != nil {
		mended := notFinite.ReplaceAllFunc(body, func(match []byte) []byte {
			if match[0] == '"' {
				return match
			}
			return []byte("null")
		})
		if json.Unmarshal(mended, &raw) != nil {
			return m
		}
	}
	if json.Unmarshal(raw.Hour, &m.Hour) != nil {
		m.Hour = time.Time{}
	}
	m.Readings = make(map[string]float64, len(raw.Readings))
	for name, text := range raw.Readings {
		if value, err := strconv.ParseFloat(string(text), 64); err == nil && math.Abs(value) <= maxMagnitude {
			m.Readings[name] = value
		}
	}
	return m
}
