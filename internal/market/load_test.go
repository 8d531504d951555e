package market_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/market"
	"headroom/internal/sheet"
	"headroom/internal/testenv"
)

var asLoad = market.ReadOptions{Market: market.StateLoad}

func TestNYISOsLoadFilesGiveTheMeasuredSeries(t *testing.T) {
	got, err := market.ReadLoad(testenv.Mirror(t, "..", "nyiso-load"))
	require.NoError(t, err)
	want, err := market.ReadLoad(testenv.Mirror(t, "..", "measured", "new-york_2017-01_2020-04.csv"))
	require.NoError(t, err)
	require.Len(t, got, 23+25+31*24+24, "both clock changes, a month of forecasts and one more day")
	actuals := 0
	for _, l := range got {
		require.InDelta(t, want.At(l.Hour).Forecast, l.Forecast, 0, l.Hour)
		if l.Actual > 0 {
			require.InDelta(t, want.At(l.Hour).Actual, l.Actual, 0.5, l.Hour)
			actuals++
		}
	}
	require.Equal(t, 23+25+24+24, actuals)
}

const loadWithGaps = "hour,NYCA,NYCA_forecast\n2024-07-16T21:00:00Z,n/a,\"27,000\"\n2024-07-16T22:00:00Z,28000.5,NaN\n" +
	"2024-07-16T23:00:00Z,-9999,\n2024-07-17T00:00:00Z,999999,25000\n"

func TestMissingLoadIsAGap(t *testing.T) {
	f, err := parse("a.csv", []byte(loadWithGaps), asLoad)
	require.NoError(t, err)
	var out strings.Builder
	require.NoError(t, f.Load.WriteCSV(&out, f.Load.Span()))
	require.Equal(t, "hour,NYCA,NYCA_forecast\n2024-07-16T21:00:00Z,,27000\n2024-07-16T22:00:00Z,28000.5,\n"+
		"2024-07-16T23:00:00Z,,\n2024-07-17T00:00:00Z,,25000\n", out.String())
}

func TestWhatIsNotTheStatesHourlyLoadIsRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"Time Stamp,Name,LBMP\n2024-07-16 18:00,WEST,30\n":                     "no header found",
		"hour,A,B,C,D,E,F,G,H,I,J,K\n2024-07-16 18:00,1,2,3,4,5,6,7,8,9,9,9\n": "no hour has the whole state's load",
		"Time Stamp,Name,Load\n2024-07-16 18:00,N.Y.C.,9000\n":                 "all eleven zones",
		"Time Stamp,NYCA\n2024-07-16 18:05,28000\n":                            "hourly load",
		"hour,NYCA\n2024-07-16 18:00,high\n":                                   "a.csv:2: .*not a number",
	} {
		_, err := parse("a.csv", []byte(text), asLoad)
		require.ErrorAs(t, err, new(*sheet.Error), text)
		require.Regexp(t, cause, err.Error())
	}
}

func FuzzLoadFile(f *testing.F) {
	f.Add([]byte(loadWithGaps))
	f.Add([]byte("Time Stamp,Time Zone,Name,Integrated Load\n11/05/2017 01:00:00,EST,WEST,1365.9\n"))
	f.Add([]byte("Date,HE,A,B,C,D,E,F,G,H,I,J,K,NYISO\n2017-11-05,2X,1,1,1,1,1,1,1,1,1,1,1,12000\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		files, err := market.Unpack("fuzz.csv", data, asLoad)
		if err != nil {
			require.ErrorAs(t, err, new(*sheet.Error))
			return
		}
		for _, file := range files {
			for i, l := range file.Load {
				require.True(t, i == 0 || file.Load[i-1].Hour < l.Hour)
				require.InDelta(t, 52_500, max(l.Actual, l.Forecast), 47_500)
			}
		}
	})
}
