package view

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"headroom/internal/market"
)

// namesListed is how many names a sentence gives before it counts the rest.
const namesListed = 4

// When writes a time as a New York operator reads it.
func When(t time.Time) string { return t.In(market.NewYork).Format("2006-01-02 15:04 MST") }

// Short is [When] for a time near the present.
func Short(t time.Time) string { return t.In(market.NewYork).Format("Mon Jan 2 15:04") }

var utcTime = regexp.MustCompile(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z`)

// InNewYork rewrites the UTC times in a stored message, so that a page has one time zone.
func InNewYork(text string) string {
	return utcTime.ReplaceAllStringFunc(text, func(stamp string) string {
		t, err := time.Parse(time.RFC3339, stamp)
		if err != nil {
			return stamp
		}
		return When(t)
	})
}

// Total adds up the sites' figures, in an order that does not change.
func Total(bySite map[string]float64) (sum float64) {
	for _, v := range slices.Sorted(maps.Values(bySite)) {
		sum += v
	}
	return sum
}

// sentence ends a stored message with a full stop. It keeps the case, since a message may begin with a name.
func sentence(message string) string {
	return strings.TrimSuffix(InNewYork(message), ".") + "."
}

// listed joins names for a sentence.
func listed(names []string) string {
	last := len(names) - 1
	switch {
	case last < 1:
		return strings.Join(names, "")
	case last >= namesListed:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:namesListed-1], ", "), len(names)-namesListed+1)
	}
	return strings.Join(names[:last], ", ") + " and " + names[last]
}

// Count writes a number of things.
func Count(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}

// lookUp returns a named value, or nil.
func lookUp(values map[string]float64, name string) *float64 {
	if v, ok := values[name]; ok {
		return &v
	}
	return nil
}

// Fixed writes a number to some decimals, or a dash for none.
func Fixed(decimals int, v *float64) string {
	if v == nil {
		return "-"
	}
	return fmt.Sprintf("%.*f", decimals, *v)
}
