package test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// `make test-pgbouncer` runs the other tests this way too.
func TestAFleetRunsThroughPgBouncer(t *testing.T) {
	url := testenv.PgBouncer(t, testenv.DirectDatabase(t), "default_pool_size = 2")
	s := newStackOn(t, url, testenv.NATS(t), 300*time.Millisecond)
	daemon, _ := s.daemon()
	s.simulator()
	s.awaitMode(wire.Explore, wire.Optimize)
	s.run("hold", "--reason", "work on the feeder")
	s.awaitMode(wire.Hold)
	s.run("status")
	s.run("replay")
	require.NotContains(t, daemon.Stderr.String(), "SQLSTATE")
}
