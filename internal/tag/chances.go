package tag

import (
	"cmp"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"headroom/internal/market"
)

const (
	// Ahead is how many hours [Chances] covers.
	Ahead = 48
	// Budget is the most hours that are called in one summer.
	Budget = 30
	// leastChance is the bar for calling an hour while none of the budget is spent.
	leastChance = 0.015
	// callLead is how long before a day its hours are called. That is 08:00, since NYISO posts the forecast at about 07:05.
	callLead = 16
	// biasDays is how many past days measure the forecast's bias, and priorDays how many the fitted bias counts for.
	biasDays  = 30
	priorDays = 10
)

// model is what is learnt from past summers. All but peakMW are on the scale of
// the logarithm of load, where 0.01 is about 1%.
type model struct {
	// bias and spread are the mean and the standard deviation of a day's actual peak over its forecast one.
	bias, spread float64
	// hourScale is the fall in forecast load that makes an hour e times less likely to be its day's peak.
	hourScale float64
	// peakMW and peakSpread are the geometric mean and the standard deviation of a summer's peak.
	peakMW, peakSpread float64
}

// fitted is the model of the summers of 2010 to 2019. A test fits it again.
var fitted = model{bias: 0.017, spread: 0.0326, hourScale: 0.007, peakMW: 31780, peakSpread: 0.0527}

// Reads returns the span of load that [Chances] reads for hour h. It is empty for most of the year.
func Reads(h market.Hour) market.Span {
	year := h.Local().Year()
	season := Season(year)
	if h < season.From-callLead || h >= season.To {
		return market.Span{}
	}
	return market.Span{From: firstOf(year, time.June), To: min(h+Ahead, season.To)}
}

// Chances returns, for h and the hours after it, [Ahead] in all, the chance
// that each is the tag, or 0 if it is not called. It uses only what is known
// when h is decided, whatever else load holds. A day's hours are called once,
// from the decision for 08:00 on the day before, and their chances then stand.
func Chances(load market.LoadSeries, h market.Hour) []float64 { return fitted.chances(load, h) }

func (m model) chances(load market.LoadSeries, h market.Hour) []float64 {
	chances := make([]float64, Ahead)
	span := Reads(h)
	if span == (market.Span{}) {
		return chances
	}
	days := daysOf(load, span.From, Season(h.Local().Year()).To, h+callLead)
	// What is called depends on how much of the budget the earlier days spent.
	spent := 0
	for i := range days {
		for _, c := range m.call(days, i, spent) {
			spent++
			if c.hour >= h {
				chances[c.hour-h] = c.chance
			}
		}
	}
	return chances
}

// day is one day's load, and its peaks. A peak is 0 if its hours are missing.
type day struct {
	hours            market.LoadSeries
	actual, forecast float64
	eligible         bool
	// later counts the eligible days after it.
	later int
}

// daysOf cuts load into the days from one midnight to another. Those that begin after last are counted but left out.
func daysOf(load market.LoadSeries, from, to, last market.Hour) []day {
	days := make([]day, (to-from)/24)
	later := 0
	for i := len(days) - 1; i >= 0; i-- {
		start := from + 24*market.Hour(i)
		d := day{eligible: Eligible(start), later: later}
		if d.eligible {
			later++
		}
		if start > last {
			days = days[:i]
			continue
		}
		d.hours = load.Within(market.Span{From: start, To: start + 24})
		for _, l := range d.hours {
			if start+earliestPeak <= l.Hour && l.Hour <= start+latestPeak {
				d.actual = max(d.actual, l.Actual)
				d.forecast = max(d.forecast, l.Forecast)
			}
		}
		days[i] = d
	}
	return days
}

// called is an hour that may well be the tag.
type called struct {
	hour   market.Hour
	chance float64
}

// call returns the hours called on day i, the likeliest first. The bar rises as the budget is spent.
func (m model) call(days []day, i, spent int) []called {
	today := days[i]
	if !today.eligible || today.forecast == 0 {
		return nil
	}
	chance := m.dayChance(days, i)
	if chance < leastChance {
		return nil
	}
	hours := m.shares(today)
	slices.SortStableFunc(hours, func(a, b called) int { return cmp.Compare(b.chance, a.chance) })
	for k := range hours {
		hours[k].chance *= chance
		left := Budget - spent - k
		if hours[k].chance*float64(left) < leastChance*Budget {
			return hours[:k]
		}
	}
	return hours
}

// shares returns each hour's chance of being its day's peak.
func (m model) shares(d day) (hours []called) {
	total := 0.0
	for _, l := range d.hours {
		if l.Forecast > 0 {
			weight := math.Pow(min(l.Forecast/d.forecast, 1), 1/m.hourScale)
			hours = append(hours, called{hour: l.Hour, chance: weight})
			total += weight
		}
	}
	for k := range hours {
		hours[k].chance /= total
	}
	return hours
}

// dayChance returns the chance that day i holds the tag, as seen at 08:00 on
// the day before: that its peak beats the record, that day's, and all to come.
func (m model) dayChance(days []day, i int) float64 {
	past, eve := days[:i-1], days[i-1]
	bias := m.biasAfter(past)
	record := 0.0
	for _, d := range past {
		if d.eligible {
			// The forecast runs low, so where it stands in for a gap it errs towards calling.
			record = max(record, cmp.Or(d.actual, d.forecast))
		}
	}
	peak := distuv.Normal{Mu: math.Log(days[i].forecast) + bias, Sigma: m.spread}
	summer := distuv.Normal{Mu: math.Log(m.peakMW), Sigma: m.peakSpread}
	const eligibleDays, steps, reach = 43, 24, 4
	toCome := float64(days[i].later) / eligibleDays
	low := max(math.Log(record), peak.Mu-reach*peak.Sigma)
	width := (peak.Mu + reach*peak.Sigma - low) / steps
	chance := 0.0
	for step := 0; step < steps && width > 0; step++ {
		x := low + (float64(step)+0.5)*width
		beats := math.Pow(summer.CDF(x), toCome)
		if eve.eligible && eve.forecast > 0 {
			beats *= distuv.Normal{Mu: math.Log(eve.forecast) + bias, Sigma: m.spread}.CDF(x)
		}
		chance += peak.Prob(x) * width * beats
	}
	return min(chance, 1)
}

// biasAfter returns how far actual peaks have lately been above forecast ones, drawn towards the fitted bias.
func (m model) biasAfter(past []day) float64 {
	// A larger error is a fault in the data, or a blackout.
	const largestError = 0.15
	sum := priorDays * m.bias
	count := float64(priorDays)
	for _, d := range past[max(0, len(past)-biasDays):] {
		if d.actual == 0 || d.forecast == 0 {
			continue
		}
		if miss := math.Log(d.actual / d.forecast); math.Abs(miss) < largestError {
			sum += miss
			count++
		}
	}
	return sum / count
}
