package sheet_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/sheet"
)

func TestEverySpellingOfATimeGivesTheSameInstant(t *testing.T) {
	want := time.Date(2024, 7, 16, 18, 30, 0, 0, time.UTC).Unix()
	for _, cell := range []string{
		"2024-07-16 18:30", "2024-07-16T18:30:00.250Z", "2024-07-16 14:30:00.123456-04:00", "2024-07-16 14:30:00 -0400 EDT",
		"7/16/24 1:30 p.m. CDT", "Jul 16, 2024 @ 18:30:00.000", "16.07.2024 20:30 CEST", "2024-07-17 02:30 UTC+8",
		"20240716T183000Z", "202407161830", "45489.77083", "45489.7708333",
		"1721154600", "1721154600.5", "1721154600000", "1721154600000000", "1721154600000000000",
	} {
		table := sheet.Table{Rows: []sheet.Row{{Line: 2, Cells: []string{cell}}}}
		stamps, err := table.Stamps(func(r sheet.Row) string { return r.Cells[0] }, 0)
		require.NoError(t, err)
		require.Equal(t, want, stamps[0].Wall-int64(stamps[0].Offset), cell)
	}
	for _, cell := range []string{"", "12.7", "2024-02-30 00:00", "2024-07-16 25:00", "2024-07-16 18:30 XYZ", "17211546000", "20241316"} {
		require.False(t, sheet.IsStamp(cell), cell)
	}
}
