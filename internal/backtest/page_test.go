package backtest

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/ledger"
	"headroom/internal/market"
	"headroom/internal/report"
)

// textOf returns a page as a terminal shows it, with single spaces. It must also draw as HTML.
func textOf(t *testing.T, page *report.Page) string {
	t.Helper()
	require.NoError(t, page.WriteHTML(io.Discard))
	var out strings.Builder
	require.NoError(t, page.WriteText(&out))
	require.NotRegexp(t, `NaN|Inf|%!`, out.String())
	return strings.Join(strings.Fields(out.String()), " ")
}

func tableTitled(t *testing.T, page *report.Page, title string) *report.Table {
	t.Helper()
	at := slices.IndexFunc(page.Sections, func(s report.Section) bool { return strings.Contains(s.Title, title) })
	require.GreaterOrEqual(t, at, 0, title)
	return page.Sections[at].Tables[0]
}

// pageSite gains $40 a MWh in a cheap hour, and loses $30 in a dear one.
const pageSite = "sites: [{name: a, zone: WEST, max_mw: 10, baseline_mw: 4, static_cap_mw: 6, value_per_mwh: 50}]\n"

func TestTheSummaryOpensWithAYearsDollars(t *testing.T) {
	text := textOf(t, record(t, byHand(t, pageSite, "", "2023-01-01", 8760, 10, 80), Baseline, Clairvoyant).Summary())
	// In 4,380 pairs of hours the baseline makes $40, break-even $240, and the clairvoyant $400.
	require.Contains(t, text, "against a simulated plant. What clairvoyant is worth "+
		"Gain against the baseline: $1,576,800 a year Gain against break-even: $700,800 a year Hours over a limit: 0")
	require.Contains(t, text, "the bill is $1,138,800 lower than the baseline's, and the work is worth $438,000 more")
	require.Contains(t, text, "whatever the price: 4 MW.")
	require.Contains(t, text, "under a fixed cap: 6 MW.")
	require.Contains(t, text, "the bill, in all $438,000 $1,576,800 $262,800 value of work $2,190,000 $1,752,000 $1,314,000")
	require.Contains(t, text, "declares no demand charges")
}

func TestAShortRunDoesNotPassForAYear(t *testing.T) {
	text := textOf(t, record(t, byHand(t, pageSite, "", "2023-01-01", 48, 10, 80), Clairvoyant).Report())
	require.Contains(t, text, "! This run has prices for only 48 hours, 0.55% of a year.")
	require.Contains(t, text, "$8,640 in 48 hours ($1,576,800 a year if that rate held)")
	textOf(t, record(t, byHand(t, pageSite, "", "2023-01-01", 1, 10), Policies...).Report())
}

func TestEachChargeIsScaledToAYearByHowOftenItIsBilled(t *testing.T) {
	charged := strings.Replace(pageSite, "}]", ", capacity_per_kw_year: 40, demand_charges: [{per_kw_month: 1, months: [6, 7, 8]}]}]", 1)
	result := record(t, byHand(t, charged, "", "2023-07-10", 876, 10), BreakEven)
	text := textOf(t, result.Summary())
	require.Contains(t, text, "no figure counts the capacity charge")
	require.NotContains(t, text, "declares no demand charges")
	// A tenth of a year's hours, in two of the three months that are billed.
	year := result.yearly(ledger.Saving{Energy: 1, Work: 2, Demand: 100, Capacity: 1000})
	require.Equal(t, ledger.Saving{Total: 1180, Energy: 10, Work: 20, Demand: 150, Capacity: 1000}, year)
}

func TestMonthsAndSitesAddUpOverSeedsWithNoEmptyMonth(t *testing.T) {
	s := byHand(t, `sites:
  - {name: a, zone: WEST, max_mw: 10, baseline_mw: 4, value_per_mwh: 50, demand_charges: [{per_kw_month: 0.1}]}
  - {name: b, zone: WEST, max_mw: 10, baseline_mw: 2, value_per_mwh: 60}
limits: [{name: feeder, max: 12, noise: 0.3, sensitivity: 2}]`, "feeder: {per_mw: {a: 1, b: 1}, noise: 0.3}", "2023-01-31", 24*30, 10, 80)
	s.DayAhead.Final = slices.Delete(s.DayAhead.Final, 24, 24*29) // February
	result, err := Run(t.Context(), s, Options{Policies: []string{fleet.SOPGDPlus}, Seed: 1, Seeds: 3, Record: true})
	require.NoError(t, err)
	score := result.Score(fleet.SOPGDPlus)
	require.Greater(t, score.Spread.SavingMax, score.Spread.SavingMin+100)
	page := result.Report()
	require.Contains(t, textOf(t, page), "Gain against the baseline: "+report.WholeDollars(score.Saving)+" in 48 hours")
	for title, want := range map[string][]string{"by month": {"2023-01", "2023-03"}, "by site": {"a", "b"}} {
		var names []string
		sum := 0.0
		for _, row := range tableTitled(t, page, title).Rows {
			dollars, err := strconv.ParseFloat(strings.NewReplacer("$", "", ",", "").Replace(row[1]), 64)
			require.NoError(t, err)
			sum += dollars
			names = append(names, row[0])
		}
		require.Equal(t, want, names)
		require.InDelta(t, score.Saving, sum, 1)
	}
}

func TestLimitsRankTheSameInAnyUnitAndFromAnyZero(t *testing.T) {
	// Behind the feeder a MW gains $40 an hour, and behind the oil $20.
	for _, unit := range []struct{ scale, zero float64 }{{1, 0}, {1, 273}, {0.001, 0}, {1000, 0}} {
		s := byHand(t, fmt.Sprintf(`sites:
  - {name: a, zone: WEST, max_mw: 10, baseline_mw: 2, value_per_mwh: 30}
  - {name: b, zone: WEST, max_mw: 10, baseline_mw: 2, value_per_mwh: 50}
limits:
  - {name: oil, max: %g, noise: %g, sensitivity: %g, sites: [a]}
  - {name: feeder, max: 6, noise: 0.01, sensitivity: 2, sites: [b]}`, 6*unit.scale+unit.zero, unit.scale/100, 5*unit.scale),
			fmt.Sprintf("oil: {per_mw: {a: %g}, offset: %g, noise: %g}, feeder: {per_mw: {b: 1}, noise: 0.01}", unit.scale, unit.zero, unit.scale/100),
			"2023-01-01", 100, 10)
		result := record(t, s, fleet.SOPGDPlus)
		require.Contains(t, textOf(t, result.Summary()), "feeder cost the most", unit)
		require.Len(t, tableTitled(t, result.Summary(), "easing each limit").Rows, 2)
	}
}

func TestCrossingsAreGivenForOneSeedAndAgainstTheBudget(t *testing.T) {
	s := byHand(t, pageSite+`limits:
  - {name: feeder, max: 8, noise: 0.1, sensitivity: 2, background: {swing: 1}}
  - {name: oil, max: 8, noise: 0.1, sensitivity: 2}`, "feeder: {per_mw: {a: 1}, noise: 0.1}, oil: {per_mw: {a: 1}, noise: 0.1}", "2023-01-01", 219, 10)
	flatOut := func(uint64) Policy { return fixed{10} }
	result, err := Run(t.Context(), s, Options{Policies: []string{"flat-out"}, Seeds: 4, Extra: map[string]func(uint64) Policy{"flat-out": flatOut}})
	require.NoError(t, err)
	text := textOf(t, result.Summary())
	require.Contains(t, text, "! flat-out crossed oil, which must never be crossed.")
	require.Contains(t, text, "! flat-out went over its budget of crossings: 219 hours a seed, where a run of this length allows 0.1.")
	require.Contains(t, text, "Hours over a limit: 219 (mean of 4 seeds, 219 in the worst; the budget allows 0.1)")
	require.Contains(t, text, "feeder 219 2 yes oil 219 2 no")
	require.NotContains(t, text+textOf(t, SweepPage([]Variant{{Result: result}})), " 876 ")
}

func TestALimitsChartShowsTheOneHourInWhichItsBoundDipped(t *testing.T) {
	s := byHand(t, pageSite+"signals: [{name: rating}]\nlimits: [{name: feeder, max: {signal: rating, default: 8}, noise: 0.1, sensitivity: 2}]",
		"feeder: {per_mw: {a: 1}, noise: 0.1}", "2023-01-01", 4000, 10)
	s.Signals = map[market.Hour]fleet.Values{}
	for h := s.Span.From; h < s.Span.To; h++ {
		s.Signals[h] = fleet.Values{"rating": 9}
	}
	s.Signals[s.Span.From+1234]["rating"] = 3
	result := record(t, s, Baseline)
	ceiling := result.limitCharts(result.featured()).Charts[0].Series[2]
	require.LessOrEqual(t, len(ceiling.Y), report.MaxLinePoints)
	require.Equal(t, 9.0, ceiling.Y[0])
	require.Equal(t, seconds(s.Span.From+1234), ceiling.X[slices.Index(ceiling.Y, 3)])
}
