package bench

import (
	"archive/zip"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/market"
	"headroom/internal/testenv"
)

// syntheticZips writes years of synthetic prices as NYISO's monthly zips.
func syntheticZips(b *testing.B, years int) string {
	dir := b.TempDir()
	month, _ := market.ParseHour("2010-01-01")
	for range 12 * years {
		_, end := month.Month()
		file, err := os.Create(filepath.Join(dir, month.Local().Format("20060102")+"damlbmp_zone_csv.zip"))
		require.NoError(b, err)
		archive := zip.NewWriter(file)
		prices := market.Synthesize(market.Span{From: month, To: end}, 1)
		for month < end {
			day, err := archive.Create(month.Local().Format("20060102") + "damlbmp_zone.csv")
			require.NoError(b, err)
			fmt.Fprint(day, "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)\r\n")
			for _, midnight := month.Day(); month < midnight; month++ {
				for z, price := range prices.At(month).Price {
					fmt.Fprintf(day, "%s,%s,61752,%.2f,0.00,0.00\r\n", month.Local().Format("01/02/2006 15:04"), market.Zone(z), price)
				}
			}
		}
		require.NoError(b, archive.Close())
		require.NoError(b, file.Close())
	}
	return dir
}

func importFolder(b *testing.B, dir string) (took, peak float64) {
	program := testenv.Binary(b, "ingest-lbmp")
	took = median(5, func() float64 {
		url := testenv.Database(b)
		testenv.Store(b, url).Close()
		return seconds(func() {
			p := testenv.Start(b, nil, program, "import", "--database-url", url, dir)
			peak = max(peak, peakMB(p))
			require.Zero(b, p.Wait(b))
		})
	})
	return took, peak
}

func BenchmarkIngest(b *testing.B) {
	b.Run("2017", func(b *testing.B) {
		dir := b.TempDir()
		zips, _ := filepath.Glob(testenv.Mirror(b, "public/csv/damlbmp/2017*.zip"))
		for _, path := range zips {
			require.NoError(b, os.Symlink(path, filepath.Join(dir, filepath.Base(path))))
		}
		ours, _ := importFolder(b, dir)
		fastest := math.Inf(1)
		for _, method := range []string{"to_sql", "copy"} {
			peer := median(5, func() float64 {
				out := testenv.Run(b, 0, nil, python(b), "ingest_peer.py", dir, testenv.Database(b), method).Stdout.String()
				took, err := strconv.ParseFloat(strings.TrimSpace(out), 64)
				require.NoError(b, err)
				return took
			})
			fastest = min(fastest, peer)
			metric(b, peer, "s/pandas-"+method)
		}
		metric(b, ours, "s")
		metric(b, fastest/ours, "times-faster")
	})
	for name, years := range map[string]int{"1-synthetic-year": 1, "10-synthetic-years": 10} {
		b.Run(name, func(b *testing.B) {
			took, peak := importFolder(b, syntheticZips(b, years))
			metric(b, took, "s")
			metric(b, peak, "peak-MB")
		})
	}
}
