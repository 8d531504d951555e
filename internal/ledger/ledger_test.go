package ledger

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

const cent = 0.005

// oneSite returns a fleet whose only site has a baseline of 4 MW, work worth $50/MWh, a $5 adder, and some more keys.
func oneSite(t *testing.T, keys string) *fleet.Config {
	t.Helper()
	text := "fleet: f\nrisk: 0.001\nsites:\n  - {name: a, zone: WEST, max_mw: 20, baseline_mw: 4, value_per_mwh: 50, adder_per_mwh: 5, " + keys + "}\n"
	cfg, err := fleet.Parse("fleet.yaml", []byte(text))
	require.NoError(t, err)
	return cfg
}

func hourAt(t *testing.T, text string) market.Hour {
	t.Helper()
	h, err := market.ParseHour(text)
	require.NoError(t, err)
	return h
}

func TestDemandChargesWorkedByHand(t *testing.T) {
	type hour struct {
		at         string
		mw, charge float64
	}
	for name, c := range map[string]struct {
		charges string
		hours   []hour
	}{
		"only a new peak costs, and the month is New York's": {"{per_kw_month: 8}", []hour{
			{"2024-07-31 10:00", 5, 40_000}, {"2024-07-31 11:00", 3, 0},
			{"2024-07-31 23:00", 6.5, 12_000}, {"2024-08-01 00:00", 2, 16_000},
		}},
		"a window holds its first hour and not its last": {`{per_kw_month: 10, hours: "07-22"}`, []hour{
			{"2024-07-16 06:00", 9, 0}, {"2024-07-16 07:00", 2, 20_000}, {"2024-07-16 21:00", 3, 10_000}, {"2024-07-16 22:00", 9, 0},
		}},
		"a window may pass midnight": {`{per_kw_month: 1, hours: "22-06"}`, []hour{
			{"2024-07-16 21:00", 9, 0}, {"2024-07-16 22:00", 2, 2000}, {"2024-07-17 05:00", 3, 1000}, {"2024-07-17 06:00", 9, 0},
		}},
		"the weekend is New York's": {"{per_kw_month: 1, weekdays: true}", []hour{
			{"2024-07-19 23:00", 2, 2000}, {"2024-07-20 00:00", 9, 0}, {"2024-07-21 23:00", 9, 0}, {"2024-07-22 00:00", 3, 1000},
		}},
		"a floor is billed each month, even outside the window": {`{per_kw_month: 2, hours: "07-22", floor_mw: 5}`, []hour{
			{"2024-07-31 03:00", 0, 10_000}, {"2024-07-31 08:00", 4, 0}, {"2024-07-31 09:00", 7, 4000}, {"2024-08-01 00:00", 9, 10_000},
		}},
		"other months are free, floor and all": {"{per_kw_month: 3, months: [6, 7, 8], floor_mw: 1}", []hour{
			{"2024-05-31 23:00", 9, 0}, {"2024-06-01 00:00", 2, 6000}, {"2024-08-31 23:00", 0, 3000}, {"2024-09-01 00:00", 9, 0},
		}},
		"two charges add up, each on its own peak": {`{per_kw_month: 2}, {per_kw_month: 10, hours: "07-22"}, {per_kw_month: 1, floor_mw: 7}`, []hour{
			{"2024-07-16 03:00", 6, 12_000 + 7000}, {"2024-07-16 12:00", 4, 40_000}, {"2024-07-16 13:00", 8, 4000 + 40_000 + 1000},
		}},
		"the window moves with the clocks in spring": {`{per_kw_month: 1, hours: "07-22"}`, []hour{
			{"2024-03-09T11:00:00Z", 9, 0}, {"2024-03-10T10:00:00Z", 9, 0}, {"2024-03-10T11:00:00Z", 2, 2000}, {"2024-03-11T02:00:00Z", 9, 0},
		}},
		"both of autumn's 01:00 hours count": {`{per_kw_month: 1, hours: "01-02"}`, []hour{
			{"2024-11-03T04:00:00Z", 9, 0}, {"2024-11-03T05:00:00Z", 2, 2000}, {"2024-11-03T06:00:00Z", 3, 1000}, {"2024-11-03T07:00:00Z", 9, 0},
		}},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := oneSite(t, "demand_charges: ["+c.charges+"]")
			var l Ledger
			total := 0.0
			for _, h := range c.hours {
				added := l.Add(Entry{Hour: hourAt(t, h.at), Fleet: cfg, MW: []float64{h.mw}, Price: []float64{20}})
				require.InDelta(t, h.charge, added.Demand, cent, h.at)
				total += h.charge
			}
			require.InDelta(t, total, l.Total.Demand, cent)
		})
	}
}

func TestMonthsWithAClockChangeHaveTheirOwnLength(t *testing.T) {
	cfg := oneSite(t, "min_mw: 0")
	var l Ledger
	for h, end := hourAt(t, "2024-03-01"), hourAt(t, "2024-12-01"); h < end; h++ {
		l.Add(Entry{Hour: h, Fleet: cfg, MW: []float64{2}, Price: []float64{20}})
	}
	require.Len(t, l.Months, 9)
	require.Equal(t, 743, l.Months[0].Hours)
	require.Equal(t, 721, l.Months[8].Hours)
	require.InDelta(t, 721*2*25, l.Months[8].Sites[0].Energy, cent)
}

func TestTheTagAndAnHourWithNoPrice(t *testing.T) {
	cfg := oneSite(t, "capacity_per_kw_year: 40, demand_charges: [{per_kw_month: 2}]")
	h := hourAt(t, "2024-07-16 17:00")
	var c Comparison
	// 1 MW in place of 4, at $95 + $5.
	saved := c.Add(Entry{Hour: h, Fleet: cfg, MW: []float64{1}, Price: []float64{95}, Tag: true})
	require.Equal(t, Saving{Total: 126_150, Energy: 300, Demand: 6000, Capacity: 120_000, Work: -150}, saved)
	// With no price, 5 MW still raises the peak by 4.
	saved = c.Add(Entry{Hour: h + 1, Fleet: cfg, MW: []float64{5}})
	require.Equal(t, Saving{Total: -8000, Demand: -8000}, saved)
	require.Equal(t, Bill{Energy: 100, Demand: 10_000, Capacity: 40_000, Work: 50}, c.Drawn.Total)
	require.Equal(t, []string{
		"2024-07", "a", "6.000", "5.000", "100.00", "10000.00", "40000.00", "50.00", "0.00", "300.00", "-2000.00", "120000.00", "-150.00", "118150.00",
	}, c.Statement([]string{"a"})[0].Cells())
}

func TestWhatAnHourIsExpectedToSave(t *testing.T) {
	cfg := oneSite(t, "capacity_per_kw_year: 40, demand_charges: [{per_kw_month: 2}]")
	e := Entry{Hour: hourAt(t, "2024-07-16 17:00"), Fleet: cfg, MW: []float64{7}, Price: []float64{15}}
	// 3 MW over the baseline, of which 1 is over the month's peak, with one chance in four of the tag.
	require.Equal(t, Saving{Total: -31_910, Energy: -60, Demand: -2000, Capacity: -30_000, Work: 150}, e.Expected(nil, []float64{6}, 0.25))
}

func TestAMonthWithNothingInItIsLeftOut(t *testing.T) {
	cfg := oneSite(t, "min_mw: 0")
	var c Comparison
	c.Add(Entry{Hour: hourAt(t, "2024-01-31"), Fleet: cfg, MW: []float64{1}, Price: []float64{10}})
	c.Add(Entry{Hour: hourAt(t, "2024-02-15"), Fleet: cfg, MW: []float64{4}})
	c.Add(Entry{Hour: hourAt(t, "2024-03-01"), Fleet: cfg, MW: []float64{1}, Price: []float64{10}})
	statement := c.Statement([]string{"a"})
	require.Len(t, statement, 2)
	require.Equal(t, "2024-03", statement[1].Month)
}

const mixedFleet = `
fleet: mixed
risk: 0.001
objective: {job_value: 5, jobs_per_hour: 100, move_cost: 0.3}
sites:
  - {name: a, zone: WEST, max_mw: 20, baseline_mw: 4, value_per_mwh: 50, adder_per_mwh: 5, capacity_per_kw_year: 30}
  - {name: b, zone: NORTH, max_mw: 20, baseline_mw: 2, throughput: {scale: 8, rate: 4}, demand_charges: [{per_kw_month: 3, hours: "07-22", floor_mw: 1}]}
`

func randomEntry(cfg *fleet.Config, h market.Hour, rng *rand.Rand) Entry {
	return Entry{
		Hour:  h,
		Fleet: cfg,
		MW:    []float64{20 * rng.Float64(), 20 * rng.Float64()},
		Price: []float64{30 * rng.NormFloat64(), 40 + 30*rng.NormFloat64()},
	}
}

func TestTheLossIsThePlannersPlusThePeaks(t *testing.T) {
	cfg, err := fleet.Parse("fleet.yaml", []byte(mixedFleet))
	require.NoError(t, err)
	rng := rand.New(rand.NewPCG(1, 1))
	var l Ledger
	var previous []float64
	for k := range market.Hour(1000) {
		e := randomEntry(cfg, 480_000+k, rng)
		bill := l.Add(e)
		require.InDelta(t, cfg.Loss(e.MW, e.Price, previous), bill.Loss()-bill.Demand, 1e-8)
		previous = e.MW
	}
}

func TestAStatementOfSeveralSeedsAddsUpEveryWay(t *testing.T) {
	cfg, err := fleet.Parse("fleet.yaml", []byte(mixedFleet))
	require.NoError(t, err)
	from := hourAt(t, "2024-06-20")
	tag := hourAt(t, "2024-07-16 17:00")
	to := hourAt(t, "2024-08-10")
	rng := rand.New(rand.NewPCG(2, 2))
	var baseline, first, second Ledger
	for h := from; h < to; h++ {
		e := randomEntry(cfg, h, rng)
		e.Tag = h == tag
		first.Add(e)
		e.MW = randomEntry(cfg, h, rng).MW
		second.Add(e)
		e.MW = cfg.Baseline()
		baseline.Add(e)
	}
	want := Bill{}.Plus(0.5, first.Total).Plus(0.5, second.Total).Against(baseline.Total)
	require.InDelta(t, baseline.Total.Loss()-(first.Total.Loss()+second.Total.Loss())/2, want.Total, cent)
	require.NotZero(t, want.Capacity)

	statement := NewStatement(cfg.SiteNames(), &baseline, &first, &second)
	for count, lines := range map[int]Statement{6: statement, 3: statement.ByMonth(), 2: statement.BySite(), 1: {statement.Total()}} {
		require.Len(t, lines, count)
		left := []float64{want.Energy, want.Demand, want.Capacity, want.Work}
		for _, line := range lines {
			s := line.Saving
			require.InDelta(t, s.Total, s.Energy+s.Demand+s.Capacity+s.Work, cent)
			for k, part := range []float64{s.Energy, s.Demand, s.Capacity, s.Work} {
				left[k] -= part
			}
		}
		require.InDeltaSlice(t, make([]float64, 4), left, cent)
	}
}
