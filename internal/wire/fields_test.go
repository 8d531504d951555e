package wire

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOneBadValueHidesNoOther(t *testing.T) {
	for bad, reason := range map[string]Reason{
		`null`: NotANumber, `NaN`: NotANumber, `-nan`: NotANumber, `-Infinity`: NotANumber, `"NaN"`: NotANumber, `"+Inf"`: NotANumber,
		`1e300`: OutOfRange, `1e999`: OutOfRange,
		`"4"`: Malformed, `"n/a"`: Malformed, "\"\xb0C\"": Malformed, `true`: Malformed, `[1]`: Malformed, `{"value":1}`: Malformed,
	} {
		got, refusal := ParseTelemetry([]byte(opening + `"readings":{"a":` + bad + `,"nan: \"inf":5.5},"applied_mw":{"b":0,"c":` + bad + `}}`))
		require.Equal(t, reason, refusal.Reason, bad)
		require.Contains(t, refusal.Detail, `"a"`)
		require.Equal(t, map[string]float64{`nan: "inf`: 5.5}, got.Readings, bad)
		require.Equal(t, map[string]float64{"b": 0}, got.AppliedMW, bad)
	}
	got, refusal := ParseTelemetry([]byte(opening + `"readings":{"a":1},"applied_mw":[]}`))
	require.Equal(t, Malformed, refusal.Reason)
	require.Equal(t, map[string]float64{"a": 1}, got.Readings)
}
