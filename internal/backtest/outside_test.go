package backtest

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// shellPlant is a six-hour scenario whose plant is a shell script. The script has a folder
// in $DIR, `answer` to give a good answer, and `hours N` to give one for N hours.
type shellPlant struct {
	*Scenario
	t   *testing.T
	dir string
}

func newShellPlant(t *testing.T, script string) shellPlant {
	t.Helper()
	s := byHand(t, `sites: [{name: a, zone: WEST, max_mw: 20, baseline_mw: 6, value_per_mwh: 50}]
limits: [{name: feeder, max: 10, noise: 0.1, sensitivity: 2}]`, "feeder: {per_mw: {a: 1}, noise: 0.1}", "2024-07-16T00:00:00Z", 6, 10)
	p := shellPlant{Scenario: s, t: t, dir: t.TempDir()}
	s.Plant = nil
	s.Patience = testenv.Patience
	s.Program = []string{"sh", "-c", `DIR=$0; echo $$ >>"$DIR/pids"
answer() { echo '{"readings":{"feeder":6},"truth":{"feeder":6}}'; }
hours() { for _ in $(seq $1); do read -r line; answer; done; }
child() { sleep 600 & echo $! >>"$DIR/pids"; }
` + script, p.dir}
	return p
}

func (p shellPlant) lines(name string) []string {
	text, _ := os.ReadFile(filepath.Join(p.dir, name)) // none is no lines
	return strings.Fields(string(text))
}

// requireGone waits until neither the program nor a child of it runs.
func (p shellPlant) requireGone() {
	p.t.Helper()
	require.NotEmpty(p.t, p.lines("pids"))
	for _, pid := range p.lines("pids") {
		testenv.Until(p.t, "process "+pid+" has ended", func() bool {
			stat, err := os.ReadFile("/proc/" + pid + "/stat")
			return err != nil || strings.Contains(string(stat), ") Z ")
		})
	}
}

func TestAnOutsidePlantIsStartedOnceForEachPolicyAndSeed(t *testing.T) {
	p := newShellPlant(t, `echo $HEADROOM_SEED >>"$DIR/seeds"; child; while read -r line; do echo "$line" >>"$DIR/asked"; answer; done`)
	result, err := Run(t.Context(), p.Scenario, Options{Policies: []string{Baseline, fleet.SOPGDPlus}, Seed: 7, Seeds: 2, Record: true})
	require.NoError(t, err)
	require.ElementsMatch(t, []string{"7", "7", "8", "8"}, p.lines("seeds"))
	require.Len(t, p.lines("asked"), 4*6)
	require.Contains(t, p.lines("asked"), `{"hour":"2024-07-16T05:00:00Z","mw":{"a":6}}`)
	p.requireGone()

	encoded, err := json.Marshal(result)
	require.NoError(t, err)
	require.Equal(t, 2, strings.Count(string(encoded), `"regret":null,"capture":null`))
	var trace strings.Builder
	require.NoError(t, result.WriteTrace(&trace))
	require.True(t, strings.HasPrefix(trace.String(), "hour,policy,a\n2024-07-16T00:00:00Z,baseline,6\n"))
	require.Equal(t, 1+2*6, strings.Count(trace.String(), "\n"))

	text := textOf(t, result.Report())
	require.Contains(t, text, "a simulated plant, played by an outside program (sh)")
	require.NotContains(t, text, "0.0%")
}

func TestAnOutsidePlantsTruthIsScoredAndNeverLearnt(t *testing.T) {
	play := func(truth string) *Score {
		p := newShellPlant(t, `while read -r line; do printf '{"readings":{"feeder":6},"truth":{"feeder":`+truth+`},"note":1}\r\n\n'; done`)
		return record(t, p.Scenario, fleet.SOPGDPlus).Score(fleet.SOPGDPlus)
	}
	safe, over := play("10"), play("12.5")
	require.Equal(t, drawsOf(safe), drawsOf(over))
	require.Zero(t, safe.Violations)
	require.Equal(t, []Crossed{{Name: "feeder", Hours: 6, WorstExcess: 2.5}}, over.Crossed)
}

func TestAnOutsideReadingIsKnownAtTheNextDecision(t *testing.T) {
	p := newShellPlant(t, `hours 4; while read -r line; do echo '{"readings":{"feeder":30},"truth":{"feeder":6}}'; done`)
	got := record(t, p.Scenario, fleet.SOPGDPlus).Score(fleet.SOPGDPlus)
	require.Greater(t, drawsOf(got)[4], 6.0)
	require.LessOrEqual(t, drawsOf(got)[5], 6.0)
	require.Positive(t, got.Alerts[wire.OverLimit])
}

func TestAnOutsidePlantWithNoReadingsKeepsTheBaseline(t *testing.T) {
	for _, readings := range []string{``, `"readings":{},`, `"readings":{"feeder":null},`} {
		p := newShellPlant(t, `while read -r line; do echo '{`+readings+`"truth":{"feeder":6}}'; done`)
		result := record(t, p.Scenario, fleet.SOPGDPlus, fleet.SOPGD, Naive)
		require.Equal(t, []float64{6, 6, 6, 6, 6, 6}, drawsOf(result.Score(fleet.SOPGDPlus)), readings)
	}
}

func TestWhatAnOutsidePlantAppliedIsBilledIfItCanBeBelieved(t *testing.T) {
	for applied, mw := range map[string]float64{"4.5": 4.5, "4500": 6, "null": 6} {
		p := newShellPlant(t, `while read -r line; do echo '{"truth":{"feeder":6},"applied_mw":{"a":`+applied+`}}'; done`)
		require.InDelta(t, 6*10*mw, record(t, p.Scenario, Baseline).Score(Baseline).Energy, 1e-9, applied)
	}
}

func TestABrokenOutsidePlantGivesTheHourAndLeavesNoProcess(t *testing.T) {
	const third = "with seed 1, in hour 2024-07-16T02:00:00Z: "
	answers := func(line string) string { return `hours 2; read -r line; echo '` + line + `'; cat >/dev/null` }
	for name, c := range map[string]struct{ script, want string }{
		"fails":               {"child; hours 2; read -r line; exit 3", third + "it ended without answering (exit status 3)"},
		"stops early":         {"hours 2", third + "it ended without answering (exit status 0)"},
		"closes its output":   {"hours 2; exec sleep 600 >&-", third + "it closed its input or output"},
		"floods one line":     {"hours 2; read -r line; head -c 3000000 /dev/zero | tr '\\0' x; sleep 600", third + "its answer is longer than"},
		"floods with answers": {`hours 2; read -r line; yes "$(answer)"`, third + "it wrote more lines than it was asked for"},
		"prints a message":    {answers("warming up"), third + `its answer "warming up" is not like {"readings"`},
		"gives NaN":           {answers(`{"truth":{"feeder":NaN}}`), third + "its answer"},
		"gives text":          {answers(`{"truth":{"feeder":"6"}}`), third + "its answer"},
		"gives no truth":      {answers(`{"readings":{"feeder":6}}`), third + "its truth lacks feeder"},
		"misnames a limit":    {answers(`{"readings":{"fedder":6},"truth":{"feeder":6}}`), third + `its readings names "fedder"`},
		"misnames a site":     {answers(`{"applied_mw":{"b":6},"truth":{"feeder":6}}`), third + `its applied_mw names "b"`},
		"gives a huge number": {answers(`{"readings":{"feeder":1e300},"truth":{"feeder":6}}`), third + "its readings has 1e+300 for feeder"},
		"fails at the end":    {"hours 6; exit 4", "after its last hour: it ended with exit status 4"},
		"says more at last":   {"hours 6; cat; echo; answer", "after its last hour: it wrote more lines"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newShellPlant(t, c.script)
			_, err := Run(t.Context(), p.Scenario, Options{Policies: []string{Baseline}, Seed: 1})
			require.ErrorContains(t, err, c.want)
			p.requireGone()
		})
	}
}

func TestAnOutsidePlantThatHangsIsEnded(t *testing.T) {
	t.Parallel()
	p := newShellPlant(t, "trap '' TERM; child; printf '{'; wait")
	p.Patience = 200 * time.Millisecond
	_, err := Run(t.Context(), p.Scenario, Options{Policies: []string{Baseline}})
	require.ErrorContains(t, err, "in hour 2024-07-16T00:00:00Z: it gave no answer within 200ms")
	p.requireGone()
}

func TestStoppingABacktestIsNotTheOutsidePlantsFault(t *testing.T) {
	p := newShellPlant(t, "child; wait")
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	ended := make(chan error, 1)
	go func() {
		_, err := Run(ctx, p.Scenario, Options{Policies: []string{Baseline}})
		ended <- err
	}()
	testenv.Until(t, "the plant has a child", func() bool { return len(p.lines("pids")) == 2 })
	stop()
	require.ErrorIs(t, <-ended, context.Canceled)
	p.requireGone()
}

func TestAnOutsidePlantThatIsMissingOrMustBeKnown(t *testing.T) {
	p := newShellPlant(t, "hours 6")
	_, err := Run(t.Context(), p.Scenario, Options{Policies: []string{Clairvoyant}})
	require.ErrorIs(t, err, ErrNoOracle)
	p.Program = []string{"no-such-plant"}
	_, err = Run(t.Context(), p.Scenario, Options{Policies: []string{Baseline}})
	require.ErrorIs(t, err, exec.ErrNotFound)
	require.ErrorContains(t, err, "the outside plant no-such-plant, with seed 0, before hour 2024-07-16T00:00:00Z: it could not be started")
}
