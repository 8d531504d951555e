package test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"headroom/internal/testenv"
	"headroom/internal/view"
	"headroom/internal/wire"

	"github.com/stretchr/testify/require"
)

type givenOrder struct {
	ID    int64
	Ended []view.Order
}

func (s *stack) orders() []view.Order {
	return decode[struct{ Orders []view.Order }](s.t, s.run("orders", "--json")).Orders
}

// awaitAllocation waits for an allocation that a test accepts, among those heard from now on.
func (s *stack) awaitAllocation(what string, accept func(*wire.Allocation) bool) (found wire.Allocation) {
	s.t.Helper()
	before := len(s.heard())
	testenv.Until(s.t, what, func() bool {
		for _, found = range s.heard()[before:] {
			if accept(&found) {
				return true
			}
		}
		return false
	})
	return found
}

func totalOf(mw map[string]float64) (total float64) {
	for _, v := range mw {
		total += v
	}
	return total
}

func TestAnOperatorCapsAFleetAndShowsTheUtility(t *testing.T) {
	s := newStack(t, 300*time.Millisecond)
	order := decode[givenOrder](t, s.run("cap", "--mw", "4", "--reason", "=utility call", "--json"))
	id := strconv.FormatInt(order.ID, 10)
	s.run("hold", "--reason", "switchgear", "--from", "2030-01-09 09:00", "--until", "2030-01-09 13:00")
	s.daemon()
	s.simulator()
	s.await(10)
	for _, a := range s.heard() {
		require.LessOrEqual(t, max(totalOf(a.MW), totalOf(a.FallbackMW)), 4+1e-6)
	}
	orders := s.orders()
	require.Equal(t, []view.OrderState{view.InForce, view.Booked}, []view.OrderState{orders[0].State, orders[1].State})
	require.Equal(t, "2030-01-09T14:00:00Z", orders[1].From.Format(time.RFC3339))
	require.Contains(t, s.run("explain"), "utility call")

	ended := decode[givenOrder](t, s.run("resume", "--json")).Ended
	require.Len(t, ended, 1)
	require.Equal(t, "switchgear", ended[0].Reason)
	require.Len(t, s.orders(), 1, "resume ends no cap")
	s.run("cancel", id)
	s.awaitAllocation("the cap has gone", func(a *wire.Allocation) bool { return totalOf(a.FallbackMW) == 5 })
	require.Empty(t, s.orders())
	require.Equal(t, 2, s.start("cancel", id).Wait(t))

	path := filepath.Join(t.TempDir(), "call.csv")
	s.run("compliance", id, "--csv", path)
	require.GreaterOrEqual(t, strings.Count(readFile(t, path), ",within\n"), 3)
	require.NotContains(t, readFile(t, path), ",over\n")
	s.run("replay")
}

func TestAHoldSaysWhenItRaisesASite(t *testing.T) {
	s := newStack(t, 300*time.Millisecond)
	// At ten times the price every site draws under its baseline.
	dear := strings.ReplaceAll(readFile(t, s.config), "baseline_mw: 1,", "baseline_mw: 1, adder_per_mwh: 300,")
	require.NoError(t, os.WriteFile(s.config, []byte(dear), 0o600))
	s.daemon()
	s.simulator()
	s.await(8)
	said := s.run("hold", "--reason", "test")
	require.Contains(t, said, "The hold raises")
	require.Contains(t, said, "scheduler cap")
}

func TestBadOrdersAreRefused(t *testing.T) {
	s := newStack(t, time.Second)
	for _, args := range [][]string{
		{"cap", "--mw", "-1", "--reason", "x"},
		{"cap", "--mw", "NaN", "--reason", "x"},
		{"cap", "--mw", "1", "--site", "east", "--reason", "x"},
		{"cap", "--mw", "1", "--reason", "safe\u202eefasnu"},
		{"cap", "--mw", "1", "--reason", strings.Repeat("x", 1001)},
		{"cap", "--mw", "1", "--reason", "x", "--who", strings.Repeat("x", 201)},
		{"cap", "--mw", "1", "--reason", "x", "--from", "2030-11-03 01:00"},
		{"cap", "--mw", "1", "--reason", "x", "--from", "2030-03-10 02:00"},
		{"hold", "--reason", "x", "--until", "2020-01-01"},
		{"cancel", "7"},
		{"peak", "--site", "north", "--mw", "1"},
	} {
		require.Equal(t, 2, s.start(args[0], args[1:]...).Wait(t), args)
	}
	require.Empty(t, s.orders())
}
