package test

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/testenv"
)

func TestTheUnitsAreValidAndHardened(t *testing.T) {
	analyze := testenv.Program(t, "systemd-analyze")
	bin := filepath.Dir(testenv.Binary(t, "scheduler"))
	units, _ := filepath.Glob(testenv.Root("deploy/systemd/*.service"))
	require.Len(t, units, 3)
	for _, path := range units {
		unit := testenv.File(t, strings.Replace(filepath.Base(path), "@", "@north", 1), strings.ReplaceAll(readFile(t, path), "/usr/local/bin", bin))
		require.NotContains(t, testenv.Run(t, 0, nil, analyze, "verify", unit).Stderr.String(), "headroom-")
		// On its scale of 0 to 100, a unit with no sandbox scores above 90.
		testenv.Run(t, 0, nil, analyze, "security", "--offline=true", "--threshold=20", unit)
	}
}

// The units restart after anything but exit code 2.
func TestTheWatchdogsAbortIsNotTakenForBadUsage(t *testing.T) {
	s := newStack(t, time.Minute)
	daemon, address := s.daemon()
	awaitReady(t, address)
	daemon.Signal(syscall.SIGABRT)
	require.Equal(t, -1, daemon.Wait(t), "it ends by a signal")
	require.Contains(t, daemon.Stderr.String(), "goroutine ")
	require.Equal(t, 2, s.start("run", "--lease-ttl", "1ms").Wait(t))
}
