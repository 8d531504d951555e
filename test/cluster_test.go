package test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/testenv"
)

func TestThreeReplicasShareFleetsOverANATSCluster(t *testing.T) {
	const fleets = 12
	var clients, routes []string
	var servers []*testenv.Process
	for range 3 {
		clients = append(clients, testenv.Address(t))
		routes = append(routes, "nats://"+testenv.Address(t))
	}
	for i := range 3 {
		servers = append(servers, natsProcess(t, clients[i], t.TempDir(),
			"--name", fmt.Sprint("n", i), "--cluster_name", "test", "--cluster", routes[i], "--routes", strings.Join(routes, ",")))
	}
	s := newStackOn(t, testenv.Database(t), strings.Join(clients, ","), 500*time.Millisecond)
	template := readFile(t, s.config)
	s.config = t.TempDir()
	for i := range fleets {
		name := fmt.Sprint("f", i)
		require.NoError(t, os.WriteFile(filepath.Join(s.config, name+".yaml"), []byte(strings.Replace(template, "ny5", name, 1)), 0o600))
	}
	daemons := make([]*testenv.Process, 3)
	addresses := make([]string, 3)
	for i := range daemons {
		daemons[i], addresses[i] = s.daemon("--nats-replicas", "3")
	}
	requireShares := func(want ...float64) {
		testenv.Until(t, fmt.Sprint("the replicas lead ", want), func() bool {
			var got []float64
			for _, address := range addresses {
				got = append(got, testenv.Metric(address, "headroom_leader"))
			}
			return slices.Equal(got, want)
		})
		since := testenv.Column[time.Time](t, s.url, `SELECT coalesce(max(hour), 'epoch') FROM decisions`)[0]
		testenv.Until(t, "every fleet is published again", func() bool {
			return len(testenv.Column[string](t, s.url, `SELECT DISTINCT fleet FROM decisions WHERE delivery = 'sent' AND hour > $1`, since)) == fleets
		})
	}
	requireShares(4, 4, 4)
	daemons[0].Kill()
	requireShares(0, 6, 6)
	servers[1].Kill()
	requireShares(0, 6, 6)
	for i := range fleets {
		s.subscriber.RequireOneBodyPerRevision(t, fmt.Sprintf("headroom.f%d.allocation", i))
	}
}
