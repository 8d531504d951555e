package wire

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func denseExplanation(sites, limits int) Explanation {
	rng := rand.New(rand.NewPCG(1, 1))
	x := Explanation{Saving: rng.Float64()}
	for i := range limits {
		state := LimitState{Name: fmt.Sprint("limit-", i), Worth: rng.Float64(), Readings: 400, Noise: 0.1}
		for j := range sites {
			state.PerMW = append(state.PerMW, Coefficient{Site: fmt.Sprint("site-", j), Estimate: rng.NormFloat64(), Within: rng.Float64()})
		}
		x.Limits = append(x.Limits, state)
	}
	return x
}

func TestASmallExplanationIsStoredAsItIs(t *testing.T) {
	x := denseExplanation(5, 5)
	stored, err := EncodeExplanation(x)
	require.NoError(t, err)
	plain, err := json.Marshal(x)
	require.NoError(t, err)
	require.Equal(t, plain, stored)
	got, err := DecodeExplanation(stored)
	require.NoError(t, err)
	require.Equal(t, x, got)
}

func TestTheLargestExplanationShrinksAndReadsBack(t *testing.T) {
	x := denseExplanation(200, 100)
	x.Limits[3].PerMW = nil
	stored, err := EncodeExplanation(x)
	require.NoError(t, err)
	plain, err := json.Marshal(x)
	require.NoError(t, err)
	t.Logf("%d bytes in place of %d", len(stored), len(plain))
	require.Less(t, len(stored), len(plain)/9)

	var got Explanation
	require.NoError(t, json.Unmarshal(stored, &got))
	for i, want := range x.Limits {
		require.Len(t, got.Limits[i].PerMW, len(want.PerMW))
		for k, c := range got.Limits[i].PerMW {
			require.Equal(t, want.PerMW[k].Site, c.Site)
			require.InEpsilon(t, want.PerMW[k].Estimate, c.Estimate, 5e-5)
			require.InEpsilon(t, want.PerMW[k].Within, c.Within, 5e-4)
		}
		got.Limits[i].PerMW = want.PerMW
	}
	require.Equal(t, x, got)

	copy(stored[len(stored)/2:], "AAAAAAAA")
	_, err = DecodeExplanation(stored)
	require.Error(t, err)
}
