package ingest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/ingest"
)

func TestParseSchedule(t *testing.T) {
	now := time.Date(2025, 3, 1, 0, 1, 0, 0, time.UTC)
	for text, next := range map[string]string{
		"*/10 * * * *":                         "2025-03-01T00:10:00Z",
		" @every 5m ":                          "2025-03-01T00:06:00Z",
		"0 0 29 2 *":                           "2028-02-29T00:00:00Z",
		"CRON_TZ=America/New_York\t0 11 * * *": "2025-03-01T16:00:00Z",
	} {
		schedule, err := ingest.ParseSchedule(text, now)
		require.NoError(t, err, text)
		require.Equal(t, next, schedule.Next(now).UTC().Format(time.RFC3339))
	}
	for text, cause := range map[string]string{
		"":                       "empty",
		"CRON_TZ=UTC":            "no times",
		"TZ=":                    "no times",
		"TZ=UTC ":                "no times",
		"TZ=Nowhere 0 * * * *":   "Nowhere",
		"0 0 30 2 *":             "never fires",
		"CRON_TZ=UTC 0 0 31 4 *": "never fires",
		"@every 0s":              "above zero",
		"@every -5m":             "above zero",
	} {
		_, err := ingest.ParseSchedule(text, now)
		require.ErrorContains(t, err, cause, text)
	}
}
