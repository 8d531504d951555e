package test

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"headroom/examples"
	"headroom/internal/bus"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// permittedNATS runs a server on a config like the shipped one, and returns its address.
func permittedNATS(t *testing.T, program, config string) (address string, server *testenv.Process) {
	address = testenv.Address(t)
	host, port, _ := net.SplitHostPort(address)
	env := []string{"NATS_STORE=" + t.TempDir(), "NATS_SCHEDULER_PASSWORD=first", "NATS_NORTH_PASSWORD=second"}
	if strings.Contains(readFile(t, config), "password: $NATS_SIGNALS_PASSWORD") {
		env = append(env, "NATS_SIGNALS_PASSWORD=third")
	}
	server = testenv.Start(t, env, program, "--config", config, "-a", host, "-p", port)
	awaitLog(t, server, "Server is ready")
	return address, server
}

// guardedStack runs on a real server with the shipped permissions, and returns the URL that site north would use.
func guardedStack(t *testing.T, hour time.Duration) (s *stack, north string) {
	address, _ := permittedNATS(t, testenv.Binary(t, "nats-server"), testenv.Root("deploy/nats/nats.conf"))
	return newStackOn(t, testenv.Database(t), "nats://scheduler:first@"+address, hour), "nats://north:second@" + address
}

func awaitLog(t *testing.T, p *testenv.Process, text string) {
	t.Helper()
	testenv.Until(t, "the log says "+text, func() bool { return strings.Contains(p.Stderr.String(), text) })
}

// runningAgent is an agent of fleet ny5 on the real clock.
type runningAgent struct {
	*testenv.Process
	t       *testing.T
	address string
}

// echoTarget is a command that prints a line like "0.5 optimize".
const echoTarget = `echo $HEADROOM_MW $HEADROOM_MODE`

func startAgent(t *testing.T, url, site, script string, flags ...string) *runningAgent {
	a := &runningAgent{t: t, address: testenv.Address(t)}
	args := append([]string{"agent", "--site", site, "--nats-url", url, "--listen", a.address}, flags...)
	if !slices.Contains(flags, "--config") {
		args = append(args, "--fleet", "ny5", "--fallback-mw", "22")
	}
	if !slices.Contains(flags, "--start-wait") {
		args = append(args, "--start-wait", testenv.Patience.String())
	}
	a.Process = testenv.Start(t, nil, testenv.Binary(t, "scheduler"), append(args, "--", "sh", "-c", script)...)
	return a
}

func (a *runningAgent) runs() []string {
	return strings.FieldsFunc(a.Stdout.String(), func(r rune) bool { return r == '\n' })
}

// awaitRuns requires these to be the first lines that the command prints.
func (a *runningAgent) awaitRuns(want ...string) {
	a.t.Helper()
	testenv.Until(a.t, fmt.Sprintf("the command has printed %q", want), func() bool { return len(a.runs()) >= len(want) })
	require.Equal(a.t, want, a.runs()[:len(want)])
}

func (a *runningAgent) stop(signal syscall.Signal) int {
	a.Signal(signal)
	return a.Wait(a.t)
}

// desk publishes allocations by hand, on a rehearsal clock whose hour outlasts any test.
type desk struct {
	t      *testing.T
	conn   *bus.Conn
	config string
	hour   time.Time
}

func newDesk(t *testing.T, url string) *desk {
	d := &desk{t: t, conn: testenv.Bus(t, url)}
	d.hour, _ = time.Parse(time.RFC3339, rehearsalStart)
	d.config = testenv.File(t, "fleet.yaml", string(examples.Fleet)+rehearsal(time.Hour))
	require.NoError(t, d.conn.EnsureStreams(t.Context()))
	return d
}

// tell gives north a draw for the present hour or one after it. Every other site gets 3 MW. Every fallback is 1 MW.
func (d *desk) tell(hoursAhead, revision int, north float64) {
	hour := d.hour.Add(time.Duration(hoursAhead) * time.Hour)
	body, err := json.Marshal(wire.Allocation{
		Schema: wire.Schema, Fleet: "ny5", Hour: hour, Revision: revision, ValidUntil: hour.Add(time.Hour), Mode: wire.Optimize,
		MW:         map[string]float64{"genesee": 3, "central": 3, "north": north, "mohawk": 3, "west": 3},
		FallbackMW: map[string]float64{"genesee": 1, "central": 1, "north": 1, "mohawk": 1, "west": 1},
	})
	require.NoError(d.t, err)
	require.NoError(d.t, d.conn.PublishAllocation(d.t.Context(), body))
}

func (d *desk) agent(url, script string, flags ...string) *runningAgent {
	return startAgent(d.t, url, "north", script, append(flags, "--config", d.config)...)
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
		"headroom.ny5.guard", "headroom.ny5.present", "headroom.ny5.signal", "headroom.ny5.agent.west", "headroom.ny5.roll", "headroom.ny5.roll.west",
		"$JS.API.DIRECT.GET.HEADROOM_TELEMETRY", "$JS.API.DIRECT.GET.HEADROOM_GUARDS", "$JS.API.STREAM.PURGE.HEADROOM_GUARDS",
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
	address := testenv.Address(t)
	marker := filepath.Join(t.TempDir(), "marker")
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

func TestARestartedAgentTakesUpThePresentHourThoughTheNextIsOut(t *testing.T) {
	t.Parallel()
	url := testenv.NATS(t)
	d := newDesk(t, url)
	d.tell(0, 1, 0.7)
	d.tell(0, 2, 0.5)
	d.tell(1, 1, 9)
	agent := d.agent(url, echoTarget)
	agent.awaitRuns("0.5 optimize")
	require.Zero(t, agent.stop(syscall.SIGUSR1))
	require.Equal(t, []string{"0.5 optimize"}, agent.runs(), "a restart leaves the site alone")

	agent = d.agent(url, echoTarget, "--keep-on-stop")
	agent.awaitRuns("0.5 optimize")
	require.Zero(t, agent.stop(syscall.SIGTERM))
	require.Equal(t, []string{"0.5 optimize"}, agent.runs())

	agent = d.agent(url, echoTarget)
	agent.awaitRuns("0.5 optimize")
	require.Zero(t, agent.stop(syscall.SIGTERM))
	require.Equal(t, []string{"0.5 optimize", "1 fallback"}, agent.runs())
}

func TestATimedOutCommandTakesItsChildrenWithIt(t *testing.T) {
	t.Parallel()
	url := testenv.NATS(t)
	d := newDesk(t, url)
	d.tell(0, 1, 0.5)
	// The child holds a pipe open, so its end shows even where nothing reaps orphans.
	pipe := filepath.Join(t.TempDir(), "pipe")
	require.NoError(t, syscall.Mkfifo(pipe, 0o600))
	agent := d.agent(url, "sleep 300 >"+pipe+" & wait", "--command-timeout", "2s")
	ended := make(chan struct{})
	go func() {
		_, _ = os.ReadFile(pipe)
		close(ended)
	}()
	select {
	case <-ended:
	case <-time.After(testenv.Patience):
		t.Fatal("the command's child still runs")
	}
	awaitLog(t, agent.Process, "did not end within 2s")
}

func TestAnAgentThatCannotReachItsFallbackExitsWithAFailure(t *testing.T) {
	t.Parallel()
	url := testenv.NATS(t)
	d := newDesk(t, url)
	d.tell(0, 1, 5)
	agent := d.agent(url, echoTarget+`; test $HEADROOM_MODE != fallback`)
	agent.awaitRuns("5 optimize")
	require.Equal(t, 1, agent.stop(syscall.SIGTERM))
	require.Contains(t, agent.Stderr.String(), "the site was not left at its target")

	// Here it is at its fallback already, and has never got there.
	agent = startAgent(t, url, "south", echoTarget+"; false")
	agent.awaitRuns("22 fallback")
	require.Equal(t, 1, agent.stop(syscall.SIGTERM))
}

func TestAnUnchangedTargetIsAppliedAgain(t *testing.T) {
	t.Parallel()
	url := testenv.NATS(t)
	d := newDesk(t, url)
	d.tell(0, 1, 0.5)
	once := d.agent(url, echoTarget, "--reapply", "0")
	once.awaitRuns("0.5 optimize")
	d.agent(url, echoTarget, "--reapply", "100ms").awaitRuns(slices.Repeat([]string{"0.5 optimize"}, 5)...)
	require.Len(t, once.runs(), 1)
}

func TestASitesAgentsSeeEachOtherAndAnswerARollCall(t *testing.T) {
	t.Parallel()
	address, _ := permittedNATS(t, testenv.Binary(t, "nats-server"), testenv.Root("deploy/nats/nats.conf"))
	d := newDesk(t, "nats://scheduler:first@"+address)
	d.tell(0, 1, 0.5)
	first := d.agent("nats://north:second@"+address, echoTarget)
	first.awaitRuns("0.5 optimize")
	second := d.agent("nats://north:second@"+address, echoTarget)
	second.awaitRuns("0.5 optimize")
	awaitLog(t, first.Process, "pid="+strconv.Itoa(second.Cmd.Process.Pid))
	awaitLog(t, second.Process, "pid="+strconv.Itoa(first.Cmd.Process.Pid))
	testenv.Until(t, "the peer is counted", func() bool { return testenv.Metric(first.address, "headroom_agent_peers") == 1 })

	var agents []wire.Agent
	testenv.Until(t, "both answer", func() bool {
		var err error
		agents, err = d.conn.Agents(t.Context(), "ny5", 200*time.Millisecond)
		return err == nil && len(agents) == 2
	})
	host, _ := os.Hostname()
	require.ElementsMatch(t, []int{first.Cmd.Process.Pid, second.Cmd.Process.Pid}, []int{agents[0].PID, agents[1].PID})
	for _, a := range agents {
		require.Equal(t, []string{"north", host, "optimize", ""}, []string{a.Site, a.Host, a.Mode, a.Problem})
		require.Equal(t, 0.5, *a.MW)
	}
	require.Zero(t, second.stop(syscall.SIGTERM))
	awaitLog(t, first.Process, "another agent of this site has stopped")
}

func TestAnAgentThatCannotHearSaysWhy(t *testing.T) {
	t.Parallel()
	address, _ := permittedNATS(t, testenv.Binary(t, "nats-server"), testenv.Root("deploy/nats/nats.conf"))
	scheduler := "nats://scheduler:first@" + address
	north := "nats://north:second@" + address
	newDesk(t, scheduler).tell(0, 1, 0.5)
	start := func(url, site string) *runningAgent {
		return startAgent(t, url, site, echoTarget, "--start-wait", "1s")
	}
	awaitReady(t, start(north, "north").address)
	for because, agent := range map[string]*runningAgent{
		"no allocation has been heard for site nroth":                  start(scheduler, "nroth"),
		"NATS denies the subscription to headroom.ny5.allocation.west": start(north, "west"),
		"cannot connect to NATS: nats: Authorization Violation":        start("nats://north:mistaken@"+address, "north"),
		"connection refused": start("nats://north:mistaken@"+testenv.Address(t), "north"),
	} {
		awaitLog(t, agent.Process, because)
		status, _ := testenv.Get(agent.address, "/readyz")
		require.Equal(t, http.StatusServiceUnavailable, status, because)
		require.NotContains(t, agent.Stderr.String(), "mistaken")
		agent.awaitRuns("22 fallback")
	}
}

func TestAnAgentIsNotReadyUntilItMayHearTheGuard(t *testing.T) {
	t.Parallel()
	shipped := readFile(t, testenv.Root("deploy/nats/nats.conf"))
	config := testenv.File(t, "nats.conf", regexp.MustCompile(`(?m)^ +".*\.(guard|present|agent.north|roll|roll.north)"$`).ReplaceAllString(shipped, ""))
	address, server := permittedNATS(t, testenv.Binary(t, "nats-server"), config)
	d := newDesk(t, "nats://scheduler:first@"+address)
	d.tell(0, 1, 0.5)
	agent := d.agent("nats://north:second@"+address, echoTarget)
	agent.awaitRuns("0.5 optimize")
	awaitLog(t, agent.Process, "NATS denies the subscription to headroom.ny5.guard")

	require.NoError(t, os.WriteFile(config, []byte(shipped), 0o600))
	server.Signal(syscall.SIGHUP)
	awaitReady(t, agent.address)
}

func TestAFeedIsLockedUntilItHasAPasswordAndThenWritesOnlySignals(t *testing.T) {
	t.Parallel()
	const locked = "$2a$11$locked"
	program := testenv.Binary(t, "nats-server")
	shipped := testenv.Root("deploy/nats/nats.conf")
	address, _ := permittedNATS(t, program, shipped)
	for _, password := range []string{locked, "locked", ""} {
		_, err := nats.Connect(address, nats.UserInfo("signals", password))
		require.ErrorIs(t, err, nats.ErrAuthorization)
	}

	address, _ = permittedNATS(t, program, testenv.File(t, "nats.conf", strings.Replace(readFile(t, shipped), strconv.Quote(locked), "$NATS_SIGNALS_PASSWORD", 1)))
	newDesk(t, "nats://scheduler:first@"+address)
	feed, err := nats.Connect(address, nats.UserInfo("signals", "third"), nats.CustomInboxPrefix("_INBOX.ny5._signals"), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	require.NoError(t, err)
	defer feed.Close()
	ack, err := feed.Request("headroom.ny5.signal", []byte("{}"), testenv.Patience)
	require.NoError(t, err)
	require.Contains(t, string(ack.Data), bus.TelemetryStream)
	for _, subject := range []string{"headroom.ny5.telemetry", "headroom.ny5.guard", allocations} {
		require.NoError(t, feed.Publish(subject, nil))
		require.NoError(t, feed.Flush())
		require.ErrorContains(t, feed.LastError(), strconv.Quote(subject))
	}
}

// natsServers returns the server that is built with the tests and, if one is installed, the system's own. Debian 12 has 2.9.
func natsServers(t *testing.T) map[string]string {
	servers := map[string]string{"built": testenv.Binary(t, "nats-server")}
	if installed, err := exec.LookPath("nats-server"); err == nil {
		servers["installed"] = installed
	} else {
		t.Log("nats-server is not installed, so no older release is tried")
	}
	return servers
}
