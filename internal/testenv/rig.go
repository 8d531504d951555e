package testenv

import (
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// Prices stores synthetic prices in both markets.
func Prices(t testing.TB, db *store.Store, span market.Span) {
	t.Helper()
	for seed, m := range []market.Market{market.DayAhead, market.RealTime} {
		_, err := db.ImportPrices(t.Context(), func(im *store.Import) error { return im.Add(t.Context(), m, market.Synthesize(span, uint64(seed))) })
		require.NoError(t, err)
	}
}

// Subscriber is a plain NATS client that keeps all that it hears under headroom.>.
type Subscriber struct {
	*nats.Conn
	mu    sync.Mutex
	heard map[string][][]byte
}

// Subscribe listens until the test ends.
func Subscribe(t testing.TB, url string) *Subscriber {
	t.Helper()
	conn, err := nats.Connect(url, nats.MaxReconnects(-1), nats.ReconnectWait(10*time.Millisecond), nats.ReconnectJitter(0, 0))
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	s := &Subscriber{Conn: conn, heard: map[string][][]byte{}}
	_, err = conn.Subscribe("headroom.>", func(msg *nats.Msg) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.heard[msg.Subject] = append(s.heard[msg.Subject], msg.Data)
	})
	require.NoError(t, err)
	require.NoError(t, conn.Flush())
	return s
}

// Bodies returns the messages heard on a subject, in order.
func (s *Subscriber) Bodies(subject string) [][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.heard[subject])
}

// Subjects returns the subjects on which anything was heard.
func (s *Subscriber) Subjects() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.heard))
}

// Heard decodes the messages heard on a subject.
func Heard[T any](t testing.TB, s *Subscriber, subject string) []T {
	t.Helper()
	bodies := s.Bodies(subject)
	messages := make([]T, len(bodies))
	for i, body := range bodies {
		require.NoError(t, json.Unmarshal(body, &messages[i]))
	}
	return messages
}

// RequireOneBodyPerRevision fails if a subject ever carried two bodies for one hour and revision.
func (s *Subscriber) RequireOneBodyPerRevision(t testing.TB, subject string) {
	t.Helper()
	first := map[[2]int64]string{}
	for _, body := range s.Bodies(subject) {
		var a wire.Allocation
		require.NoError(t, json.Unmarshal(body, &a))
		key := [2]int64{a.Hour.Unix(), int64(a.Revision)}
		if earlier, seen := first[key]; seen {
			require.Equal(t, earlier, string(body))
		}
		first[key] = string(body)
	}
	require.NotEmpty(t, first)
}
