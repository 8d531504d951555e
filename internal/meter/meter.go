// Package meter reads a limit or a site's draw from Prometheus.
package meter

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/api"
	v1 "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"
)

const (
	samples = 60
	// leastSamples is how much of the hour must have data for its average to stand for the hour.
	leastSamples = samples * 3 / 4
)

// Prometheus is a server's query API. It is safe for concurrent use.
type Prometheus struct {
	api v1.API

	mu       sync.Mutex
	censuses map[censusKey]census
}

// Open checks the options. It does not connect.
func Open(o Options) (*Prometheus, error) {
	httpClient, err := o.client()
	if err != nil {
		return nil, err
	}
	client, err := api.NewClient(api.Config{Address: o.URL, Client: httpClient})
	if err != nil {
		return nil, err
	}
	return &Prometheus{api: v1.NewAPI(client), censuses: map[censusKey]census{}}, nil
}

// Average returns a query's mean over an hour, in sixty even steps. Missing data is an error, never a zero.
// A step at which an aggregation lacks one of its series is missing too.
func (p *Prometheus) Average(ctx context.Context, query string, from, to time.Time) (float64, error) {
	hour := to.Sub(from)
	step := max(hour/samples, time.Millisecond)
	steps := v1.Range{Start: from.Add(step / 2), End: to, Step: step}
	stepCount := int(hour / step)
	tooFew := func(values []model.SamplePair) bool {
		return len(values) == 0 || len(values)*samples < leastSamples*stepCount
	}
	matrix, err := p.query(ctx, query, steps)
	if err != nil {
		return 0, err
	}
	if len(matrix) != 1 {
		return 0, fmt.Errorf("the query gives %d series where it must give one", len(matrix))
	}
	values := slices.DeleteFunc(matrix[0].Values, func(sample model.SamplePair) bool {
		return math.IsNaN(float64(sample.Value)) || math.IsInf(float64(sample.Value), 0)
	})
	if tooFew(values) {
		return 0, fmt.Errorf("only %d of the hour's %d samples have a value", len(values), stepCount)
	}
	for _, selector := range aggregated(query) {
		series, err := p.knownSeries(ctx, selector, from, hour)
		if err != nil {
			return 0, err
		}
		counts, err := p.counts(ctx, selector, steps)
		if err != nil {
			return 0, err
		}
		countAt := map[model.Time]int{}
		for _, count := range counts {
			countAt[count.Timestamp] = int(count.Value)
			series = max(series, int(count.Value))
		}
		values = slices.DeleteFunc(values, func(sample model.SamplePair) bool { return countAt[sample.Timestamp] < series })
		if tooFew(values) {
			return 0, fmt.Errorf("%s has had %d series, and only %d of the hour's %d samples have them all; "+
				"leave a retired one out of the selector, or end the query with '# %s' if they come and go", selector, series, len(values), stepCount, anySeries)
		}
	}
	sum := 0.0
	for _, sample := range values {
		sum += float64(sample.Value)
	}
	return sum / float64(len(values)), nil
}

// query refuses an answer with a warning, which is how a server says that part of the data was out of reach.
func (p *Prometheus) query(ctx context.Context, query string, steps v1.Range) (model.Matrix, error) {
	value, warnings, _, err := p.api.QueryRange(ctx, query, steps)
	if withURL := new(url.Error); errors.As(err, &withURL) {
		err = withURL.Err // the URL may hold a secret
	}
	if err != nil {
		return nil, fmt.Errorf("query Prometheus: %w", err)
	}
	for _, warning := range warnings {
		// Prometheus 2 lists its hints on style among the warnings.
		if !strings.HasPrefix(warning, "PromQL info:") {
			return nil, fmt.Errorf("the answer may be partial; Prometheus warns: %.300q", warning)
		}
	}
	matrix, _ := value.(model.Matrix)
	return matrix, nil
}
