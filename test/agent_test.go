package test

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// guardedStack runs on a real server with the shipped permissions, and returns the URL that site north would use.
func guardedStack(t *testing.T, hour time.Duration) (s *stack, north string) {
	address := testenv.Address(t)
	host, port, _ := net.SplitHostPort(address)
	server := testenv.Start(t, []string{"NATS_STORE=" + t.TempDir(), "NATS_SCHEDULER_PASSWORD=first", "NATS_NORTH_PASSWORD=second"},
		testenv.Binary(t, "nats-server"), "--config", testenv.Root("deploy/nats/nats.conf"), "-a", host, "-p", port)
	testenv.Until(t, "NATS is up", func() bool { return strings.Contains(server.Stderr.String(), "Server is ready") })
	return newStackOn(t, testenv.Database(t), "nats://scheduler:first@"+address, hour), "nats://north:second@" + address
}

func TestASiteCanReadAndReportButNotForge(t *testing.T) {
	s, north := guardedStack(t, 300*time.Millisecond)
	s.daemon()
	s.await(2)
	refusals := make(chan error, 100)
	site, err := nats.Connect(north, nats.CustomInboxPrefix("_INBOX.ny5.north"), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { refusals <- err }))
	require.NoError(t, err)
	defer site.Close()

	mine, err := site.SubscribeSync(allocations + ".north")
	require.NoError(t, err)
	msg, err := mine.NextMsg(testenv.Patience)
	require.NoError(t, err)
	require.Contains(t, decode[wire.Allocation](t, string(msg.Data)).MW, "north")
	ack, err := site.Request("headroom.ny5.telemetry", []byte("{}"), testenv.Patience)
	require.NoError(t, err)
	require.Contains(t, string(ack.Data), "HEADROOM_TELEMETRY")

	forged := []byte(`{"schema":1,"fleet":"ny5","reason":"forged"}`)
	for _, subject := range []string{
		allocations, allocations + ".north", allocations + ".west", "headroom.ny5.alert", "headroom.other.telemetry",
		"$JS.API.CONSUMER.CREATE.HEADROOM_TELEMETRY", "$JS.API.STREAM.PURGE.HEADROOM_ALLOCATIONS", "$JS.API.STREAM.UPDATE.HEADROOM_TELEMETRY",
	} {
		require.NoError(t, site.Publish(subject, forged))
		select {
		case err := <-refusals:
			require.ErrorIs(t, err, nats.ErrPermissionViolation)
		case <-time.After(testenv.Patience):
			t.Fatalf("the site may publish on %s", subject)
		}
	}
	// A reply subject is not checked, but no reply carries the site's own words.
	require.NoError(t, site.PublishRequest("headroom.ny5.telemetry", allocations+".west", forged))
	s.await(2)
	for _, subject := range s.subscriber.Subjects() {
		for _, body := range s.subscriber.Bodies(subject) {
			require.True(t, subject == "headroom.ny5.telemetry" || !strings.Contains(string(body), "forged"), subject)
		}
	}
}

func TestTheAgentFollowsAndFallsBackByItself(t *testing.T) {
	s, north := guardedStack(t, 300*time.Millisecond)
	daemon, _ := s.daemon()
	s.simulator()
	address, marker := testenv.Address(t), filepath.Join(t.TempDir(), "marker")
	agent := s.start("agent", "--site", "north", "--nats-url", north, "--listen", address, "--", "env")
	target := func() float64 { return testenv.Metric(address, "headroom_agent_target_megawatts") }
	testenv.Until(t, "the target leaves the baseline", func() bool { return target() > 1.1 })

	s.run("hold", "--reason", "$(touch "+marker+")")
	testenv.Until(t, "the command sees the reason as text", func() bool { return strings.Contains(agent.Stdout.String(), ": $(touch ") })
	_, err := os.Stat(marker)
	require.ErrorIs(t, err, os.ErrNotExist)
	s.run("resume")
	testenv.Until(t, "the target leaves the baseline again", func() bool { return target() > 1.1 })

	daemon.Kill()
	testenv.Until(t, "it falls back", func() bool { return testenv.Metric(address, "headroom_agent_fallback") == 1 })
	require.InDelta(t, 1, target(), 0)
	agent.Signal(syscall.SIGTERM)
	require.Zero(t, agent.Wait(t))
	runs := strings.Split(agent.Stdout.String(), "HEADROOM_SITE=north\n")
	require.Contains(t, runs[len(runs)-1], "HEADROOM_MW=1\nHEADROOM_MODE=fallback\n")
}

func TestALateAgentGetsTheLastAllocationFromJetStream(t *testing.T) {
	s, north := guardedStack(t, time.Hour)
	s.config = testenv.File(t, "fleet.yaml", "lead: 59m59s\n"+readFile(t, s.config))
	s.daemon()
	s.await(1)
	address := testenv.Address(t)
	testenv.Start(t, nil, testenv.Binary(t, "scheduler"), "agent", "--fleet", "ny5", "--site", "north", "--nats-url", north, "--listen", address)
	testenv.Until(t, "it knows the fallback", func() bool { return testenv.Metric(address, "headroom_agent_target_megawatts") == 1 })
}
