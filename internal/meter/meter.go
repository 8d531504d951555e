// Package meter reads a limit or a site's draw from Prometheus.
package meter

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/url"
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

// Prometheus is a server's query API.
type Prometheus struct{ api v1.API }

// New takes the server's address, which may carry a user and password.
func New(address string) (*Prometheus, error) {
	if u, err := url.Parse(address); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("the Prometheus URL cannot be parsed; it looks like http://host:9090")
	}
	client, err := api.NewClient(api.Config{Address: address})
	if err != nil {
		return nil, err
	}
	return &Prometheus{v1.NewAPI(client)}, nil
}

// Average returns a query's mean over sixty even steps. Missing data is an error, never a zero.
func (p *Prometheus) Average(ctx context.Context, query string, from, to time.Time) (float64, error) {
	step := max(to.Sub(from)/samples, time.Millisecond)
	value, _, _, err := p.api.QueryRange(ctx, query, v1.Range{Start: from.Add(step / 2), End: to, Step: step})
	if err != nil {
		return 0, fmt.Errorf("query Prometheus: %w", err)
	}
	matrix, _ := value.(model.Matrix)
	if len(matrix) != 1 {
		return 0, fmt.Errorf("the query gives %d series where it must give one", len(matrix))
	}
	sum, count := 0.0, 0
	for _, sample := range matrix[0].Values {
		if v := float64(sample.Value); !math.IsNaN(v) && !math.IsInf(v, 0) {
			sum, count = sum+v, count+1
		}
	}
	if steps := int(to.Sub(from) / step); count == 0 || count*samples < leastSamples*steps {
		return 0, fmt.Errorf("only %d of the hour's %d samples have a value", count, steps)
	}
	return sum / float64(count), nil
}
