package market

import (
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // New York's rules, on a host that has none
)

// NewYork is the market's time zone.
var NewYork = func() *time.Location {
	zone, err := time.LoadLocation("America/New_York")
	if err != nil {
		panic(err)
	}
	return zone
}()

// Hour counts hours from the Unix epoch, so clock changes cannot touch it.
type Hour int64

// HourOf returns the hour that holds t.
func HourOf(t time.Time) Hour { return Hour(t.Truncate(time.Hour).Unix() / 3600) }

// Time returns the UTC instant at which the hour begins.
func (h Hour) Time() time.Time { return time.Unix(int64(h)*3600, 0).UTC() }

// String returns the hour's start in RFC 3339.
func (h Hour) String() string { return h.Time().Format(time.RFC3339) }

// Local returns the hour's start in New York.
func (h Hour) Local() time.Time { return h.Time().In(NewYork) }

// Day returns the first hour of h's New York day and that of the next.
func (h Hour) Day() (start, end Hour) {
	y, m, d := h.Local().Date()
	return HourOf(time.Date(y, m, d, 0, 0, 0, 0, NewYork)), HourOf(time.Date(y, m, d+1, 0, 0, 0, 0, NewYork))
}

// Month returns the first hour of h's New York month and that of the next.
func (h Hour) Month() (start, end Hour) {
	y, m, _ := h.Local().Date()
	return HourOf(time.Date(y, m, 1, 0, 0, 0, 0, NewYork)), HourOf(time.Date(y, m+1, 1, 0, 0, 0, 0, NewYork))
}

// DayAheadEnd returns the end of the day-ahead prices that are sure to be
// posted when hour h is decided, on history that does not record it. NYISO has
// posted as late as 12:39, so tomorrow counts from the decision for 14:00.
func DayAheadEnd(h Hour) Hour {
	_, end := h.Day()
	if h.Local().Hour() >= 14 {
		_, end = end.Day()
	}
	return end
}

// RealTimeEnd returns the end of the real-time prices that exist when hour h
// is decided. Hour h−1 is still running then, so the last is that of h−2.
func RealTimeEnd(h Hour) Hour { return h - 1 }

// ParseHour reads a time on the hour: in RFC 3339, or as New York's wall time. A date means its midnight there.
func ParseHour(text string) (Hour, error) {
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t, err = parseWall(text)
	}
	if err != nil {
		return 0, err
	}
	if !HourOf(t).Time().Equal(t) {
		return 0, fmt.Errorf("%q is not the start of an hour", text)
	}
	return HourOf(t), nil
}

// parseWall reads a New York wall time, and refuses one that the clock skips or repeats.
func parseWall(text string) (time.Time, error) {
	spaced := strings.Replace(text, "T", " ", 1)
	for _, layout := range []string{time.DateOnly, "2006-01-02 15:04", time.DateTime} {
		wall, err := time.Parse(layout, spaced)
		if err != nil {
			continue
		}
		t, _ := time.ParseInLocation(layout, spaced, NewYork) // it has just been parsed
		if t.Hour() != wall.Hour() {
			return t, fmt.Errorf("New York's clocks skip %q", text) //nolint:staticcheck // a proper name
		}
		if t.Add(time.Hour).Hour() == t.Hour() || t.Add(-time.Hour).Hour() == t.Hour() {
			return t, fmt.Errorf("%q comes twice in New York; give it in RFC 3339, with -04:00 or -05:00", text)
		}
		return t, nil
	}
	return time.Time{}, fmt.Errorf("%q is neither a date (2024-07-16), a New York time (2024-07-16 18:00) nor an RFC 3339 time (2024-07-16T22:00:00Z)", text)
}

// Span is the hours from From up to, and not including, To.
type Span struct{ From, To Hour }

// Always holds every hour that can have a price.
var Always = Span{From: 1, To: 1 << 22}

// Has reports whether h is in the span.
func (s Span) Has(h Hour) bool { return s.From <= h && h < s.To }

// Extend appends hour h to spans, joining it to the last if they touch.
func Extend(spans []Span, h Hour) []Span {
	if n := len(spans); n > 0 && spans[n-1].To == h {
		spans[n-1].To++
		return spans
	}
	return append(spans, Span{h, h + 1})
}
