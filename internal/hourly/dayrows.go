package hourly

import (
	"regexp"
	"slices"
	"strings"

	"headroom/internal/sheet"
)

// intervalHeader is the header of one interval of a day: 00:15, 1:00 AM, HE1, Hour 24 or 7.
var intervalHeader = regexp.MustCompile(`(?i)^(?:h[er]?|hour)? ?(\d\d?(?::\d\d(?::00)?)?(?: ?[ap]m)?)$`)

// unfoldDays turns a table with a row for each day and a column for each interval,
// as utilities send, into one with a row for each interval. It leaves any other alone.
func (t *table) unfoldDays() {
	var intervals, others []int
	var clocks []string
	for i, header := range t.Header {
		if m := intervalHeader.FindStringSubmatch(header); m != nil {
			intervals = append(intervals, i)
			clocks = append(clocks, m[1])
		} else if !strings.Contains(sheet.Key(header), "total") {
			others = append(others, i)
		}
	}
	if !slices.Contains([]int{24, 48, 96, 288}, len(intervals)) || len(intervals) > 24 && !strings.Contains(clocks[0], ":") {
		return
	}
	clockHeader := "Time"
	if last := &clocks[len(clocks)-1]; strings.HasPrefix(*last, "24") || midnight.MatchString(" "+*last) {
		*last = "24:00"
		clockHeader = "Time Ending"
	}
	cellsAt := func(cells []string) []string {
		kept := make([]string, len(others), len(others)+2)
		for k, i := range others {
			kept[k] = cells[i]
		}
		return kept
	}
	var rows []sheet.Row
	for _, row := range t.Rows {
		for k, i := range intervals {
			if row.Cells[i] != "" {
				rows = append(rows, sheet.Row{Line: row.Line, Cells: append(cellsAt(row.Cells), clocks[k], row.Cells[i])})
			}
		}
	}
	if len(rows) > 0 {
		t.Header = append(cellsAt(t.Header), clockHeader, "value")
		t.Rows = rows
		t.units = nil
	}
}
