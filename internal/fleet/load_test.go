package fleet_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/examples"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/sheet"
)

func TestABadConfigNamesFileLineAndCause(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"risk:", "rsik:", `f.yaml:4: unknown key "rsik"; did you mean "risk"`},
		{"risk: 0.001\n", "", "f.yaml:1: risk is missing"},
		{"risk: 0.001", "risk: 1", "f.yaml:4: risk is a chance"},
		{"risk: 0.001", "risk: .nan", "f.yaml:4: risk must be a number"},
		{"risk: 0.001", "risk: 0.001\nrisk: 0.1", `f.yaml:5: "risk" is given twice`},
		{"risk: 0.001", "risk: 0.001\nlead: 5", `f.yaml:5: lead: "5" is not a length of time`},
		{"fleet: ny5", "fleet: ny.5", `f.yaml:2: the name "ny.5"`},
		{"name: north,", "name: <b>x,", `f.yaml:11: the name "<b>x"`},
		{"name: north,", "name: =1+1,", `f.yaml:11: the name "=1\+1"`},
		{"name: north,", "name: west,", `f.yaml:13: two sites are named "west"`},
		{"NORTH", "NROTH", `f.yaml:11: "NROTH" is not a NYISO zone`},
		{"baseline_mw: 1,", "baseline_mw: 31,", "f.yaml:9: site genesee: baseline_mw must be"},
		{"max: 1.4", "max: 1,4", "f.yaml:17: .*decimal point, not a comma"},
		{"max: 1.4", "max: 1.4 MW", "f.yaml:17: max must be a number"},
		{"max: 1.4", "max: ", `f.yaml:17: "max" has no value`},
		{"max: 1.4, ", "", "f.yaml:17: limit north-transformer needs max, min or both"},
		{"noise: 0.05,", "noise: 0,", "f.yaml:16: .*noise must be above 0"},
		{"noise: 0.05,", "noise: 0.05, sites: [wets],", `f.yaml:16: .*did you mean "west"`},
		{"  job_value", "\tjob_value", "f.yaml:6: not valid YAML.*tabs"},
		{"limits:", "demand: {daily_mwh: 9999}\nlimits:", "f.yaml:14: daily_mwh must be"},
		{"limits:", "---\nlimits:", "f.yaml:14: a second document"},
		{"sites:\n", "sites:\n" + strings.Repeat("  - {name: a, zone: A, max_mw: 1, baseline_mw: 1}\n", 200), "f.yaml:8: a fleet has 1 to 200 sites"},
	} {
		_, err := fleet.Parse("f.yaml", []byte(strings.Replace(string(examples.Fleet), c.from, c.to, 1)))
		require.Regexp(t, strings.Replace(c.want, "f.yaml:1:", "f.yaml:[12]:", 1), fmt.Sprint(err))
	}
}

func TestAConfigAsPeopleSaveItIsTheSame(t *testing.T) {
	want, err := fleet.Parse("f.yaml", examples.Fleet)
	require.NoError(t, err)
	asJSON, err := json.Marshal(want)
	require.NoError(t, err)
	text := string(examples.Fleet)
	merged := strings.Replace(text, "- {name: genesee", "- &site {name: genesee", 1)
	merged = strings.Replace(merged, "{name: north,   zone: NORTH,  min_mw: 0, max_mw: 30,", "{<<: *site, name: north, zone: Zone D,", 1)
	for _, saved := range []string{"\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), "---\n" + text + "---\n", merged, string(asJSON)} {
		got, err := fleet.Parse("f.yaml", []byte(saved))
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestARehearsalClockRunsBothWays(t *testing.T) {
	anchor := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	cfg := fleet.Config{Lead: fleet.Duration(5 * time.Minute)}
	h := market.HourOf(anchor)
	require.Equal(t, anchor.Add(-5*time.Minute), cfg.DueAt(h))
	cfg.Clock = &fleet.Clock{Start: time.Date(2024, 7, 16, 0, 0, 0, 0, time.UTC), Anchor: anchor, Hour: fleet.Duration(200 * time.Millisecond)}
	require.Equal(t, cfg.Clock.Start.Add(150*time.Minute), cfg.Clock.At(anchor.Add(500*time.Millisecond)))
	require.Equal(t, anchor.Add(-30*time.Minute), cfg.DueAt(h))
	for _, hours := range []market.Hour{-3, 0, 1, 4_000_000} {
		want := market.HourOf(cfg.Clock.Start) + hours
		require.Equal(t, want, market.HourOf(cfg.Clock.At(cfg.Clock.Wall(want.Time()))))
	}
}

func FuzzConfig(f *testing.F) {
	for _, seed := range [][]byte{examples.Fleet, examples.Template, examples.Plant, []byte("a: &a [*a]"), []byte("sites: &a [{<<: *a}]")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		cfg, err := fleet.Parse("f.yaml", data)
		if err != nil {
			require.ErrorAs(t, err, new(*sheet.Error))
			return
		}
		stored, err := json.Marshal(cfg)
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(stored, new(fleet.Config)))
	})
}
