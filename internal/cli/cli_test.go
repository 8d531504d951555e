package cli_test

import (
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"

	"headroom/internal/cli"
	"headroom/internal/testenv"
)

const faultVariable = "HEADROOM_TEST_FAULT"

// faults are ways for a program to die, by what it then says.
var faults = map[string]func(){
	"panic: in the command":    func() { panic("in the command") },
	"panic: in a goroutine":    func() { go panic("in a goroutine") },
	"unlock of unlocked mutex": func() { new(sync.Mutex).Unlock() },
	"SIGABRT":                  func() { _ = syscall.Kill(os.Getpid(), syscall.SIGABRT) },
}

// TestMain turns the test binary into a program with a fault, if one is named.
func TestMain(m *testing.M) {
	if fault := faults[os.Getenv(faultVariable)]; fault != nil {
		os.Exit(cli.Main(&cobra.Command{Use: "faulty", Run: func(*cobra.Command, []string) {
			fault()
			time.Sleep(testenv.Patience)
		}}))
	}
	testenv.Main(m)
}

func TestOnlyBadUsageExitsWithTwo(t *testing.T) {
	program, err := os.Executable()
	require.NoError(t, err)
	for message := range faults {
		t.Run(message, func(t *testing.T) {
			t.Parallel()
			env := []string{faultVariable + "=" + message, "GOTRACEBACK=single"}
			p := testenv.Start(t, env, program)
			p.Wait(t)
			status, _ := p.Cmd.ProcessState.Sys().(syscall.WaitStatus)
			require.Equal(t, syscall.SIGABRT, status.Signal(), p.Cmd.ProcessState)
			require.Contains(t, p.Stderr.String(), message)
			testenv.Run(t, 2, env, program, "--no-such-flag")
		})
	}
}
