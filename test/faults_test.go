package test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"headroom/internal/bus"
	"headroom/internal/embedded"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// capHours outlasts the fault that a cap is given in.
const capHours = 150

// givenCap is a cap, and the first hour that was decided after a leader had taken it.
type givenCap struct {
	journal.Override
	binding market.Hour
}

// giveCap returns once a leader has taken the cap and NATS has its copy. Each is lower than any that still stands.
func (c *chaos) giveCap() {
	now := c.hour()
	order := journal.Override{Kind: journal.Cap, Who: "utility", Reason: fmt.Sprint("cap ", len(c.caps)), Site: "north", Until: now + capHours, MW: new(0.95)}
	if n := len(c.caps); n > 0 && c.caps[n-1].Until > now {
		*order.MW = max(0.5, *c.caps[n-1].MW-0.05)
	}
	body, err := json.Marshal(order)
	require.NoError(c.t, err)
	testenv.Exec(c.t, c.url, `INSERT INTO overrides (fleet, body) VALUES ('ny5', $1::text::json)`, string(body))
	c.orders++
	testenv.Until(c.t, "the cap is taken and copied", func() bool {
		book, err := c.lastMessage(bus.OrderStream, "headroom.ny5.order-book")
		return err == nil && strings.Contains(string(book), string(body)) && c.count("overrides WHERE NOT taken") == 0
	})
	c.caps = append(c.caps, givenCap{Override: order, binding: c.hour() + 2})
}

func (c *chaos) lastMessage(stream, subject string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(c.t.Context(), time.Second)
	defer cancel()
	found, err := c.jetStream().Stream(ctx, stream)
	if err != nil {
		return nil, err
	}
	msg, err := found.GetLastMsgForSubject(ctx, subject)
	if err != nil {
		return nil, err
	}
	return msg.Data, nil
}

// requireOrdersKept checks that every order is stored once, and that no cap ended before its time.
func (c *chaos) requireOrdersKept() {
	require.Equal(c.t, c.orders, c.count("overrides WHERE taken"))
	checked := 0
	for _, a := range c.heard() {
		for _, given := range c.caps {
			if h := market.HourOf(a.Hour); given.binding <= h && h < given.Until {
				require.LessOrEqual(c.t, max(a.MW[given.Site], a.FallbackMW[given.Site]), *given.MW, "%s at %s", given.Reason, h)
				checked++
			}
		}
	}
	require.True(c.t, checked > 0 || len(c.caps) == 0)
	c.t.Logf("%d orders kept; %d caps checked %d times", c.orders, len(c.caps), checked)
}

// makeHistory gives a copy of the database something to lack: readings, decisions and an order.
func (c *chaos) makeHistory() {
	c.awaitOnTime(1)
	c.giveCap()
	c.await(1 + c.rng.IntN(3))
}

func (c *chaos) postgresProgram(name string, args ...string) {
	bin, err := embedded.PostgresBin()
	require.NoError(c.t, err)
	testenv.Run(c.t, 0, nil, filepath.Join(bin, name), args...)
}

// restore goes as the manual says, but that the daemons are killed.
func (c *chaos) restore() {
	dump := filepath.Join(c.t.TempDir(), "headroom.dump")
	c.postgresProgram("pg_dump", "--format=custom", "--compress=0", "--file", dump, c.url)
	c.makeHistory()
	for i := range c.replicas {
		c.replicas[i].Kill()
	}
	testenv.Exec(c.t, c.url, `SELECT count(pg_terminate_backend(pid, 5000)) FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()`)
	testenv.Exec(c.t, c.url, `DROP SCHEMA public CASCADE`)
	testenv.Exec(c.t, c.url, `CREATE SCHEMA public`)
	c.postgresProgram("pg_restore", "--no-owner", "--single-transaction", "--clean", "--if-exists", "--dbname", c.url, dump)
	require.NoError(c.t, os.Remove(dump))
	for i := range c.replicas {
		c.startReplica(&c.replicas[i])
	}
}

// failOver promotes a standby that has stopped following, under daemons that keep running.
func (c *chaos) failOver() {
	dir := c.t.TempDir()
	data := filepath.Join(dir, "postgres", "data")
	c.postgresProgram("pg_basebackup", "--checkpoint=fast", "--no-sync", "--no-manifest", "--pgdata", data, "--dbname", c.url)
	require.NoError(c.t, os.WriteFile(filepath.Join(data, "standby.signal"), nil, 0o600))
	// The folder of the primary's socket belongs to the user that the servers run as.
	socketDir, err := os.Stat(filepath.Dir(*c.relay.socket.Load()))
	require.NoError(c.t, err)
	owner := socketDir.Sys().(*syscall.Stat_t)
	testenv.Run(c.t, 0, nil, "chown", "-R", fmt.Sprintf("%d:%d", owner.Uid, owner.Gid), data)
	standby := privatePostgres(c.t, dir)
	c.makeHistory()

	c.postgres.Halt(syscall.SIGQUIT)
	require.NoError(c.t, os.RemoveAll(filepath.Join(c.postgresDir, "postgres", "data")))
	c.postgres = standby
	c.postgresDir = dir
	c.url = standby.URL()
	c.relay.turnTo(c.t, standby)
	require.Equal(c.t, []bool{true}, testenv.Column[bool](c.t, c.url, `SELECT pg_promote()`))
}

// deleteStreams deletes one stream, or all, and waits until the fleet is served again.
func (c *chaos) deleteStreams() {
	// What a restore has just lost is not to be lost here too.
	c.awaitOnTime(1)
	streams := []string{bus.AllocationStream, bus.TelemetryStream, bus.AlertStream, bus.OrderStream}
	if k := c.rng.IntN(2 * len(streams)); k < len(streams) {
		streams = streams[k : k+1]
	}
	for _, name := range streams {
		testenv.Until(c.t, name+" is deleted", func() bool {
			err := c.jetStream().DeleteStream(c.t.Context(), name)
			return err == nil || errors.Is(err, jetstream.ErrStreamNotFound)
		})
	}
	c.awaitOnTime(1)
}

// sendBadFields repeats a simulated reading, which leaves its hour's mean as it is, beside each kind of bad field.
func (c *chaos) sendBadFields() {
	hour := c.awaitOnTime(1)
	good := testenv.Column[wire.Telemetry](c.t, c.url, `SELECT body FROM telemetry WHERE fleet = 'ny5' AND hour = $1 ORDER BY n`, hour.Time())[0]
	bad := map[wire.Reason]string{
		wire.NotANumber:   `,"western-feeder":null,"service-floor":NaN}`,
		wire.UnknownLimit: `,"backbon":99}`,
		wire.UnknownSite:  `},"applied_mw":{"east":1}`,
		wire.OutOfRange:   `},"applied_mw":{"west":5000}`,
		wire.ReusedID:     `}`,
	}
	for _, reason := range slices.Sorted(maps.Keys(bad)) {
		id := fmt.Sprint(reason, "/", hour)
		if reason == wire.ReusedID {
			id = good.ID
		}
		body := fmt.Sprintf(`{"id":%q,"hour":%q,"readings":{"backbone":%v%s}`, id, hour.String(), good.Readings["backbone"], bad[reason])
		testenv.Until(c.t, "JetStream has a bad field", func() bool {
			_, err := c.jetStream().Publish(c.t.Context(), "headroom.ny5.telemetry", []byte(body))
			return err == nil
		})
	}
	testenv.Until(c.t, "the good fields are stored, and the bad ones counted", func() bool {
		stored := testenv.Column[int](c.t, c.url, `SELECT count(*) FROM telemetry WHERE fleet = 'ny5' AND hour = $1`, hour.Time())[0]
		reasons := testenv.Column[wire.Reason](c.t, c.url, `SELECT DISTINCT reason FROM set_aside WHERE position($1::bytea IN body) > 0 ORDER BY 1`, []byte(hour.String()))
		return stored == 1+len(bad) && !slices.ContainsFunc(slices.Collect(maps.Keys(bad)), func(r wire.Reason) bool { return !slices.Contains(reasons, r) })
	})
}

// flood has a site of the second fleet send more than its share of the stream holds, and go on
// until the first fleet has had several hours on time.
func (c *chaos) flood() {
	const burst = 2000
	c.floods++
	padding := strings.Repeat("x", 60_000)
	send := func(k int) {
		extra := ""
		if k%20 == 0 {
			extra = padding
		}
		body := fmt.Sprintf(`{"id":"%d/%d","hour":%q,"readings":{"backbone":%g},"extra":%q}`, c.floods, k, c.hour().String(), 2.1+float64(k%7)/100, extra)
		_ = c.subscriber.Publish("headroom.noisy.telemetry", []byte(body)) // a flood does not care
	}
	c.awaitOnTime(1)
	for k := range burst {
		send(k)
	}
	ctx, stop := context.WithCancel(c.t.Context())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for k := burst; ctx.Err() == nil; k++ {
			send(k)
			time.Sleep(2 * time.Millisecond)
		}
	}()
	defer func() { <-stopped }()
	defer stop()
	c.awaitOnTime(3)
}
