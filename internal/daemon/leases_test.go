package daemon

import (
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/store"
)

func TestFleetsMoveOnlyToEvenTheLoad(t *testing.T) {
	roster := store.Roster{
		Replicas: []store.Replica{{ID: "a", Fleets: []string{"1", "2", "3", "4"}}, {ID: "b", Fleets: []string{"3", "4"}}},
		Leases:   []store.Lease{{Fleet: "1", Holder: "a"}, {Fleet: "2"}, {Fleet: "3", Holder: "a"}, {Fleet: "4", Holder: "b"}, {Fleet: "nobody's"}},
	}
	require.Equal(t, map[string]string{"1": "a", "2": "a", "3": "b", "4": "b"}, assign(roster))
	roster.Leases = []store.Lease{{Fleet: "3", Holder: "b"}}
	require.Equal(t, map[string]string{"3": "b"}, assign(roster), "a standby does not unseat a leader")
}
