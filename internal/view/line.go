package view

import (
	"fmt"
	"strings"

	"headroom/internal/report"
	"headroom/internal/wire"
)

// Line sums an allocation up in one line.
func Line(a *wire.Allocation, sites []string) string {
	var line strings.Builder
	fmt.Fprintf(&line, "%s  r%d %-8s", When(a.Hour), a.Revision, a.Mode)
	for _, site := range sites {
		fmt.Fprintf(&line, "  %s %s", site, Fixed(2, lookUp(a.MW, site)))
	}
	line.WriteString(tightest(a.Limits))
	if a.Reason != "" {
		line.WriteString("  (" + report.Printable(InNewYork(a.Reason)) + ")")
	}
	return line.String()
}

// tightest describes the limit whose room is the least for its uncertainty, or returns "".
func tightest(limits []wire.Limit) (text string) {
	least := 0.0
	for _, l := range limits {
		room, known := l.Room()
		if !known {
			continue
		}
		width := *l.Upper - *l.Lower
		if share := room / max(1e-12, width); text == "" || share < least {
			text = fmt.Sprintf("  | %s: room %.3f, margin ±%.3f", l.Name, room, width/2)
			least = share
		}
	}
	return text
}
