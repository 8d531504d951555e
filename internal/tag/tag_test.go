package tag

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"headroom/internal/market"
	"headroom/internal/testenv"
)

var summers = []int{2010, 2011, 2012, 2013, 2014, 2015, 2016, 2017, 2018, 2019}

func measured(t testing.TB) market.LoadSeries {
	t.Helper()
	load, err := market.ReadLoad(testenv.Mirror(t, "..", "measured", "system-load_summers_2010-2019.csv"))
	require.NoError(t, err)
	return load
}

func hour(t testing.TB, text string) market.Hour {
	t.Helper()
	h, err := market.ParseHour(text)
	require.NoError(t, err)
	return h
}

// fit learns a model from the eligible days of some summers.
func fit(load market.LoadSeries, years []int) (m model) {
	var days []day
	var misses, peaks []float64
	for _, year := range years {
		season := Season(year)
		for _, d := range daysOf(load, season.From, season.To, season.To) {
			if d.eligible && d.actual > 0 && d.forecast > 0 {
				days = append(days, d)
				misses = append(misses, math.Log(d.actual/d.forecast))
			}
		}
		peak, _ := Find(load, year)
		peaks = append(peaks, math.Log(peak.MW))
	}
	m.bias, m.spread = stat.MeanStdDev(misses, nil)
	mean, spread := stat.MeanStdDev(peaks, nil)
	m.peakMW = math.Exp(mean)
	m.peakSpread = spread
	m.hourScale = likeliestHourScale(days)
	return m
}

func likeliestHourScale(days []day) (likeliest float64) {
	best := math.Inf(-1)
	for step := 1; step <= 30; step++ {
		m := model{hourScale: float64(step) / 1000}
		likelihood := 0.0
		for _, d := range days {
			for _, share := range m.shares(d) {
				if d.hours.At(share.hour).Actual == d.actual {
					likelihood += math.Log(share.chance)
				}
			}
		}
		if likelihood > best {
			best = likelihood
			likeliest = m.hourScale
		}
	}
	return likeliest
}

// play returns how many hours a model calls in a summer, and the chance that it gave the tag hour.
func play(m model, load market.LoadSeries, year int) (hours int, tagChance, allChances float64) {
	peak, _ := Find(load, year)
	season := Season(year)
	for day := season.From; day < season.To; day += 24 {
		for k, chance := range m.chances(load, day)[:24] {
			if chance > 0 {
				hours++
				allChances += chance
			}
			if day+market.Hour(k) == peak.Hour {
				tagChance = chance
			}
		}
	}
	return hours, tagChance, allChances
}

func TestNineOfTenTagsAreCaughtOnSummersNotFitted(t *testing.T) {
	load := measured(t)
	for name, others := range map[string]func(year int) []int{
		"the other nine": func(year int) []int {
			return slices.DeleteFunc(slices.Clone(summers), func(y int) bool { return y == year })
		},
		"the other half of the decade": func(year int) []int {
			if year < 2015 {
				return summers[5:]
			}
			return summers[:5]
		},
	} {
		caught := 0
		for _, year := range summers {
			hours, chance, all := play(fit(load, others(year)), load, year)
			t.Logf("%d, fitted on %s: %d hours called, whose chances add up to %.2f; the tag had %.3f", year, name, hours, all, chance)
			require.LessOrEqual(t, hours, 30)
			if chance > 0 {
				caught++
			}
		}
		require.GreaterOrEqual(t, caught, 9, name)
	}
}

func TestTheShippedModelIsTheFitOfTheTenSummers(t *testing.T) {
	m := fit(measured(t), summers)
	t.Logf("%+v", m)
	require.InEpsilonSlice(t,
		[]float64{m.bias, m.spread, m.hourScale, m.peakMW, m.peakSpread},
		[]float64{fitted.bias, fitted.spread, fitted.hourScale, fitted.peakMW, fitted.peakSpread}, 0.005)
}

func TestFindGivesThePublishedTagHours(t *testing.T) {
	load := measured(t)
	for year, want := range map[int]string{2017: "2017-07-19T21:00:00Z", 2018: "2018-08-29T20:00:00Z", 2019: "2019-07-29T20:00:00Z"} {
		peak, found := Find(load, year)
		require.True(t, found)
		require.Equal(t, want, peak.Hour.String())
		require.True(t, peak.Final, year)
	}
	soFar, found := Find(load.Within(market.Span{To: hour(t, "2018-08-01")}), 2018)
	require.True(t, found)
	require.False(t, soFar.Final)
	require.Equal(t, time.July, soFar.Hour.Local().Month())
	_, found = Find(load, 2020)
	require.False(t, found)
}

func TestOnlySummerWorkdaysAreEligible(t *testing.T) {
	for text, want := range map[string]bool{
		"2024-07-01T03:00:00Z": false, // June 30 in New York
		"2024-07-01":           true,
		"2024-07-04":           false,
		"2024-07-05":           true,
		"2024-07-06":           false,
		"2021-07-05":           false, // the Fourth was a Sunday
		"2020-07-03":           true,  // and here a Saturday
		"2023-09-01T03:00:00Z": true,
		"2023-09-01":           false,
	} {
		require.Equal(t, want, Eligible(hour(t, text)), text)
	}
}

// knownAt returns the load that had been posted when h was decided, within the span that Reads names.
func knownAt(load market.LoadSeries, h market.Hour) market.LoadSeries {
	_, forecastEnd := h.Day()
	if h.Local().Hour() >= 8 {
		forecastEnd += 24
	}
	known := slices.Clone(load.Within(Reads(h)).Within(market.Span{To: forecastEnd}))
	for i := range known {
		if known[i].Hour >= market.RealTimeEnd(h) {
			known[i].Actual = 0
		}
	}
	return known
}

func TestChancesUseOnlyWhatWasKnownAndThenStand(t *testing.T) {
	load := measured(t)
	first := map[market.Hour]float64{}
	for h := hour(t, "2018-06-28"); h < hour(t, "2018-09-03"); h++ {
		chances := Chances(load, h)
		require.Equal(t, Chances(knownAt(load, h), h), chances, h)
		for k, chance := range chances {
			at := h + market.Hour(k)
			if earlier, ok := first[at]; ok {
				require.Equal(t, earlier, chance, at)
			} else if chance > 0 {
				require.True(t, Eligible(at))
				require.Equal(t, 8, h.Local().Hour())
				require.Greater(t, k, 24, "a day's notice")
				first[at] = chance
			}
		}
	}
	require.Contains(t, first, hour(t, "2018-08-29T20:00:00Z"))
}

func TestASummerOfRecordsStaysWithinTheBudget(t *testing.T) {
	var load market.LoadSeries
	season := Season(2030)
	for h := season.From; h < season.To; h++ {
		trend := 31000 + 6*float64(h-season.From)
		mw := trend * (1 - 0.002*math.Pow(float64(h.Local().Hour()-17), 2))
		load = append(load, market.LoadHour{Hour: h, Actual: mw, Forecast: mw})
	}
	hours, _, _ := play(fitted, load, 2030)
	require.LessOrEqual(t, hours, Budget)
	require.Greater(t, hours, Budget/2)
	require.Zero(t, floats.Sum(Chances(nil, season.From+100)), "no load, no call")
}

func BenchmarkAYearOfChances(b *testing.B) {
	load := measured(b)
	start := hour(b, "2018-01-01")
	for b.Loop() {
		for h := start; h < start+8760; h++ {
			Chances(load, h)
		}
	}
}
