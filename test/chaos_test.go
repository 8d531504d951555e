package test

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/require"

	"headroom/internal/embedded"
	"headroom/internal/testenv"
)

var (
	faults    = flag.Int("faults", 22, "faults that TestChaos injects")
	chaosSeed = flag.Uint64("seed", 1, "seed of TestChaos")
)

// relay gives the private Postgres, which has only a socket, a TCP address for a proxy to reach.
func relay(t *testing.T, databaseURL string) string {
	parsed, err := url.Parse(databaseURL)
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	pipe := func(to, from net.Conn) { _, _ = io.Copy(to, from); _ = to.Close() }
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if server, err := net.Dial("unix", parsed.Query().Get("host")+"/.s.PGSQL.5432"); err == nil {
				go pipe(server, client)
				go pipe(client, server)
			} else {
				_ = client.Close()
			}
		}
	}()
	return listener.Addr().String()
}

func proxy(t *testing.T, upstream string) *toxiproxy.Proxy {
	p := toxiproxy.NewProxy(toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop()), upstream, testenv.Address(t), upstream)
	require.NoError(t, p.Start())
	t.Cleanup(p.Stop)
	return p
}

func natsProcess(t *testing.T, address, dir string, args ...string) *testenv.Process {
	host, port, _ := net.SplitHostPort(address)
	p := testenv.Start(t, nil, testenv.Binary(t, "nats-server"), append([]string{"-js", "-sd", dir, "-a", host, "-p", port}, args...)...)
	testenv.Until(t, "NATS is up", func() bool { return strings.Contains(p.Stderr.String(), "Server is ready") })
	return p
}

// replica is a daemon with its own links to Postgres and NATS.
type replica struct {
	*testenv.Process
	address string
	links   [2]*toxiproxy.Proxy
}

func (r *replica) start(s *stack) {
	r.Process, r.address = s.daemon("--database-url", "postgres://headroom@"+r.links[0].Listen+"/postgres?sslmode=disable", "--nats-url", r.links[1].Listen)
}

// TestChaos runs two replicas and a simulator through a seeded series of
// faults. The seed fixes the faults and their lengths; the timing is real.
func TestChaos(t *testing.T) {
	postgres, err := embedded.StartPostgres(t.Context(), t.TempDir())
	require.NoError(t, err)
	t.Cleanup(postgres.Stop)
	natsAddress, natsDir := testenv.Address(t), t.TempDir()
	server := natsProcess(t, natsAddress, natsDir)
	s := newStackOn(t, postgres.URL(), natsAddress, 200*time.Millisecond)
	postgresAddress := relay(t, s.url)
	var replicas [2]replica
	for i := range replicas {
		replicas[i].links = [2]*toxiproxy.Proxy{proxy(t, postgresAddress), proxy(t, natsAddress)}
		replicas[i].start(s)
	}
	simulator := s.simulator()
	s.await(5)

	rng := rand.New(rand.NewPCG(*chaosSeed, 0))
	linger := func() { time.Sleep(time.Duration(50+rng.IntN(1500)) * time.Millisecond) }
	poison := func(r *replica, toxic string) {
		link := r.links[rng.IntN(2)]
		_, err := link.Toxics.AddToxicJson(strings.NewReader(fmt.Sprintf(`{"name":"fault","stream":%q,%s}`, []string{"upstream", "downstream"}[rng.IntN(2)], toxic)))
		require.NoError(t, err)
		linger()
		require.NoError(t, link.Toxics.RemoveToxic(t.Context(), "fault"))
	}
	kinds := map[string]func(r *replica){
		"kill -9":   func(r *replica) { r.Kill(); linger(); r.start(s) },
		"SIGTERM":   func(r *replica) { r.Signal(syscall.SIGTERM); require.Zero(t, r.Wait(t)); r.start(s) },
		"SIGSTOP":   func(r *replica) { r.Signal(syscall.SIGSTOP); linger(); linger(); r.Signal(syscall.SIGCONT) },
		"slow link": func(r *replica) { poison(r, `"type":"latency","attributes":{"latency":60,"jitter":50}`) },
		"dead link": func(r *replica) { poison(r, `"type":"timeout","attributes":{"timeout":0}`) },
		"cut link": func(r *replica) {
			link := r.links[rng.IntN(2)]
			link.Stop()
			linger()
			require.NoError(t, link.Start())
		},
		"Postgres crash": func(*replica) {
			postgres.Halt(syscall.SIGQUIT)
			linger()
			require.NoError(t, postgres.Resume(t.Context()))
		},
		"Postgres restart": func(*replica) { postgres.Halt(syscall.SIGINT); require.NoError(t, postgres.Resume(t.Context())) },
		"NATS kill -9":     func(*replica) { server.Kill(); linger(); server = natsProcess(t, natsAddress, natsDir) },
		"NATS SIGSTOP":     func(*replica) { server.Signal(syscall.SIGSTOP); linger(); server.Signal(syscall.SIGCONT) },
		// It makes revisions, just as its leader dies.
		"hold, then kill -9": func(r *replica) { s.run("hold", "--reason", "chaos"); r.Kill(); r.start(s); s.run("resume") },
	}
	names := slices.Sorted(maps.Keys(kinds))
	for k := range *faults {
		if k%len(names) == 0 {
			rng.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		}
		victim := &replicas[rng.IntN(2)]
		for i := range replicas {
			awaitStatus(t, replicas[i].address, "/healthz", 200)
			if k%4 != 3 && testenv.Metric(replicas[i].address, "headroom_leader") == 1 {
				victim = &replicas[i]
			}
		}
		kinds[names[k%len(names)]](victim)
		if rng.IntN(3) > 0 { // otherwise the next fault strikes during the recovery
			s.await(2)
		}
		require.True(t, replicas[0].Running() && replicas[1].Running(), "a daemon ended after %s", names[k%len(names)])
	}
	awaitReady(t, replicas[0].address)
	awaitReady(t, replicas[1].address)
	s.await(10)
	t.Logf("%d faults, seed %d", *faults, *chaosSeed)
	s.requireSound(simulator)
}
