package hourly

import (
	"cmp"
	"slices"
	"time"
)

// leastRises is how many times a series must rise before it is suspected of being a running total.
const leastRises = 8

// isRunningTotal reports whether the samples are a meter's register. One nearly always
// rises, and falls only when it is reset; and its steps, not its values, are of the size of the series.
func (b *builder) isRunningTotal(unit measure) (bool, error) {
	if b.stated.total || b.stated.interval || b.stated.stated() && unit.base != wattHours {
		return b.stated.total, nil
	}
	known := slices.DeleteFunc(slices.Clone(b.samples), sample.missing)
	var rises, resets, falls int
	for i, s := range known[1:] {
		switch before := known[i].value; {
		case s.value > before:
			rises++
		case s.value < before/2:
			resets++
		case s.value < before:
			falls++
		}
	}
	if rises < min(leastRises, len(known)-1) || rises < 2 || 10*resets > rises || 50*falls > rises {
		return false, nil
	}
	name := b.want.Name
	highest := slices.MaxFunc(known, func(x, y sample) int { return cmp.Compare(x.value, y.value) })
	if unit.base != wattHours {
		// Without a unit of energy it is a total only if it has outgrown the series.
		if b.want.Size > 0 && unit.base == "" && highest.value > 3*b.want.Size {
			return false, highest.place.errorf("%s only ever rises, to %g, like a running total; if it is one, give --unit %s=kWh-total or MWh-total, and if not, --unit %s=MW or none",
				name, highest.value, name, name)
		}
		if rises >= 3*leastRises {
			b.notef("it only ever rises; if it is a running total, give --unit %s=kWh-total or the like", name)
		}
		return false, nil
	}
	// A load that ramps up also only rises, but stays within the series' size.
	step := spacingOf(known).step
	asPower := shift(highest.value, unit.exponent-mega) / step.Hours()
	if rises < 3*leastRises && (b.want.Size == 0 || asPower <= 1.5*b.want.Size) {
		return false, known[0].place.errorf("%s only ever rises, so it could be a running total or the energy of each interval; say which with --unit %s=%s-total or --unit %s=%s-interval",
			name, name, unit, name, unit)
	}
	return true, nil
}

// differences turns a running total into the power between its readings. It leaves out
// each reset, the leaps to and from a false reading, and what is too long to belong to an hour.
func (b *builder) differences() []span {
	known := slices.DeleteFunc(slices.Clone(b.samples), sample.missing)
	known = b.withoutGlitches(known)
	longest := max(75*time.Minute, b.opts.Hold)
	spans := make([]span, 0, len(known))
	for i := 1; i < len(known); i++ {
		before, after := known[i-1], known[i]
		elapsed := after.at.sub(before.at)
		switch {
		case after.value < before.value:
			b.passOver(after.place, "a reset of the running total", "")
		case elapsed > longest && after.value != before.value:
			b.passOver(after.place, "over an hour since the total before it (--hold spreads it evenly)", "")
		case elapsed <= max(longest, defaultHold):
			power := (after.value - before.value) / elapsed.Hours()
			spans = append(spans, span{from: before.at, to: after.at, value: power, place: before.place, suspect: power == 0})
		}
	}
	return spans
}

// withoutGlitches drops the readings of a register that lie outside those on either side, and the zeros between two that agree.
func (b *builder) withoutGlitches(known []sample) []sample {
	kept := make([]sample, 0, len(known))
	for i := 0; i < len(known); i++ {
		next := i + 1
		for known[i].value == 0 && next < len(known) && known[next].value == 0 {
			next++
		}
		if len(kept) > 0 && next < len(known) {
			before := kept[len(kept)-1].value
			after := known[next].value
			if before <= after && (known[i].value < before || known[i].value > after) {
				for _, s := range known[i:next] {
					b.passOver(s.place, "a total out of line with those around it", formatValue(s.value))
				}
				i = next - 1
				continue
			}
		}
		kept = append(kept, known[i:next]...)
		i = next - 1
	}
	return kept
}
