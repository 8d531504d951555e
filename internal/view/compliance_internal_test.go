package view

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestASiteThatHasLeftTheConfigIsNotShownWithinItsCap(t *testing.T) {
	drawn := map[string]float64{"renamed": 12, "other": 3}
	require.Nil(t, capped(drawn, drawn, "massena"))
	require.Equal(t, new(3.0), capped(drawn, drawn, "other"))
	require.Equal(t, new(15.0), capped(drawn, drawn, ""))
}
