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
	"sync/atomic"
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
	faults    = flag.Int("faults", 0, "faults that TestChaos injects (default one of each kind)")
	chaosSeed = flag.Uint64("seed", 1, "seed of TestChaos")
)

// relay gives a private Postgres, which has only a socket, a TCP address for a proxy to reach. It can be turned to another.
type relay struct {
	address string
	socket  atomic.Pointer[string]
}

func (r *relay) turnTo(t *testing.T, server *embedded.Postgres) {
	parsed, err := url.Parse(server.URL())
	require.NoError(t, err)
	r.socket.Store(new(parsed.Query().Get("host") + "/.s.PGSQL.5432"))
}

func newRelay(t *testing.T, server *embedded.Postgres) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	r := &relay{address: listener.Addr().String()}
	r.turnTo(t, server)
	go r.serve(listener)
	return r
}

func (r *relay) serve(listener net.Listener) {
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("unix", *r.socket.Load())
		if err != nil {
			_ = client.Close()
			continue
		}
		go pipe(server, client)
		go pipe(client, server)
	}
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

// chaos is two replicas, their servers, and what the faults have asked of them.
type chaos struct {
	*stack
	rng      *rand.Rand
	replicas [2]replica
	// noisyConfig is that of a second fleet, whose site floods.
	noisyConfig string

	postgres    *embedded.Postgres
	postgresDir string
	relay       *relay

	natsServer        *testenv.Process
	natsDir, natsConf string

	caps   []givenCap
	orders int
	floods int
}

func newChaos(t *testing.T) *chaos {
	c := &chaos{rng: rand.New(rand.NewPCG(*chaosSeed, 0)), natsDir: t.TempDir(), postgresDir: t.TempDir()}
	c.postgres = privatePostgres(t, c.postgresDir)
	c.relay = newRelay(t, c.postgres)
	// So small a store lets a flood reach the stream's limits.
	c.natsConf = testenv.File(t, "nats.conf", "jetstream {max_file_store: 512MB}\n")
	natsAddress := testenv.Address(t)
	c.natsServer = natsProcess(t, natsAddress, c.natsDir, "-c", c.natsConf)
	c.stack = newStackOn(t, c.postgres.URL(), natsAddress, stretched(t, 200*time.Millisecond))
	c.config = testenv.File(t, "fleet.yaml", "lead: 30m\n"+readFile(t, c.config))
	c.noisyConfig = testenv.File(t, "noisy.yaml", strings.Replace(readFile(t, c.config), "ny5", "noisy", 1))
	for i := range c.replicas {
		c.replicas[i].links = [2]*toxiproxy.Proxy{proxy(t, c.relay.address), proxy(t, natsAddress)}
		c.startReplica(&c.replicas[i])
	}
	return c
}

func privatePostgres(t *testing.T, dir string) *embedded.Postgres {
	postgres, err := embedded.StartPostgres(t.Context(), dir)
	require.NoError(t, err)
	t.Cleanup(postgres.Stop)
	return postgres
}

func (c *chaos) startReplica(r *replica) {
	r.Process, r.address = c.daemon("--config", c.noisyConfig,
		"--database-url", "postgres://headroom@"+r.links[0].Listen+"/postgres?sslmode=disable", "--nats-url", r.links[1].Listen)
}

func (c *chaos) linger() { time.Sleep(time.Duration(50+c.rng.IntN(1500)) * time.Millisecond) }

func (c *chaos) poison(r *replica, toxic string) {
	link := r.links[c.rng.IntN(2)]
	way := []string{"upstream", "downstream"}[c.rng.IntN(2)]
	_, err := link.Toxics.AddToxicJson(strings.NewReader(fmt.Sprintf(`{"name":"fault","stream":%q,%s}`, way, toxic)))
	require.NoError(c.t, err)
	c.linger()
	require.NoError(c.t, link.Toxics.RemoveToxic(c.t.Context(), "fault"))
}

// kinds lists the faults. Each is given the replica to strike, if it strikes one.
func (c *chaos) kinds() map[string]func(*replica) {
	t := c.t
	return map[string]func(*replica){
		"kill -9": func(r *replica) {
			r.Kill()
			c.linger()
			c.startReplica(r)
		},
		"SIGTERM": func(r *replica) {
			r.Signal(syscall.SIGTERM)
			require.Zero(t, r.Wait(t))
			c.startReplica(r)
		},
		"SIGSTOP": func(r *replica) {
			r.Signal(syscall.SIGSTOP)
			c.linger()
			c.linger()
			r.Signal(syscall.SIGCONT)
		},
		"slow link": func(r *replica) { c.poison(r, `"type":"latency","attributes":{"latency":60,"jitter":50}`) },
		"dead link": func(r *replica) { c.poison(r, `"type":"timeout","attributes":{"timeout":0}`) },
		"cut link": func(r *replica) {
			link := r.links[c.rng.IntN(2)]
			link.Stop()
			c.linger()
			require.NoError(t, link.Start())
		},
		"Postgres crash": func(*replica) {
			c.postgres.Halt(syscall.SIGQUIT)
			c.linger()
			require.NoError(t, c.postgres.Resume(t.Context()))
		},
		"Postgres restart": func(*replica) {
			c.postgres.Halt(syscall.SIGINT)
			require.NoError(t, c.postgres.Resume(t.Context()))
		},
		"NATS kill -9": func(*replica) {
			c.natsServer.Kill()
			c.linger()
			c.natsServer = natsProcess(t, c.nats, c.natsDir, "-c", c.natsConf)
		},
		"NATS SIGSTOP": func(*replica) {
			c.natsServer.Signal(syscall.SIGSTOP)
			c.linger()
			c.natsServer.Signal(syscall.SIGCONT)
		},
		// It makes revisions, just as its leader dies.
		"hold, then kill -9": func(r *replica) {
			c.run("hold", "--reason", "chaos")
			r.Kill()
			c.startReplica(r)
			c.run("resume")
			c.orders += 2
		},
		"cap, then kill -9": func(r *replica) {
			c.giveCap()
			r.Kill()
			c.startReplica(r)
		},
		"bad fields":       func(*replica) { c.sendBadFields() },
		"restore":          func(*replica) { c.restore() },
		"lagging failover": func(*replica) { c.failOver() },
		"deleted streams":  func(*replica) { c.deleteStreams() },
		"flood":            func(*replica) { c.flood() },
	}
}

// victim returns the replica that leads the simulated fleet or, if so asked or if none does, either.
func (c *chaos) victim(either bool) *replica {
	victim := &c.replicas[c.rng.IntN(2)]
	for i := range c.replicas {
		r := &c.replicas[i]
		awaitStatus(c.t, r.address, "/healthz", 200)
		if !either && testenv.Metric(r.address, `headroom_leader{fleet="ny5"}`) == 1 {
			victim = r
		}
	}
	return victim
}

// TestChaos runs two replicas and a simulator, whose sites drop out one at a time, through
// a seeded series of faults. The seed fixes the faults and their lengths; the timing is real.
func TestChaos(t *testing.T) {
	c := newChaos(t)
	simulator := c.start("simulate", "--plant", testenv.Root("examples/plant.yaml"), "--cut-off-chance", "0.2")
	c.awaitOnTime(3)

	kinds := c.kinds()
	names := slices.Sorted(maps.Keys(kinds))
	count := *faults
	if count == 0 {
		count = len(names)
	}
	for k := range count {
		if k%len(names) == 0 {
			c.rng.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		}
		name := names[k%len(names)]
		t.Logf("%s %s", c.hour(), name)
		kinds[name](c.victim(k%4 == 3))
		if c.rng.IntN(3) > 0 { // otherwise the next fault strikes during the recovery
			c.await(2)
		}
		require.True(t, c.replicas[0].Running() && c.replicas[1].Running(), "a daemon ended after %s", name)
	}
	awaitReady(t, c.replicas[0].address)
	awaitReady(t, c.replicas[1].address)
	c.await(10)
	t.Logf("%d faults, seed %d", count, *chaosSeed)
	c.requireSound(simulator)
	require.Contains(t, simulator.Stdout.String(), "cut off: ")
	c.requireOrdersKept()
	testenv.Run(t, 0, c.env(), testenv.Binary(t, "scheduler"), "replay", "--config", c.noisyConfig)
}
