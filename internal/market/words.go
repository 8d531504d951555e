package market

import (
	"path"
	"regexp"
	"strings"
	"time"
)

// word matches any of some alternatives where no letter adjoins them.
func word(alternatives string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)(?:^|[^a-z])(?:` + alternatives + `)(?:[^a-z]|$)`)
}

var (
	saysDayAhead   = word(`day[ _-]?ahead[a-z]*|dam?|dam?lb?mp`)
	saysRealTime   = word(`real[ _-]?time[a-z]*|rt[dm]?|twi|rt[dm]?lb?mp`)
	saysAdvisory   = word(`rtc|ham|hour[ _-]?ahead|advisory|real[ _-]?time[ _-]?15[ _-]?min`)
	saysFiveMinute = regexp.MustCompile(`(?i)(?:^|\D)(?:5|five)[ _-]?min`)
	saysPrice      = regexp.MustCompile(`(?i)lb?mp|price|\$|¢|usd|dollar|cents`)
	saysLoad       = word(`loads?|demand|mwh?|gwh?|isolf|pal(?:integrated)?`)
	saysForecast   = regexp.MustCompile(`(?i)forecast|isolf`)
)

// marketIn returns the market that a text names, or "" if it names none or both.
func marketIn(text string) Market {
	dayAhead := saysDayAhead.MatchString(text)
	realTime := saysRealTime.MatchString(text)
	switch {
	case dayAhead == realTime:
		return ""
	case dayAhead:
		return DayAhead
	}
	return RealTime
}

// NYISO's names for its feeds, as in /public/csv/NAME/.
const (
	FeedDayAhead     = "damlbmp"
	FeedRealTime     = "rtlbmp"
	FeedFiveMinute   = "realtime"
	FeedActualLoad   = "palIntegrated"
	FeedForecastLoad = "isolf"
)

var nyisoPattern = regexp.MustCompile(`(?i)(\d{8})?(damlbmp|rtlbmp|realtime|palintegrated|isolf)|\d{8}pal[._]`)

// nyisoName is what NYISO's name for a file says. Any other name says nothing.
type nyisoName struct {
	market     Market
	fiveMinute bool
	// day is the file's date as a wall time, or 0.
	day int64
}

func readName(name string) (n nyisoName) {
	match := nyisoPattern.FindStringSubmatch(path.Base(name))
	if match == nil {
		return n
	}
	if date, err := time.Parse("20060102", match[1]); err == nil {
		n.day = date.Unix()
	}
	switch strings.ToLower(match[2]) {
	case FeedDayAhead:
		n.market = DayAhead
	case FeedRealTime:
		n.market = RealTime
	case FeedFiveMinute:
		n.market = RealTime
		n.fiveMinute = n.day != 0
	default:
		n.market = StateLoad
	}
	return n
}
