package sheet

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Numbers reads a table's numbers with the decimal mark that the table uses.
type Numbers struct {
	// mark is '.', ',' or, if nothing in the table tells, 0.
	mark byte
}

var (
	decoration = strings.NewReplacer("$", "", "USD", "", " ", "", "\u00a0", "", "\u202f", "", "'", "", "\u2019", "", "\u2212", "-")
	plain      = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?$`)
	grouped    = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`)
	either     = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)
	swapMarks  = strings.NewReplacer(".", ",", ",", ".")
)

// Numbers finds the decimal mark from the first unambiguous cell in the given columns.
func (t *Table) Numbers(columns ...int) Numbers {
	commas := false
	for _, row := range t.Rows {
		for _, c := range columns {
			cell := undecorate(row.Cells[c])
			at := strings.LastIndexAny(cell, ".,")
			if at >= 0 && !either.MatchString(cell) && strings.IndexByte(cell, cell[at]) == at {
				return Numbers{cell[at]}
			}
			commas = commas || strings.Contains(cell, ",")
		}
	}
	if t.Delimiter == ',' && !commas {
		return Numbers{'.'}
	}
	return Numbers{}
}

// MarkedNumbers reads numbers whose decimal mark is known to be '.' or ','.
func MarkedNumbers(mark byte) Numbers { return Numbers{mark} }

// Ambiguous reports whether only a known decimal mark could settle a cell's value.
func (n Numbers) Ambiguous(cell string) bool {
	return n.mark == 0 && either.MatchString(undecorate(cell))
}

func undecorate(cell string) string {
	cell = decoration.Replace(cell)
	if inner, ok := strings.CutPrefix(cell, "("); ok && strings.HasSuffix(inner, ")") {
		return "-" + inner[:len(inner)-1]
	}
	if inner, ok := strings.CutSuffix(cell, "-"); ok {
		return "-" + inner
	}
	return cell
}

// Parse returns a cell's finite value.
func (n Numbers) Parse(cell string) (float64, error) {
	if n.mark == '.' && strings.Trim(cell, "-.0123456789") == "" {
		if v, err := strconv.ParseFloat(cell, 64); err == nil {
			return v, nil
		}
	}
	text := undecorate(cell)
	if n.Ambiguous(cell) {
		return 0, fmt.Errorf("%s could have a decimal mark or a thousands mark; write it without thousands marks and not with three decimals", Quote(cell))
	}
	if n.mark == ',' {
		text = swapMarks.Replace(text)
	}
	if grouped.MatchString(text) {
		text = strings.ReplaceAll(text, ",", "")
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || !plain.MatchString(text) {
		if plain.MatchString(swapMarks.Replace(text)) && n.mark != 0 {
			return 0, fmt.Errorf("%s is not a number in a file whose decimal mark is %q", Quote(cell), n.mark)
		}
		return 0, fmt.Errorf("%s is not a number", Quote(cell))
	}
	return v, nil
}

// Quote quotes a user's text for an error message, shortened if long.
func Quote(text string) string {
	if len(text) > 60 {
		text = text[:60] + "…"
	}
	return strconv.Quote(text)
}
