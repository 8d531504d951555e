package hourly

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"headroom/internal/sheet"
)

// maxListed is how many items a message names.
const maxListed = 8

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// list quotes the first few names.
func list(names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), maxListed)] {
		quoted = append(quoted, sheet.Quote(name))
	}
	return strings.Join(quoted, ", ") + more(len(names))
}

func more(n int) string {
	if n <= maxListed {
		return ""
	}
	return fmt.Sprintf(" and %d more", n-maxListed)
}

// Lines names the first few of some places, as in "a.csv lines 3, 9".
func Lines(places []Place) string {
	shown := places[:min(len(places), maxListed)]
	var parts []string
	for i, p := range shown {
		switch {
		case i > 0 && shown[i-1].File == p.File:
			parts = append(parts, strconv.Itoa(p.Line))
		case i+1 < len(shown) && shown[i+1].File == p.File:
			parts = append(parts, fmt.Sprintf("%s lines %d", p.File, p.Line))
		default:
			parts = append(parts, p.String())
		}
	}
	return strings.Join(parts, ", ") + more(len(places))
}

// length writes a duration as people do: 15m, 1h, 1h30m.
func length(d time.Duration) string {
	text := d.Round(time.Second).String()
	if d < time.Second {
		text = d.String()
	}
	text = strings.Replace(text, "m0s", "m", 1)
	return strings.Replace(text, "h0m", "h", 1)
}

func hasDigit(text string) bool { return strings.ContainsAny(text, "0123456789") }

// oneOf reports whether key is among some space-separated keys.
func oneOf(key, keys string) bool {
	return key != "" && strings.Contains(" "+keys+" ", " "+key+" ")
}

func appendNew(items []string, item string) []string {
	if slices.Contains(items, item) {
		return items
	}
	return append(items, item)
}
