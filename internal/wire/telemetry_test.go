package wire

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

const opening = `{"id":"m/1","hour":"2024-07-16T22:00:00Z",`

var refusals = map[string]Reason{
	``:                                    Malformed,
	`[]`:                                  Malformed,
	opening + `"readings":{}}`:            Malformed,
	opening + `"readings":{"a":"4"}}`:     Malformed,
	opening + `"readings":{"a":NaN}}`:     NotANumber,
	opening + `"readings":{"a":null}}`:    NotANumber,
	opening + `"applied_mw":{"a":1e300}}`: OutOfRange,
	`{"hour":"2024-07-16T22:00:00Z","readings":{"a":1}}`:               Malformed,
	`{"id":"\u0000","hour":"2024-07-16T22:00:00Z","readings":{"a":1}}`: Malformed,
	`{"id":"m","hour":"2024-07-16T22:30:00Z","readings":{"a":1}}`:      Malformed,
}

func TestUnusableTelemetryHasAReason(t *testing.T) {
	for body, reason := range refusals {
		_, refusal := ParseTelemetry([]byte(body))
		require.NotNil(t, refusal, body)
		require.Equal(t, reason, refusal.Reason, body)
	}
	_, refusal := ParseTelemetry([]byte(strings.Repeat(" ", MaxTelemetryBytes+1)))
	require.Equal(t, Oversized, refusal.Reason)
}

func TestZeroIsAReadingAndOffsetsAreInstants(t *testing.T) {
	got, refusal := ParseTelemetry([]byte(`{"id":"m","hour":"2024-07-16T18:00:00-04:00","readings":{"a":0},"later":1}`))
	require.Nil(t, refusal)
	body, err := json.Marshal(got)
	require.NoError(t, err)
	require.JSONEq(t, `{"id":"m","hour":"2024-07-16T22:00:00Z","readings":{"a":0}}`, string(body))
}

func FuzzTelemetry(f *testing.F) {
	f.Add([]byte(opening + `"readings":{"a":4.87},"applied_mw":{"b":0.4}}`))
	for body := range refusals {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, refusal := ParseTelemetry(data)
		if refusal != nil {
			require.True(t, utf8.ValidString(refusal.Detail) && !strings.Contains(refusal.Detail, "\x00"), "Postgres could not store it")
			return
		}
		_, err := json.Marshal(got)
		require.NoError(t, err)
	})
}
