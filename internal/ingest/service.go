package ingest

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/robfig/cron/v3"

	"headroom/internal/market"
	"headroom/internal/store"
)

const (
	// rereadEvery is how often the past week is read again for corrections, and a gap that stayed is tried again.
	rereadEvery = 6 * time.Hour
	// stallAfter is longer than any one month can take with every retry.
	stallAfter    = 30 * time.Minute
	databaseRetry = time.Second
)

// Service keeps the store up to date with NYISO.
type Service struct {
	Client   *Client
	Store    *store.Store
	Log      *slog.Logger
	Markets  []market.Market
	Schedule cron.Schedule
	// Since, if set, is where gaps are healed from. Otherwise that is the first stored hour.
	Since market.Hour

	migrated atomic.Bool
	// busySince is when the work in hand began, or nil while idle.
	busySince atomic.Pointer[time.Time]
	// tried is when each market's week, or month of gaps, was last read.
	tried map[attempt]time.Time
	// noLoadAt is when the server last seemed to carry no load.
	noLoadAt time.Time

	failures, prices           *prometheus.CounterVec
	succeeded, lastHour, holes *prometheus.GaugeVec
}

type attempt struct {
	market market.Market
	month  market.Hour // 0 for the past week
}

// Register makes the service's metrics. It must be called before Run.
func (s *Service) Register(registry prometheus.Registerer) {
	with := promauto.With(registry)
	gauge := func(name, help string) *prometheus.GaugeVec {
		return with.NewGaugeVec(prometheus.GaugeOpts{Name: "headroom_ingest_" + name, Help: help}, []string{"market"})
	}
	s.failures = with.NewCounterVec(prometheus.CounterOpts{Name: "headroom_ingest_failures_total", Help: "Polls that failed."}, []string{"market"})
	s.prices = with.NewCounterVec(prometheus.CounterOpts{Name: "headroom_ingest_prices_total", Help: "Prices stored."}, []string{"market", "change"})
	s.succeeded = gauge("last_success_timestamp_seconds", "When a poll last ended with no error.")
	s.lastHour = gauge("last_hour_timestamp_seconds", "The start of the latest hour with a price.")
	s.holes = gauge("gap_hours", "Hours between the first and last stored in which some zone has no price.")
	for _, m := range s.Markets {
		s.failures.WithLabelValues(string(m))
	}
}

// Ready returns nil if the database can be used. NYISO's being down does not make the service unready.
func (s *Service) Ready() error {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if !s.migrated.Load() || s.Store.Ping(ctx) != nil {
		return errors.New("not ready: postgres")
	}
	return nil
}

// Alive reports whether the service is idle or making progress.
func (s *Service) Alive() bool {
	since := s.busySince.Load()
	return since == nil || time.Since(*since) < stallAfter
}

// Run polls at once and then on the schedule, until ctx ends. Only a database from a newer release stops it.
func (s *Service) Run(ctx context.Context) error {
	s.tried = map[attempt]time.Time{}
	due := make(chan struct{}, 1)
	timer := cron.New(cron.WithLocation(time.UTC))
	timer.Schedule(s.Schedule, cron.FuncJob(func() {
		select {
		case due <- struct{}{}:
		default:
		}
	}))
	timer.Start()
	defer timer.Stop()
	for warned := false; ctx.Err() == nil; {
		var retry <-chan time.Time
		err := s.Store.Migrate(ctx)
		switch {
		case errors.Is(err, store.ErrNewerSchema):
			return err
		case err == nil:
			s.migrated.Store(true)
			s.Poll(ctx)
		case !warned && ctx.Err() == nil:
			s.Log.Error("the database cannot be used; will retry", "error", err)
		}
		warned = err != nil
		if warned {
			retry = time.After(databaseRetry)
		}
		select {
		case <-ctx.Done():
		case <-due:
		case <-retry:
		}
	}
	return nil
}

// Poll reads the recent days of every market first, since decisions wait on those, and then heals older gaps.
func (s *Service) Poll(ctx context.Context) {
	defer s.busySince.Store(nil)
	errs := make([]error, len(s.Markets))
	for i, m := range s.Markets {
		if !s.resting(m) {
			errs[i] = s.recent(ctx, m)
		}
	}
	for i, m := range s.Markets {
		if s.resting(m) || errs[i] != nil && s.rest(ctx, m, errs[i]) {
			continue
		}
		switch err := errors.Join(errs[i], s.measure(ctx, m), s.heal(ctx, m), s.measure(ctx, m)); {
		case err == nil:
			s.succeeded.WithLabelValues(string(m)).SetToCurrentTime()
		case ctx.Err() == nil:
			s.failures.WithLabelValues(string(m)).Inc()
			s.Log.Error("poll failed; will retry on schedule", "market", m, "error", err)
		}
	}
}

// rest reports whether a failure only shows that the server, a mirror of prices
// perhaps, carries no load. If so, load is left alone for a while.
func (s *Service) rest(ctx context.Context, m market.Market, cause error) bool {
	if m != market.StateLoad || len(s.Markets) == 1 {
		return false
	}
	stored, err := s.Store.Coverage(ctx, m)
	if err != nil || stored.Span.To > s.week()-24*dailyDays {
		return false
	}
	s.noLoadAt = s.Client.Now()
	s.Log.Warn("the server gives no load, which only the capacity tag needs", "error", cause, "retry_in", rereadEvery)
	return true
}

func (s *Service) resting(m market.Market) bool {
	return m == market.StateLoad && s.Client.Now().Sub(s.noLoadAt) < rereadEvery
}

func (s *Service) fetch(ctx context.Context, m market.Market, span market.Span) (err error) {
	for _, month := range s.Client.months(m, span) {
		s.busySince.Store(new(time.Now()))
		outcome, monthErr := fetchMonth(ctx, s.Client, s.Store, m, month)
		s.prices.WithLabelValues(string(m), "new").Add(float64(outcome.New))
		s.prices.WithLabelValues(string(m), "corrected").Add(float64(outcome.Corrected))
		err = errors.Join(err, monthErr)
		if outcome.New+outcome.Corrected > 0 {
			s.Log.Info("stored "+m.Noun(), "market", m, "from", month.From.Time(), "new", outcome.New, "corrected", outcome.Corrected)
		}
	}
	return err
}

func (s *Service) stale(a attempt) bool { return s.Client.Now().Sub(s.tried[a]) >= rereadEvery }

func (s *Service) week() market.Hour {
	start, _ := (market.HourOf(s.Client.Now()) - 24*dailyDays).Day()
	return start
}

// summer returns the latest first of June. The capacity tag is judged on the load since then.
func (s *Service) summer() market.Hour {
	year, month, _ := s.Client.Now().In(market.NewYork).Date()
	if month < time.June {
		year--
	}
	return market.HourOf(time.Date(year, time.June, 1, 0, 0, 0, 0, market.NewYork))
}

// recent reads yesterday to tomorrow and, when it is time, the whole past week.
func (s *Service) recent(ctx context.Context, m market.Market) error {
	now := market.HourOf(s.Client.Now())
	week := attempt{market: m}
	span := market.Span{From: now - 24, To: now + 48}
	if s.stale(week) {
		span.From = s.week()
	}
	err := s.fetch(ctx, m, span)
	if err == nil && s.stale(week) {
		s.tried[week] = s.Client.Now()
	}
	return err
}

// heal fetches the days before the past week in which some figure is missing.
func (s *Service) heal(ctx context.Context, m market.Market) error {
	stored, err := s.Store.Coverage(ctx, m)
	from := s.Since
	if from == 0 {
		from = stored.Span.From
		if m == market.StateLoad {
			from = min(from, s.summer())
		}
	}
	if err != nil || from == 0 || from >= s.week() {
		return err
	}
	gaps, err := s.Store.Gaps(ctx, m, market.Span{From: from, To: s.week()})
	var wanted []market.Span
	for _, gap := range gaps {
		for _, part := range s.Client.months(m, gap) {
			// One download serves all of a month's gaps.
			if start, _ := part.From.Month(); len(wanted) > 0 && wanted[len(wanted)-1].From >= start {
				wanted[len(wanted)-1].To = part.To
			} else {
				wanted = append(wanted, part)
			}
		}
	}
	began := s.Client.Now()
	for _, part := range slices.DeleteFunc(wanted, func(part market.Span) bool { return !s.stale(monthOf(m, part)) }) {
		if s.Client.Now().After(s.Schedule.Next(began).Add(time.Minute)) {
			break // the rest can wait; fresh prices cannot
		}
		if fetchErr := s.fetch(ctx, m, part); fetchErr != nil {
			err = errors.Join(err, fetchErr)
			if !refused(fetchErr) {
				break
			}
		}
		s.tried[monthOf(m, part)] = s.Client.Now()
	}
	return err
}

func monthOf(m market.Market, span market.Span) attempt {
	start, _ := span.From.Month()
	return attempt{m, start}
}

func (s *Service) measure(ctx context.Context, m market.Market) error {
	stored, err := s.Store.Coverage(ctx, m)
	if err != nil || stored.Span.To == 0 {
		return err
	}
	hours := 0
	for _, gap := range stored.Gaps {
		hours += int(gap.To - gap.From)
	}
	s.lastHour.WithLabelValues(string(m)).Set(float64((stored.Span.To - 1).Time().Unix()))
	s.holes.WithLabelValues(string(m)).Set(float64(hours))
	return nil
}
