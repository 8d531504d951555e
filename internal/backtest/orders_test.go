package backtest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/sheet"
	"headroom/internal/testenv"
)

func ordersIn(t *testing.T, text string) (journal.Orders, error) {
	t.Helper()
	cfg, _ := testenv.Example(t, "flat-")
	return ReadOrders(testenv.File(t, "orders.csv", text), cfg)
}

func TestOrdersAsSpreadsheetsSaveThem(t *testing.T) {
	from := hourNamed(t, "2024-07-08T18:00:00Z")
	want := journal.Orders{{ID: 1, Kind: journal.Cap, Who: "the file of orders", Now: from, From: from, Until: from + 4, MW: new(7.5), Site: "utica"}}
	for name, text := range map[string]string{
		"RFC 3339":           "from,until,mw,site\n2024-07-08T18:00:00Z,2024-07-08T18:00:00-04:00,7.5,utica\n",
		"New York's clock":   "Site,MW,From,Until\r\nUtica,7.5,2024-07-08 14:00,2024-07-08 18:00\r\n\r\n",
		"with remarks":       "from,until,mw,site,Remarks\n2024-07-08 14:00,2024-07-08 18:00,7.5,utica,phoned\n",
		"American":           "\ufefffrom,until,mw,site\n7/8/2024 2:00 PM,7/8/24 18:00,7.5,utica\n",
		"German":             "Orders;;;\n\nfrom;until;mw;site\n08.07.2024 14:00;08.07.2024 18:00;7,5;utica\n",
		"days as numbers":    "from\tuntil\tmw\tsite\n45481.5833333333\t45481.75\t7.5\tutica\n",
		"with a zone's name": "from,until,mw,site\n8 Jul 2024 14:00 EDT,8 Jul 2024 22:00 UTC,7.5,utica\n",
	} {
		got, err := ordersIn(t, text)
		require.NoError(t, err, name)
		require.Equal(t, want, got, name)
	}
}

func TestOneOrderOfDayAndMonthHoldsForAFileOfOrders(t *testing.T) {
	orders, err := ordersIn(t, "from,until,mw\n03/04/2024,04/04/2024,5\n")
	require.NoError(t, err)
	require.Equal(t, hourNamed(t, "2024-03-04"), orders[0].From, "not the 3rd of April, though that is nearer to until")
	orders, err = ordersIn(t, "from,until,mw\n03/04/2024,25/04/2024,5\n")
	require.NoError(t, err)
	require.Equal(t, hourNamed(t, "2024-04-03"), orders[0].From)
}

func TestABadOrderIsRefusedWithItsLine(t *testing.T) {
	const head = "from,until,mw,site,given\n"
	for text, want := range map[string]string{
		"from,mw\n":                                   "a header with from, until and mw",
		"from,until,mw,stie\n,,5,utica\n":             `:1: unknown column "stie"`,
		"from,until,mw,MW\n,,5,6\n":                   ":1: there are two columns named mw",
		"from;until;mw\n03/04/2024;04/04/2024;5\n":    `:2: "03/04/2024" could be day/month or month/day`,
		head + "2024-07-08,,5,,\nsoon,,5,,\n":         `:3: "soon" is not a time`,
		head + "2024-07-08 14:30,,5,,\n":              "is not the start of an hour",
		head + "2024-03-10 02:00,,5,,\n":              ":2: from: New York's clocks skip",
		head + "2024-11-02,2024-11-03 01:00,5,,\n":    "comes twice in New York",
		head + "2024-07-08,2024-07-08,5,,\n":          ":2: until must be after from",
		head + "2024-07-08,,5,,2024-07-09\n":          ":2: an order cannot be given after its first hour",
		head + "2024-07-08,,5,rome,\n":                `:2: there is no site "rome"; the sites are niagara, massena, utica`,
		head + "2024-07-08,,hold,utica,\n":            ":2: a hold is for the whole fleet",
		head + "2024-07-08,,-1,,\n":                   ":2: mw cannot be negative",
		head + "2024-07-08,2024-07-09,,utica,\n":      ":2: mw must be a number, or hold",
		head + "2024-07-08,2024-07-09,NaN,niagara,\n": ":2: mw must be a number, or hold",
	} {
		_, err := ordersIn(t, text)
		require.ErrorContains(t, err, want, text)
		require.ErrorAs(t, err, new(*sheet.Error))
	}
}

func TestEveryPolicyObeysAFileOfOrders(t *testing.T) {
	s := byHand(t, `sites:
  - {name: a, zone: WEST, max_mw: 20, baseline_mw: 6, static_cap_mw: 9, value_per_mwh: 50}
  - {name: b, zone: WEST, max_mw: 20, baseline_mw: 4, value_per_mwh: 50}
limits: [{name: feeder, max: 30, noise: 0.1, sensitivity: 2}]`, "feeder: {per_mw: {a: 1, b: 1}, noise: 0.1}", "2024-07-16", 48, 10)
	var err error
	s.Orders, err = ReadOrders(testenv.File(t, "orders.csv", `from,until,mw,site,given
,2024-07-16 02:00,1,b,
2024-07-16 10:00,2024-07-16 12:00,5,,2024-07-16 03:00
2024-07-16 20:00,2024-07-16 22:00,Hold,,
,,2,a,2024-07-17 20:00
`), s.Config)
	require.NoError(t, err)
	result := record(t, s, Policies...)
	for _, score := range result.Policies {
		for _, k := range []int{0, 1} {
			require.LessOrEqual(t, score.Steps[k].MW[1], 1.0, score.Policy)
			require.LessOrEqual(t, total(score.Steps[10+k].MW), 5+1e-6, score.Policy)
			require.Equal(t, []float64{6, 4}, score.Steps[20+k].MW, score.Policy)
			require.LessOrEqual(t, score.Steps[44+3*k].MW[0], 2.0, score.Policy)
		}
	}
	for _, k := range []int{9, 12, 19, 22, 43} {
		require.Greater(t, total(result.Score(fleet.SOPGDPlus).Steps[k].MW), 10.0, "no order covers hour %d", k)
	}
	require.Contains(t, textOf(t, result.Summary()), "2024-07-16 10:00 EDT 2024-07-16 12:00 EDT the fleet at most 5 MW")
}
