package meter

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAggregatedFindsTheSelectorsThatCanLoseASeries(t *testing.T) {
	for query, want := range map[string][]string{
		`feeder / 1e6`:                                       nil,
		`primary or backup`:                                  nil,
		`sum(pods) # any-series`:                             nil,
		`sum(a) / 1e6 + b`:                                   {`a`},
		`SUM BY (site) (a) + max(b:c) without (d)`:           {`a`, `b:c`},
		`sum(a{x="}) sum(b # any-series", y='\''}) # sum(c)`: {`a{x="}) sum(b # any-series", y='\''}`},
		`sum({__name__=~"a|b"})`:                             {`{__name__=~"a|b"}`},
		`sum(rate(a[5m] offset -1h30m))`:                     {`last_over_time(a[5m] offset -1h30m)`},
		`sum(avg_over_time(a[5m:1m]))`:                       {`a`},
		`sum(a @ end() * on (b) group_left (c) d > bool 0)`:  {`a @ end()`, `d`},
		`sum(label_replace(a, "b", "$1", "c", "(.*)") * a)`:  {`a`},
		`quantile(0.5, a and (b))`:                           {`a`, `b`},
		`sum(count) )) offset`:                               {`count`},
	} {
		require.Equal(t, want, aggregated(query), query)
	}
}
