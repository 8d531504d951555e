package test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/calibrate"
	"headroom/internal/testenv"
)

// typed runs a command of the manual in a folder, as a shell would.
func typed(t *testing.T, code int, dir, command string) *testenv.Process {
	t.Helper()
	env := []string{"PATH=" + filepath.Dir(testenv.Binary(t, "scheduler")) + ":" + os.Getenv("PATH"), "FOLDER=" + dir}
	return testenv.Run(t, code, env, "/bin/sh", "-ec", `cd "$FOLDER"`+"\n"+command)
}

var fencedBlock = regexp.MustCompile("(?s)```(\\w+)\n(.*?)```")

func TestYourFirstBacktestRunsAsWritten(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(testenv.Root("examples", "first"))))
	var printed string
	commands := 0
	for _, block := range fencedBlock.FindAllStringSubmatch(readFile(t, testenv.Root("docs", "first-backtest.md")), -1) {
		language, text := block[1], block[2]
		if language == "sh" {
			printed = typed(t, 0, dir, text).Stdout.String()
			commands += strings.Count(text, "scheduler ")
			continue
		}
		require.Contains(t, printed, regexp.MustCompile(` max: \d+,`).ReplaceAllString(text, ""), "the page quotes the keys that calibrate prints")
		sites, _, _ := strings.Cut(readFile(t, dir+"/fleet.yaml"), "limits:")
		require.NoError(t, os.WriteFile(dir+"/fleet.yaml", []byte(sites+text), 0o600))
	}
	require.LessOrEqual(t, commands, 4)
	require.Regexp(t, `(?s)672 hours.*\nso-pgd-plus `, printed)
	require.Contains(t, readFile(t, dir+"/fit.html"), "<svg")
	require.Contains(t, readFile(t, dir+"/report.html"), "so-pgd-plus")
}

func TestAMeasuredTransformerGoesFromItsFileToAReport(t *testing.T) {
	history := testenv.Mirror(t, "..", "measured", "ETTh1.csv")
	prices := testenv.Mirror(t, "expected", "dam5_2017-2018.csv")
	dir := filepath.Dir(testenv.File(t, "fleet.yaml", `fleet: ett
risk: 0.001
sites:
  - {name: load, zone: WEST, min_mw: 0, max_mw: 25, baseline_mw: 5, value_per_mwh: 70}
limits:
  - {name: oil, max: 20, noise: 0.6, sensitivity: 2, background: {swing: 6}}
`))
	command := "scheduler calibrate --config fleet.yaml '" + history + "' --column load=HUFL --column oil=OT --write-plant plant.yaml --json"
	require.Regexp(t, `ETTh1.csv:6100: .*--time-zone`, typed(t, 2, dir, command).Stderr.String())

	var result calibrate.Calibration
	require.NoError(t, json.Unmarshal([]byte(typed(t, 0, dir, command+" --time-zone Asia/Shanghai").Stdout.String()), &result))
	require.Equal(t, 17420, result.Hours)
	require.NotNil(t, result.Limits[0].Background)

	// The oil passed 20 in each July but averaged 13, so a plant that kept just its mean and its noise would never cross.
	printed := typed(t, 0, dir, "scheduler backtest --config fleet.yaml --plant plant.yaml --prices '"+prices+
		"' --from 2017-07-01 --hours 720 --policy baseline,so-pgd-plus --report report.html --json").Stdout.String()
	var backtest struct {
		Hours    int
		Policies []struct{ Violations int }
	}
	require.NoError(t, json.Unmarshal([]byte(printed), &backtest))
	require.Equal(t, 720, backtest.Hours)
	require.Positive(t, backtest.Policies[0].Violations)
	require.Contains(t, readFile(t, dir+"/report.html"), "so-pgd-plus")
}

func TestColumnFlagsAreCheckedAndObeyed(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(testenv.Root("examples", "first"))))
	const command = `scheduler calibrate --config fleet.yaml meters.csv --column "supply=Main Meter" `
	for flags, want := range map[string]string{
		``:                              `--column hall=HEADER. There is "Hall 1 (kW)"`,
		`--column hall`:                 "write NAME=HEADER",
		`--column hall=PDU`:             `there is no column "PDU"`,
		`--column "hal=Hall 1"`:         `"hal", which is none of`,
		`--column "hall=Hall 1:MW"`:     "hall drew 12000 MW",
		`--unit hall=horses`:            `"horses" is not a unit`,
		`--time-zone Mars/Olympus_Mons`: "is not a time zone",
		`--stamps middle`:               "--stamps must be",
	} {
		require.Contains(t, typed(t, 2, dir, command+flags).Stderr.String(), want)
	}
	printed := typed(t, 0, dir, command+`--column "hall=Hall 1:0.5kW" --time-zone UTC --stamps end`).Stdout.String()
	require.Contains(t, printed, "hall: 672 hours from 2025-06-30T23:00:00Z")
	require.Regexp(t, `hall 2\.1[56]\d ±`, printed, "half the draw is twice the slope")
}
