package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Dollars writes an amount with thousands marks, and with cents if it is small.
func Dollars(v float64) string {
	if math.Abs(v) < 999.995 {
		return dollars(v, 2)
	}
	return WholeDollars(v)
}

// WholeDollars writes an amount with thousands marks and no cents, for a column of them.
func WholeDollars(v float64) string { return dollars(v, 0) }

func dollars(v float64, decimals int) string {
	digits := strconv.FormatFloat(math.Abs(v), 'f', decimals, 64)
	if v < 0 && strings.Trim(digits, "0.") != "" {
		return "-$" + grouped(digits)
	}
	return "$" + grouped(digits)
}

// Count writes a number of things, or a mean of such numbers, with thousands marks.
// Small ones keep their decimals, so that one hour in a thousand seeds is not 0.
func Count(v float64) string {
	switch {
	case v < 1:
		return rounded(v, 2)
	case v < 100:
		return strconv.FormatFloat(math.Round(10*v)/10, 'f', -1, 64)
	}
	return grouped(strconv.FormatFloat(v, 'f', 0, 64))
}

// rounded writes some significant digits, with no exponent.
func rounded(v float64, digits int) string {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64) // it has just been written
	return strconv.FormatFloat(short, 'f', -1, 64)
}

// grouped puts thousands marks into a number that has no sign.
func grouped(digits string) string {
	whole, fraction, _ := strings.Cut(digits, ".")
	for at := len(whole) - 3; at > 0; at -= 3 {
		whole = whole[:at] + "," + whole[at:]
	}
	return strings.TrimSuffix(whole+"."+fraction, ".")
}

// Percent writes a fraction to one decimal of a percent.
func Percent(v float64) string { return fmt.Sprintf("%.1f%%", math.Round(1000*v)/10+0) }

// Number writes four significant digits, with no exponent at everyday sizes.
func Number(v float64) string {
	if math.Abs(v) >= 1000 {
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', 4, 64)
}

// Optional writes a number, or a dash for none.
func Optional(v *float64) string {
	if v == nil {
		return "-"
	}
	return Number(*v)
}
