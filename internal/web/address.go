package web

import (
	"net/http"
	"net/url"
	"strconv"
	"time"

	"headroom/internal/market"
)

const (
	defaultDays = 3
	maxDays     = 31
	// maxNameBytes is more than any name of a fleet, a site or a limit.
	maxNameBytes = 256
)

// spans are the numbers of days that the page offers.
var spans = []int{1, defaultDays, 7, maxDays}

// address is what a viewer asked to see. Its methods return links to the pages beside it.
type address struct {
	Fleet string
	// Hour is 0 for the present.
	Hour market.Hour
	Days int
	// Site and Limit choose what is charted. Either may be empty.
	Site, Limit string
}

func parseAddress(r *http.Request) (a address, err error) {
	query := r.URL.Query()
	name := func(key string) string { return query.Get(key)[:min(len(query.Get(key)), maxNameBytes)] }
	a = address{Fleet: name("fleet"), Days: defaultDays, Site: name("site"), Limit: name("limit")}
	if n, err := strconv.Atoi(query.Get("days")); err == nil {
		a.Days = min(max(n, 1), maxDays)
	}
	a.Hour, err = askedHour(r)
	return a, err
}

func (a address) String() string {
	link := "?fleet=" + url.QueryEscape(a.Fleet)
	if a.Days != defaultDays {
		link += "&days=" + strconv.Itoa(a.Days)
	}
	if a.Site != "" {
		link += "&site=" + url.QueryEscape(a.Site)
	}
	if a.Limit != "" {
		link += "&limit=" + url.QueryEscape(a.Limit)
	}
	if a.Hour != 0 {
		link += "&hour=" + a.Hour.String()
	}
	return link
}

// Present links to the fleet as it stands now.
func (a address) Present() string {
	a.Hour = 0
	return a.String()
}

// At links to the hour that holds a time.
func (a address) At(t time.Time) string {
	a.Hour = market.HourOf(t)
	return a.String()
}

// Step links to an hour near this one.
func (a address) Step(hours int) string {
	a.Hour += market.Hour(hours)
	return a.String()
}

// WithDays links to a longer or shorter past.
func (a address) WithDays(days int) string {
	a.Days = days
	return a.Present() + "#past"
}

// WithSite links to one site's charts.
func (a address) WithSite(site string) string {
	a.Site = site
	return a.Present() + "#past"
}

// WithLimit links to one limit's chart.
func (a address) WithLimit(limit string) string {
	a.Limit = limit
	return a.Present() + "#chart-limit-" + limit
}

// readDays rounds the days up to one of the spans, so that few histories are ever read.
func (a address) readDays() int {
	for _, days := range spans {
		if days >= a.Days {
			return days
		}
	}
	return maxDays
}
