package test

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/site"
	"headroom/internal/testenv"
)

func demo(t *testing.T, args ...string) *testenv.Process {
	return testenv.Start(t, nil, testenv.Binary(t, "scheduler"), append([]string{"demo", "--listen", "127.0.0.1:0", "--nats-listen", "127.0.0.1:0"}, args...)...)
}

type summary struct {
	site.Score
	Decisions    int `json:"stored_decisions"`
	Observations int `json:"stored_observations"`
}

func TestTheDemoOnRealPrices(t *testing.T) {
	p := demo(t, "--prices", testenv.Mirror(t, "public/csv/damlbmp"), "--hours", "500", "--hour-length", "10ms", "--json")
	require.Zero(t, p.Wait(t))
	got := decode[summary](t, p.Stdout.String())
	require.Equal(t, []int{500, 500, 500, 0}, []int{got.Hours, got.Decisions, got.Observations, got.Violations})
	require.Less(t, got.Loss, got.BaselineLoss)
}

func TestTheDemoFetchesTheLatestPrices(t *testing.T) {
	p := demo(t, "--fetch", "--base-url", mirrorServer(t), "--hours", "5")
	require.Zero(t, p.Wait(t))
	require.Regexp(t, `(?s)2025-03-0\d 23:00 EST.*decisions in Postgres: 5`, p.Stdout.String())
}

func TestTheDemoCannotSpeakForAFleetOrChangeItsPrices(t *testing.T) {
	s := newStack(t, 200*time.Millisecond)
	daemon, _ := s.daemon()
	s.await(1)
	daemon.Kill()
	invented := testenv.File(t, "invented.csv", "hour,A,B,C,D,E\n"+rehearsalStart+",1,2,3,4,5\n")
	for _, database := range []string{"", s.url} {
		p := demo(t, "--nats-url", s.nats, "--database-url", database, "--prices", invented, "--hours", "1")
		require.Zero(t, p.Wait(t))
		require.Contains(t, p.Stdout.String(), "fleet ny5-demo")
	}
	require.Empty(t, testenv.Column[int](t, s.url, `SELECT version FROM prices WHERE version > 1`))
}

func TestAPrivatePostgresThatDiesIsStartedAgain(t *testing.T) {
	dir := t.TempDir()
	p := demo(t, "--embedded", dir, "--hours", "40")
	testenv.Until(t, "an hour is played", func() bool { return strings.Contains(p.Stdout.String(), "saved") })
	require.NoError(t, syscall.Kill(postmaster(t, dir), syscall.SIGKILL))
	require.Zero(t, p.Wait(t))
	require.Contains(t, p.Stdout.String(), "observations in Postgres: 40")
}

func postmaster(t *testing.T, dir string) int {
	pid, err := strconv.Atoi(strings.Fields(readFile(t, filepath.Join(dir, "postgres/data/postmaster.pid")))[0])
	require.NoError(t, err)
	return pid
}

func TestTheDemoLeavesNoProcessHoweverItEnds(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a folder that only its owner can enter")
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGINT} {
		p := demo(t, "--embedded", dir, "--hour-length", "50ms")
		testenv.Until(t, "an hour is optimised", func() bool { return regexp.MustCompile("explore|optimize").MatchString(p.Stdout.String()) })
		require.Contains(t, p.Stdout.String(), "synthetic prices")
		pid := postmaster(t, dir)
		p.Signal(signal)
		if signal == syscall.SIGINT {
			require.Zero(t, p.Wait(t))
			require.Contains(t, p.Stdout.String(), "violations: 0")
		}
		testenv.Until(t, "Postgres has ended", func() bool {
			command, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/cmdline")
			return len(command) == 0
		})
	}
}
