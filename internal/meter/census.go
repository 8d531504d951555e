package meter

import (
	"context"
	"time"

	v1 "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"
)

const (
	// lookBackHours is how far back a selector's series are counted when it is first met.
	lookBackHours = 7 * 24
	// hoursPerQuery keeps each look at the past small.
	hoursPerQuery = 24
	countsPerHour = 4
)

// census is how many series a selector is known to have. It never falls, so a series that stays lost stays missed.
type census struct {
	// most is the highest count that held twice running. A series that is relabelled counts double for a shorter time.
	most int
	// through is when the last count was for.
	through time.Time
}

// censusKey keeps rehearsals, whose hours are short, apart from real fleets.
type censusKey struct {
	selector string
	hour     time.Duration
}

// counts returns the number of a selector's series at each step that has any.
func (p *Prometheus) counts(ctx context.Context, selector string, steps v1.Range) ([]model.SamplePair, error) {
	matrix, err := p.query(ctx, "count("+selector+")", steps)
	if err != nil || len(matrix) == 0 {
		return nil, err
	}
	return matrix[0].Values, nil
}

// knownSeries returns how many series a selector had before an hour began. A call that fails keeps its progress.
func (p *Prometheus) knownSeries(ctx context.Context, selector string, begins time.Time, hour time.Duration) (int, error) {
	key := censusKey{selector, hour}
	p.mu.Lock()
	known := p.censuses[key]
	p.mu.Unlock()
	if earliest := begins.Add(-lookBackHours * hour); known.through.Before(earliest) {
		known.through = earliest
	}
	for known.through.Before(begins) {
		steps := v1.Range{Start: known.through, End: known.through.Add(hoursPerQuery * hour), Step: max(hour/countsPerHour, time.Millisecond)}
		if steps.End.After(begins) {
			steps.End = begins
		}
		counts, err := p.counts(ctx, selector, steps)
		if err != nil {
			return 0, err
		}
		for i := 1; i < len(counts); i++ {
			known.most = max(known.most, int(min(counts[i-1].Value, counts[i].Value)))
		}
		known.through = steps.End
		p.mu.Lock()
		known.most = max(known.most, p.censuses[key].most)
		p.censuses[key] = known
		p.mu.Unlock()
	}
	return known.most, nil
}
