package calibrate

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"headroom/internal/market"
	"headroom/internal/report"
)

const (
	// longestBridge is the longest gap that a replay crosses on a straight line.
	longestBridge = 7 * 24
	// maxReplayed is the most values that a replay holds, which keeps plant.yaml within the size that is read.
	maxReplayed = 300_000
	// valuesPerLine is a day.
	valuesPerLine = 24
)

// WritePlant writes a plant.yaml for backtests. A still limit gets its noise. One with a background
// replays what the fit left of its readings, beside the signals of the same hours.
// It fails if some limit could not be fitted.
func (c *Calibration) WritePlant(w io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "# A simulated plant, fitted by scheduler calibrate to %d hours of history.\nlimits:\n", c.Hours)
	var residuals []*track
	for _, e := range c.Limits {
		if e.PerMW == nil {
			return fmt.Errorf("no plant can be written: %s: %s", e.Name, e.Warnings[0])
		}
		for _, warning := range e.Warnings {
			fmt.Fprintf(&text, "  # %s\n", report.Printable(strings.ToValidUTF8(warning, "?")))
		}
		fmt.Fprintf(&text, "  %q: {%s}\n", e.Name, strings.Join(e.plantKeys(), ", "))
		if e.Background != nil {
			residuals = append(residuals, &track{name: e.Name, hours: e.sample.hours, values: e.residuals()})
		}
	}
	if err := c.writeReplay(&text, residuals); err != nil {
		return err
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func (e *Estimate) plantKeys() []string {
	var loads []string
	for _, site := range e.sample.sites {
		loads = append(loads, fmt.Sprintf("%q: %.6g", site.Name, e.PerMW[site.Name]))
	}
	// Rounding is part of what the fit leaves, and the plant adds it again.
	noise := math.Sqrt(max(0, e.Noise*e.Noise-e.Resolution*e.Resolution/12))
	if e.Background != nil {
		noise = 0
	}
	keys := []string{"per_mw: {" + strings.Join(loads, ", ") + "}", fmt.Sprintf("offset: %.6g", e.Offset), fmt.Sprintf("noise: %.4g", noise)}
	if e.LagHours > 0 {
		keys = append(keys, fmt.Sprintf("lag_hours: %g", e.LagHours))
	}
	if e.Resolution > 0 {
		keys = append(keys, fmt.Sprintf("resolution: %g", e.Resolution))
	}
	return keys
}

func (c *Calibration) writeReplay(text *strings.Builder, residuals []*track) error {
	if len(residuals) == 0 {
		return nil
	}
	span := commonStretch(residuals)
	if span.To-span.From < spareHours {
		return errors.New("no plant can be written: the limits with a background have no stretch of hours in common")
	}
	var signals []*track
	for _, s := range c.history.Signals {
		t := newTrack(s)
		wanted := c.declares(s.Name) || slices.Contains(c.usefulSignals(), s.Name)
		if wanted && 2*t.known(span) >= int(span.To-span.From) {
			signals = append(signals, t)
		}
	}
	span.From = max(span.From, span.To-market.Hour(maxReplayed/(len(residuals)+len(signals))))
	text.WriteString("# What the fit left of each reading, hour by hour. It holds the meter's noise, so none is added above.\n")
	fmt.Fprintf(text, "replay:\n  from: %s\n  residuals:\n", span.From)
	for _, t := range residuals {
		t.write(text, span)
	}
	if len(signals) > 0 {
		text.WriteString("  signals:\n")
	}
	for _, t := range signals {
		t.write(text, span)
	}
	return nil
}

// commonStretch returns the longest span in which no track has a gap too long to bridge.
func commonStretch(tracks []*track) market.Span {
	common := []market.Span{market.Always}
	for _, t := range tracks {
		var narrowed []market.Span
		for _, own := range t.stretches() {
			for _, other := range common {
				if both := (market.Span{From: max(own.From, other.From), To: min(own.To, other.To)}); both.From < both.To {
					narrowed = append(narrowed, both)
				}
			}
		}
		common = narrowed
	}
	return slices.MaxFunc(append(common, market.Span{}), func(a, b market.Span) int { return int((a.To - a.From) - (b.To - b.From)) })
}

func (t *track) stretches() []market.Span {
	var spans []market.Span
	for k, h := range t.hours {
		if k == 0 || h-t.hours[k-1] > longestBridge {
			spans = append(spans, market.Span{From: h})
		}
		spans[len(spans)-1].To = h + 1
	}
	return spans
}

// known counts the track's hours in a span.
func (t *track) known(span market.Span) int {
	from, _ := slices.BinarySearch(t.hours, span.From)
	to, _ := slices.BinarySearch(t.hours, span.To)
	return to - from
}

// at returns the track's value, with a gap bridged by a straight line and each end held.
func (t *track) at(h market.Hour) float64 {
	k, found := slices.BinarySearch(t.hours, h)
	if found || k == 0 || k == len(t.hours) {
		return t.values[min(k, len(t.hours)-1)]
	}
	share := float64(h-t.hours[k-1]) / float64(t.hours[k]-t.hours[k-1])
	return t.values[k-1] + share*(t.values[k]-t.values[k-1])
}

// write writes the track's values over a span as a YAML list, to about five digits of the largest.
func (t *track) write(text *strings.Builder, span market.Span) {
	if bridged := int(span.To-span.From) - t.known(span); bridged > 0 {
		fmt.Fprintf(text, "    # %d of these hours had no value, and are bridged.\n", bridged)
	}
	decimals := min(max(4-int(math.Floor(math.Log10(max(sizeQuantile(t.values, 1), 1e-12)))), 0), 12)
	fmt.Fprintf(text, "    %q: [", t.name)
	for h := span.From; h < span.To; h++ {
		if (h-span.From)%valuesPerLine == 0 {
			text.WriteString("\n     ")
		}
		text.WriteString(" " + strconv.FormatFloat(t.at(h), 'f', decimals, 64))
		if h+1 < span.To {
			text.WriteByte(',')
		}
	}
	text.WriteString("]\n")
}
