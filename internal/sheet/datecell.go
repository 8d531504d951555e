package sheet

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// A workbook keeps a date as a count of days, and only the cell's format says
// that it is one. A format may also hide what the cell holds: the time of a
// date, or the cents of a price. So every format is replaced before reading.
const (
	dateMark     = "\ue000" // a private-use character
	dateFormat   = `"` + dateMark + `"0.00000000`
	dateFormatID = 164
	noFormatID   = -1
)

// formatLiterals matches the parts of a format that are shown as they stand, and its colours and locale.
var formatLiterals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]`)

// dateCells spells the cells that [markDates] has marked.
type dateCells struct {
	// epoch is day 0, in Unix seconds.
	epoch int64
}

// markDates makes a workbook give its dates as marked day counts, and its other numbers in full.
func markDates(f *excelize.File) (dateCells, error) {
	properties, err := f.GetWorkbookProps()
	if err != nil {
		return dateCells{}, err
	}
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if properties.Date1904 != nil && *properties.Date1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	dates := dateCells{epoch: epoch.Unix()}
	styles := f.Styles
	if styles == nil || styles.CellXfs == nil {
		return dates, nil
	}
	custom := map[int]bool{}
	if styles.NumFmts != nil {
		for _, format := range styles.NumFmts.NumFmt {
			code := formatLiterals.ReplaceAllString(strings.ToLower(format.FormatCode), "")
			custom[format.NumFmtID] = strings.ContainsAny(code, "ymdhs")
		}
	}
	// The one format that a new style leaves in an empty list is ours.
	styles.NumFmts = nil
	if _, err := f.NewStyle(&excelize.Style{CustomNumFmt: new(dateFormat)}); err != nil {
		return dates, err
	}
	styles.NumFmts.NumFmt[0].NumFmtID = dateFormatID
	for i, style := range styles.CellXfs.Xf {
		id := noFormatID
		if style.NumFmtID != nil && isDateFormat(*style.NumFmtID, custom) {
			id = dateFormatID
		}
		styles.CellXfs.Xf[i].NumFmtID = &id
	}
	return dates, nil
}

// isDateFormat knows the file's own formats, and the built-in ones of ECMA-376, part 1, 18.8.30.
func isDateFormat(id int, custom map[int]bool) bool {
	if isDate, ok := custom[id]; ok {
		return isDate
	}
	return 14 <= id && id <= 22 || 27 <= id && id <= 36 || 45 <= id && id <= 47 || 50 <= id && id <= 58
}

// spell writes a date cell as 2024-07-16 18:00:00, a midnight as its date, and
// a time without a date as 18:00:00. Any other cell is returned as it is.
func (d dateCells) spell(cell string) string {
	before, count, marked := strings.Cut(cell, dateMark)
	if !marked {
		return cell
	}
	days, err := strconv.ParseFloat(count, 64)
	const lastDay = 2958465 // 9999-12-31
	if err != nil || before != "" || days > lastDay {
		return before + count
	}
	seconds := int64(math.Round(days * 86400))
	moment := time.Unix(d.epoch+seconds, 0).UTC()
	switch {
	case days < 2:
		return fmt.Sprintf("%02d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
	case seconds%86400 == 0:
		return moment.Format(time.DateOnly)
	}
	return moment.Format(time.DateTime)
}
