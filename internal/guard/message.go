package guard

import (
	"time"

	"headroom/internal/market"
	"headroom/internal/wire"
)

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

// Parse returns every good reading of a telemetry message, whatever is wrong with the rest.
func Parse(body []byte) Message {
	hour, readings := wire.ParseReadings(body)
	return Message{Hour: hour, Readings: readings}
}
