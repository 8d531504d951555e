package daemon_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"headroom/internal/bus"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// future is later than the time that NATS stamps on a message, so every allocation there counts as in time.
const future = "2124-07-16"

// backUp copies every table, and returns what takes the database back to that copy in one step, sequences too.
// The chaos test does the same with pg_restore, and with a real replica.
func (r *rig) backUp() (goBack func()) {
	const tables = `FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'prices' LOOP`
	r.drain()
	testenv.Exec(r.t, r.url, `DO $$ DECLARE name text; BEGIN CREATE SCHEMA backup; `+tables+`
		EXECUTE format('CREATE TABLE backup.%I AS TABLE %I', name, name); END LOOP; END $$`)
	return func() {
		testenv.Exec(r.t, r.url, `DO $$ DECLARE name text; BEGIN `+tables+`
			EXECUTE format('DELETE FROM %I; INSERT INTO %I TABLE backup.%I', name, name, name); END LOOP;
			PERFORM setval('telemetry_n_seq', (SELECT coalesce(max(n), 0) + 1 FROM telemetry), false),
				setval('overrides_id_seq', (SELECT coalesce(max(id), 0) + 1 FROM overrides), false); END $$`)
	}
}

func (r *rig) jetStream() jetstream.JetStream {
	js, err := jetstream.New(r.subscriber.Conn)
	require.NoError(r.t, err)
	return js
}

// drain waits until NATS knows that all of the stream is stored.
func (r *rig) drain() {
	durable := "headroom-" + testenv.Column[string](r.t, r.url, `SELECT id FROM deployment`)[0]
	testenv.Until(r.t, "the stream is acknowledged", func() bool {
		consumer, err := r.jetStream().Consumer(r.t.Context(), bus.TelemetryStream, durable)
		return err == nil && consumer.CachedInfo().NumPending == 0 && consumer.CachedInfo().NumAckPending == 0
	})
}

// awaitBook waits until NATS has a copy of so many orders.
func (r *rig) awaitBook(orders int) {
	testenv.Until(r.t, "the orders are on NATS", func() bool {
		books := testenv.Heard[wire.OrderBook](r.t, r.subscriber, "headroom.ny5.order-book")
		return len(books) > 0 && len(books[len(books)-1].Orders) == orders
	})
}

func (r *rig) readingsBehind(a wire.Allocation) int {
	d, err := r.db.Revision(r.t.Context(), r.cfg.Fleet, a.Hour, a.Revision)
	require.NoError(r.t, err)
	x, err := wire.DecodeExplanation(d.Explanation)
	require.NoError(r.t, err)
	return x.Limits[0].Readings
}

func (r *rig) count(table string) int {
	return testenv.Column[int](r.t, r.url, `SELECT count(*) FROM `+table)[0]
}

func total(mw map[string]float64) (sum float64) {
	for _, v := range mw {
		sum += v
	}
	return sum
}

func TestARestoreKeepsTheOrdersThatWereGivenSinceTheBackup(t *testing.T) {
	r := newRig(t, future, nil)
	r.run(3)
	far := r.hour() + 6
	r.order(journal.Override{Kind: journal.Hold, Reason: "ended after the backup", From: far, Until: far + 1})
	r.awaitBook(1)
	goBack := r.backUp()
	r.order(journal.Override{Kind: journal.Resume})
	cancelled := journal.Override{Kind: journal.Cap, Reason: "cancelled", From: far, MW: new(3.5)}
	r.order(cancelled)
	cancelled.ID = 3
	r.order(journal.Override{Kind: journal.Cancel, Cancels: &cancelled})
	r.order(journal.Override{Kind: journal.Cap, Reason: "booked", From: far, MW: new(4.5)})
	r.order(journal.Override{Kind: journal.Hold, Who: "on call", Reason: "standing", Until: far - 1})
	r.awaitBook(6)
	r.run(2)
	given := testenv.Column[time.Time](t, r.url, `SELECT at FROM overrides ORDER BY at`)
	r.stop()
	goBack()
	for range 2 { // another fleet's orders take two of the ids
		testenv.Exec(t, r.url, `INSERT INTO overrides (fleet, body, taken) VALUES ('other', '{}', true)`)
	}
	r.order(journal.Override{Kind: journal.Cap, Reason: "given after the restore", From: far + 100, MW: new(4.0)})
	given = append(given, testenv.Column[time.Time](t, r.url, `SELECT max(at) FROM overrides`)...)
	r.start()
	r.awaitAlert(wire.HistoryLost)

	after := r.run(5)
	require.Equal(t, wire.Hold, after[0].Mode)
	require.Contains(t, after[0].Reason, "held by on call")
	require.Equal(t, far, market.HourOf(after[3].Hour))
	require.NotEqual(t, wire.Hold, after[3].Mode)
	require.LessOrEqual(t, total(after[3].FallbackMW), 4.5, "the booked cap stands")
	require.Greater(t, total(after[3].FallbackMW), 3.5, "the cancelled one does not")
	require.Equal(t, given, testenv.Column[time.Time](t, r.url, `SELECT at FROM overrides WHERE fleet = 'ny5' ORDER BY id`))
	r.subscriber.RequireOneBodyPerRevision(t, "headroom.ny5.allocation")
	require.Zero(t, r.replay().Different)
}

func TestWithoutTheOrderBookTheLastAllocationKeepsAHold(t *testing.T) {
	r := newRig(t, future, nil)
	r.run(2)
	goBack := r.backUp()
	r.order(journal.Override{Kind: journal.Hold, Who: "on call", Reason: "feeder work"})
	r.awaitBook(1)
	r.run(1)
	r.stop()
	goBack()
	require.NoError(t, r.jetStream().DeleteStream(t.Context(), bus.OrderStream))
	r.start()
	r.awaitAlert(wire.HistoryLost)
	require.Contains(t, r.advance().Reason, "feeder work")
}

func TestARestoreTakesTheLostHoursAgainBeforeItDecides(t *testing.T) {
	r := newRig(t, future, func(c *fleet.Config) {
		c.Signals = []fleet.Signal{{Name: "outdoor-temp"}}
		for j := range c.Sites {
			c.Sites[j].DrawNoiseMW = new(0.0) // so that the smallest move teaches
		}
	})
	r.run(5)
	goBack := r.backUp()
	// More hours than NATS keeps allocations for. The first few teach through applied_mw alone.
	for range 5 {
		a := r.advance()
		metered := r.reading(a)
		metered.AppliedMW = a.MW
		r.report(metered)
	}
	r.run(48)
	signal := fmt.Sprintf(`{"id":"t","hour":%q,"values":{"outdoor-temp":31.5}}`, (r.hour() + 3).String())
	require.NoError(t, r.subscriber.Publish("headroom.ny5.signal", []byte(signal)))
	testenv.Until(t, "the signal is stored", func() bool { return r.count("signals") == 1 })
	r.stop()
	goBack()
	require.Equal(t, 5, r.observations())
	r.set(r.cfg.DueAt(r.hour() + 1)) // an hour is due as it starts
	r.start()

	require.Equal(t, 58, r.readingsBehind(r.sent(r.hour()+1, 1)))
	require.Equal(t, 1, r.count("signals"))
	require.Equal(t, 5+48+1, r.count("decisions WHERE delivery = 'sent'"))
	require.Zero(t, r.count("missed")+r.count("set_aside"))
	require.Zero(t, r.replay().Different)
	r.awaitAlert(wire.HistoryLost)

	r.set((r.hour() + 1).Time())
	r.stop()
	r.start()
	require.Equal(t, 58, r.readingsBehind(r.advance()))
	require.Equal(t, 1, r.count("alerts"))
}

func TestARestoreDoesNotBringBackAnEstimateThatALostReadingRefuted(t *testing.T) {
	r := newRig(t, future, nil)
	r.run(20)
	goBack := r.backUp()
	r.run(2)
	r.report(wire.Telemetry{ID: "over", Hour: r.hour().Time(), Readings: map[string]float64{"western-feeder": 5.9}})
	r.sent(r.hour(), 2)
	r.stop()
	goBack()
	r.set(r.cfg.DueAt(r.hour() + 1))
	r.start()
	require.Equal(t, wire.Baseline, r.sent(r.hour()+1, 1).Mode)
}

func TestARunningLeaderSeesReadingsWhoseNumbersAreUsedAgain(t *testing.T) {
	for name, streamSurvives := range map[string]bool{"NATS has the lost ones": true, "they are gone for good": false} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, future, nil)
			a := r.run(10)[9]
			goBack := r.backUp()
			for k := range 5 {
				// Just beyond the limit, it has the leader read it, and makes no journal entry.
				r.report(wire.Telemetry{ID: fmt.Sprint("lost", k), Hour: a.Hour, Readings: map[string]float64{"western-feeder": 5.001}})
			}
			time.Sleep(200 * time.Millisecond) // the test is weaker, not wrong, if the leader has not read them by then
			r.drain()
			want := 16
			if !streamSurvives {
				stream, err := r.jetStream().Stream(t.Context(), bus.TelemetryStream)
				require.NoError(t, err)
				require.NoError(t, stream.Purge(t.Context()))
				want = 11
			}
			goBack()
			r.publish(wire.Telemetry{ID: "over", Hour: a.Hour, Readings: map[string]float64{"backbone": 5.9}})
			require.Contains(t, r.sent(r.hour(), 2).Reason, "backbone read 5.9")
			testenv.Until(t, "all that NATS holds is stored", func() bool { return r.observations() == want })
			r.run(2)
			require.Zero(t, r.replay().Different)
		})
	}
}

func TestAnHourThatJetStreamDidNotAcknowledgeTeachesOnlyThroughAppliedMW(t *testing.T) {
	r := newRig(t, future, nil)
	r.run(5)
	stream, err := r.jetStream().Stream(t.Context(), bus.AllocationStream)
	require.NoError(t, err)
	refusing := stream.CachedInfo().Config
	refusing.MaxMsgSize = 10
	_, err = r.jetStream().UpdateStream(t.Context(), refusing)
	require.NoError(t, err)
	r.set(r.cfg.DueAt(r.hour() + 1))
	testenv.Until(t, "a plain subscriber has heard it", func() bool { return len(r.subscriber.Bodies("headroom.ny5.allocation")) > 5 })
	var heard wire.Allocation
	require.NoError(t, json.Unmarshal(r.subscriber.Bodies("headroom.ny5.allocation")[5], &heard))
	r.set(heard.Hour)
	r.awaitAlert(wire.HoursMissed)
	_, err = r.jetStream().UpdateStream(t.Context(), stream.CachedInfo().Config)
	require.NoError(t, err)

	r.report(r.reading(heard))
	require.Equal(t, 5, r.readingsBehind(r.advance()))
	r.report(wire.Telemetry{ID: "metered", Hour: heard.Hour, AppliedMW: heard.MW})
	require.Equal(t, 6, r.readingsBehind(r.advance()))
}
