package test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"headroom/internal/bus"
	"headroom/internal/embedded"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

const guardSubject = "headroom.ny5.guard"

// deskStack is a stack whose allocations come from a desk: its daemons' own first decision is most of an hour away.
func deskStack(t *testing.T, database, natsURL string) (*stack, *desk) {
	d := newDesk(t, natsURL)
	return &stack{t: t, url: database, nats: natsURL, config: d.config, subscriber: testenv.Subscribe(t, natsURL)}, d
}

// noPostgres is the URL of a database that is down.
func noPostgres(t *testing.T) string { return "postgres://headroom@" + testenv.Address(t) + "/none" }

// guardingDaemon starts a daemon, and waits until its guard has read what JetStream holds. The sign of that
// is its copy of the allocations, so those of two hours must be out.
func (s *stack) guardingDaemon(args ...string) (p *testenv.Process, address string) {
	before := len(s.subscriber.Bodies("headroom.ny5.present"))
	p, address = s.daemon(args...)
	testenv.Until(s.t, "the guard has caught up", func() bool { return len(s.subscriber.Bodies("headroom.ny5.present")) > before })
	return p, address
}

func (s *stack) sendReadings(hour time.Time, readings string) {
	body := fmt.Sprintf(`{"id":"reused","hour":%q,"readings":{%s}}`, hour.Format(time.RFC3339), readings)
	require.NoError(s.t, s.subscriber.Publish("headroom.ny5.telemetry", []byte(body)))
}

func (s *stack) awaitGuard() wire.Guard {
	testenv.Until(s.t, "a guard is heard", func() bool { return len(s.subscriber.Bodies(guardSubject)) > 0 })
	return decode[wire.Guard](s.t, string(s.subscriber.Bodies(guardSubject)[0]))
}

func TestTheGuardActsWhilePostgresIsDownAndIsRecordedOnce(t *testing.T) {
	t.Parallel()
	postgres, err := embedded.StartPostgres(t.Context(), t.TempDir())
	require.NoError(t, err)
	t.Cleanup(postgres.Stop)
	s, d := deskStack(t, postgres.URL(), testenv.NATS(t))
	first, firstAddress := s.daemon()
	second, secondAddress := s.daemon()
	awaitReady(t, firstAddress)
	awaitReady(t, secondAddress)
	d.tell(0, 1, 3)
	d.tell(1, 1, 3)
	agent := d.agent(s.nats, echoTarget)
	agent.awaitRuns("3 optimize")
	postgres.Halt(syscall.SIGQUIT)
	time.Sleep(1500 * time.Millisecond) // the leases run out

	s.sendReadings(d.hour.Add(-time.Hour), `"backbone":9`)
	s.sendReadings(d.hour, `"backbone":4.7`)
	s.sendReadings(d.hour, `"backbone":null,"unknown":1,"supply-contract":NaN,"north-transformer":2`)
	agent.awaitRuns("3 optimize", "1 guard")
	require.Equal(t, "north-transformer read 2, over its max of 1.4", s.awaitGuard().Hours[0].Reason())
	for _, address := range []string{firstAddress, secondAddress} {
		testenv.Until(t, "the metrics show it", func() bool {
			return testenv.Metric(address, "headroom_guard_trips_total") == 1 && testenv.Metric(address, "headroom_guard_active") == 1 &&
				testenv.Metric(address, "headroom_guard_unrecorded_hours") == 1
		})
	}

	// Only JetStream now knows of the guard. Late joiners obey it from their first move.
	first.Kill()
	second.Kill()
	d.agent(s.nats, echoTarget).awaitRuns("1 guard")
	simulator := s.simulator()
	testenv.Until(t, "the simulator plays", func() bool { return strings.Contains(simulator.Stdout.String(), "\n") })
	require.Regexp(t, `^[^\n]* guard +genesee 1.00 .*north 1.00`, simulator.Stdout.String())
	simulator.Kill()

	_, firstAddress = s.guardingDaemon()
	_, secondAddress = s.guardingDaemon()
	require.NoError(t, postgres.Resume(t.Context()))
	for _, address := range []string{firstAddress, secondAddress} {
		awaitReady(t, address)
		testenv.Until(t, "it is recorded", func() bool { return testenv.Metric(address, "headroom_guard_unrecorded_hours") == 0 })
	}
	hour := market.HourOf(d.hour)
	recorded, err := testenv.Store(t, s.url).Guards(t.Context(), "ny5", market.Span{From: hour - 24, To: hour + 24})
	require.NoError(t, err)
	require.Len(t, recorded, 1)
	require.Equal(t, 1.0, recorded[0].MaxMW["north"])
	require.Len(t, testenv.Column[string](t, s.url, `SELECT body FROM alerts WHERE body::json ->> 'kind' = 'guard' AND sent`), 1)
	require.NoError(t, s.subscriber.Flush())
	alerts := slices.DeleteFunc(testenv.Heard[wire.Alert](t, s.subscriber, "headroom.ny5.alert"), func(a wire.Alert) bool { return a.Kind != wire.Guarded })
	require.Len(t, alerts, 1)
	require.Equal(t, "north-transformer", alerts[0].Limit)
	require.Contains(t, alerts[0].Message, "at most: central 1 MW")
}

func TestUnderTheShippedPermissionsASiteObeysAGuardAndCannotForgeOne(t *testing.T) {
	t.Parallel()
	for name, program := range natsServers(t) {
		t.Run(name, func(t *testing.T) {
			address, _ := permittedNATS(t, program, testenv.Root("deploy/nats/nats.conf"))
			north := "nats://north:second@" + address
			s, d := deskStack(t, noPostgres(t), "nats://scheduler:first@"+address)
			d.tell(0, 1, 0.5)
			d.tell(1, 1, 9)
			s.guardingDaemon()
			agent := d.agent(north, echoTarget)
			agent.awaitRuns("0.5 optimize")
			awaitReady(t, agent.address)

			site, err := nats.Connect(north, nats.CustomInboxPrefix("_INBOX.ny5.north"), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
			require.NoError(t, err)
			defer site.Close()
			forged, err := json.Marshal(wire.Guard{Schema: wire.Schema, Fleet: "ny5", Hours: []wire.GuardedHour{{
				Hour: d.hour, ValidUntil: d.hour.Add(time.Hour), MaxMW: map[string]float64{"north": 0}, Trips: []wire.Trip{{Limit: "forged"}},
			}}})
			require.NoError(t, err)
			// Everything that the site may publish, or would like to, with the guard's subject as the reply.
			tryForging := func() {
				for _, subject := range []string{
					guardSubject, "headroom.ny5.telemetry", "headroom.ny5.agent.north", "headroom.ny5.roll.north", "headroom.ny5.roll",
					"$JS.API.DIRECT.GET.HEADROOM_ALLOCATIONS." + allocations + ".north", "$JS.API.DIRECT.GET.HEADROOM_PRESENT.headroom.ny5.present",
					"$JS.API.DIRECT.GET.HEADROOM_GUARDS." + guardSubject, "$JS.API.DIRECT.GET.HEADROOM_TELEMETRY.headroom.ny5.telemetry",
				} {
					require.NoError(t, site.PublishRequest(subject, guardSubject, forged))
					require.NoError(t, site.PublishRequest(subject, guardSubject, nil))
				}
				push := `{"stream_name":"HEADROOM_TELEMETRY","config":{"deliver_subject":"` + guardSubject + `"}}`
				require.NoError(t, site.PublishRequest("$JS.API.CONSUMER.CREATE.HEADROOM_TELEMETRY", site.NewInbox(), []byte(push)))
				_, err := site.Request("headroom.ny5.telemetry", nil, testenv.Patience)
				require.NoError(t, err)
			}
			tryForging()
			d.tell(0, 2, 3)
			agent.awaitRuns("0.5 optimize", "3 optimize")
			require.NotEmpty(t, s.subscriber.Bodies(guardSubject), "the replies did go there")

			s.sendReadings(d.hour, `"backbone":9`)
			agent.awaitRuns("0.5 optimize", "3 optimize", "1 guard")
			// Nor can it bury the guard under replies, for an agent that starts later.
			tryForging()
			testenv.Until(t, "the guard is the last on its subject", func() bool {
				last, err := site.Request("$JS.API.DIRECT.GET."+bus.GuardStream+"."+guardSubject, nil, time.Second)
				return err == nil && strings.Contains(string(last.Data), `"limit":"backbone"`)
			})
			for _, body := range s.subscriber.Bodies(guardSubject) {
				require.NotContains(t, string(body), "forged")
			}
			require.Len(t, agent.runs(), 3)
		})
	}
}

func TestAGuardRaisesNoSiteAndOutlastsRevisionsAndTheAgent(t *testing.T) {
	t.Parallel()
	s, d := deskStack(t, noPostgres(t), testenv.NATS(t))
	d.tell(0, 1, 0.5)
	d.tell(1, 1, 9)
	s.guardingDaemon()
	agent := d.agent(s.nats, echoTarget)
	agent.awaitRuns("0.5 optimize")
	s.sendReadings(d.hour, `"backbone":9`)
	testenv.Until(t, "the agent has the guard", func() bool { return testenv.Metric(agent.address, "headroom_agent_guarded") == 1 })
	d.tell(0, 2, 1)
	agent.awaitRuns("0.5 optimize", "0.5 guard")
	require.Zero(t, agent.stop(syscall.SIGTERM))
	require.Len(t, agent.runs(), 2, "it did not go to its fallback of 1 MW")

	testenv.Until(t, "the guard is repeated", func() bool { return len(s.subscriber.Bodies(guardSubject)) >= 4 })
	js, err := jetstream.New(s.subscriber.Conn)
	require.NoError(t, err)
	stream, err := js.Stream(t.Context(), bus.GuardStream)
	require.NoError(t, err)
	require.EqualValues(t, 1, stream.CachedInfo().State.Msgs, "repeats are not stored")
}

func TestAGuardDoesNotWaitForASlowCommand(t *testing.T) {
	t.Parallel()
	s, d := deskStack(t, noPostgres(t), testenv.NATS(t))
	d.tell(0, 1, 3)
	d.tell(1, 1, 3)
	s.guardingDaemon()
	agent := d.agent(s.nats, echoTarget+`; test $HEADROOM_MODE = guard || sleep 100`, "--command-timeout", "10m")
	agent.awaitRuns("3 optimize")
	s.sendReadings(d.hour, `"backbone":9`)
	agent.awaitRuns("3 optimize", "1 guard")
	require.Zero(t, testenv.Metric(agent.address, "headroom_agent_command_failures_total"))
}

func TestAGuardEndsWithItsHour(t *testing.T) {
	t.Parallel()
	s, d := deskStack(t, noPostgres(t), testenv.NATS(t))
	d.config = testenv.File(t, "fleet.yaml", strings.Replace(readFile(t, d.config), "hour: 1h0m0s", "hour: 1s", 1))
	s.config = d.config
	began := time.Now()
	_, address := s.daemon()
	agent := d.agent(s.nats, echoTarget)
	revision := 0
	keepTelling := func(until string, readings string) {
		testenv.Until(t, "the last run is "+until, func() bool {
			revision++
			for ahead := range 2 {
				d.tell(int(time.Since(began).Seconds())+ahead, revision, 3)
			}
			require.NoError(t, s.subscriber.Publish("headroom.ny5.telemetry", []byte(`{"readings":{`+readings+`}}`)))
			return strings.HasSuffix(agent.Stdout.String(), until+"\n")
		})
	}
	keepTelling("1 guard", `"backbone":9`)
	keepTelling("3 optimize", `"backbone":4`)
	testenv.Until(t, "the metric shows the end", func() bool { return testenv.Metric(address, "headroom_guard_active") == 0 })
}

func TestAShadowFleetsGuardGoesWhereNoSiteListens(t *testing.T) {
	t.Parallel()
	s, d := deskStack(t, noPostgres(t), testenv.NATS(t))
	s.config = testenv.File(t, "fleet.yaml", "shadow: true\n"+readFile(t, s.config))
	s.daemon()
	testenv.Until(t, "it advises", func() bool {
		s.sendReadings(d.hour, `"backbone":9`)
		return len(s.subscriber.Bodies("headroom.ny5.shadow.guard")) > 0
	})
	require.Empty(t, s.subscriber.Bodies(guardSubject))
}

func TestPrometheusIsWatchedWithinTheHourAndGivesSignals(t *testing.T) {
	t.Parallel()
	var amps atomic.Int64
	amps.Store(4)
	exporter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4")
		fmt.Fprintf(w, "backbone_load{half=\"a\"} %d\noutdoor_celsius 31.5\n", amps.Load())
		// Half of the sum is lost just as the load rises.
		if amps.Load() == 4 {
			fmt.Fprintln(w, `backbone_load{half="b"} 0.1`)
		}
	}))
	defer exporter.Close()
	prometheus := testenv.Address(t)
	config := testenv.File(t, "prometheus.yml", fmt.Sprintf("scrape_configs: [{job_name: meter, scrape_interval: 100ms, static_configs: [{targets: [%q]}]}]", exporter.Listener.Addr()))
	testenv.Start(t, nil, testenv.Program(t, "prometheus"), "--config.file", config, "--storage.tsdb.path", t.TempDir(), "--web.listen-address", prometheus)

	s, d := deskStack(t, noPostgres(t), testenv.NATS(t))
	s.config = testenv.File(t, "fleet.yaml", strings.Replace(readFile(t, s.config), "name: backbone,", "name: backbone, meter: {query: sum(backbone_load)},", 1))
	d.tell(0, 1, 3)
	d.tell(1, 1, 3)
	s.guardingDaemon("--prometheus-url", "http://"+prometheus)
	agent := d.agent(s.nats, echoTarget)
	agent.awaitRuns("3 optimize")
	testenv.Until(t, "Prometheus has both halves", func() bool {
		_, body := testenv.Get(prometheus, "/api/v1/query?query=backbone_load[5s]")
		return strings.Count(body, `"0.1"`) > 3
	})
	amps.Store(6)
	agent.awaitRuns("3 optimize", "1 guard")
	require.Empty(t, s.subscriber.Bodies("headroom.ny5.telemetry"), "a glance must not skew the hour's average")

	s = newStack(t, 500*time.Millisecond)
	s.config = testenv.File(t, "fleet.yaml", "signals: [{name: outdoor-temp, meter: {query: outdoor_celsius}}]\n"+readFile(t, s.config))
	s.daemon("--prometheus-url", "http://"+prometheus)
	testenv.Until(t, "an hour has a value ahead of it, and then its average", func() bool {
		ahead := map[time.Time]bool{}
		for _, signal := range testenv.Heard[wire.Signal](t, s.subscriber, "headroom.ny5.signal") {
			require.Equal(t, map[string]float64{"outdoor-temp": 31.5}, signal.Values)
			if ahead[signal.Hour] && strings.HasPrefix(signal.ID, "prometheus/signal/") {
				return true
			}
			ahead[signal.Hour] = strings.HasPrefix(signal.ID, "prometheus/signal-ahead/")
		}
		return false
	})
}

func TestASimulatedSiteThatIsCutOffSitsAtItsFallback(t *testing.T) {
	t.Parallel()
	s, d := deskStack(t, noPostgres(t), testenv.NATS(t))
	plant := testenv.Root("examples/plant.yaml")
	d.tell(0, 1, 2)
	applied := func(flags ...string) map[string]float64 {
		before := len(s.subscriber.Bodies("headroom.ny5.telemetry"))
		simulator := s.start("simulate", append(flags, "--plant", plant)...)
		defer simulator.Kill()
		testenv.Until(t, "it reports", func() bool { return len(s.subscriber.Bodies("headroom.ny5.telemetry")) > before })
		return testenv.Heard[wire.Telemetry](t, s.subscriber, "headroom.ny5.telemetry")[before].AppliedMW
	}
	require.Equal(t, map[string]float64{"genesee": 3, "central": 3, "north": 1, "mohawk": 3, "west": 3}, applied("--cut-off", "north:0:2", "--cut-off", "west:1:5"))
	atFallback := 0
	for _, mw := range applied("--cut-off-chance", "1") {
		if mw == 1 {
			atFallback++
		}
	}
	require.Equal(t, 1, atFallback)
	for _, flag := range []string{"--cut-off=south:0:1", "--cut-off=north", "--cut-off-chance=2"} {
		require.Equal(t, 2, s.start("simulate", "--plant", plant, flag).Wait(t), flag)
	}
}

func TestTheSimulatorPublishesItsWeatherAheadAndCountsAgainstTheHoursBound(t *testing.T) {
	t.Parallel()
	s, d := deskStack(t, noPostgres(t), testenv.NATS(t))
	// The supply contract follows the weather, which is 5 where the config's default is 100.
	s.config = testenv.File(t, "fleet.yaml", "signals: [{name: rating}]\n"+strings.Replace(readFile(t, s.config), "max: 12,", "max: {signal: rating, default: 100},", 1))
	plant := testenv.File(t, "plant.yaml", `weather: {signal: rating, mean: 5}
limits:
  supply-contract: {per_mw: {north: 2}, noise: 0}
  western-feeder: {per_mw: {}, noise: 0}
  north-transformer: {per_mw: {}, noise: 0}
  backbone: {per_mw: {}, noise: 0}
  service-floor: {per_mw: {north: 2}, noise: 0}
`)
	simulator := s.start("simulate", "--plant", plant)
	testenv.Until(t, "two days are out before any allocation", func() bool { return len(s.subscriber.Bodies("headroom.ny5.signal")) >= 48 })
	for ahead, signal := range testenv.Heard[wire.Signal](t, s.subscriber, "headroom.ny5.signal")[:48] {
		require.Equal(t, d.hour.Add(time.Duration(ahead+1)*time.Hour), signal.Hour)
		require.Equal(t, map[string]float64{"rating": 5}, signal.Values)
	}
	d.tell(0, 1, 3)
	awaitLog(t, simulator, "the simulated plant crossed a limit")
	require.Contains(t, simulator.Stderr.String(), " by=1\n")
}
