// Package ingest brings NYISO's prices into the store: from files, by backfill, and by polling.
package ingest

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v5"

	"headroom/internal/market"
	"headroom/internal/sheet"
)

// The defaults of a [Client].
const (
	DefaultBaseURL = "https://mis.nyiso.com"
	DefaultPace    = 200 * time.Millisecond
	DefaultTimeout = 30 * time.Second
)

const (
	// dailyDays is how many days back NYISO keeps daily files.
	dailyDays = 7
	// searchMonths is how far back [Client.Latest] looks.
	searchMonths = 60
)

// errAbsent is a 404: the file is not posted yet, or not in this form.
var errAbsent = errors.New("not on the server")

// refused reports whether a file arrived and was bad, which says nothing about the server's other files.
func refused(err error) bool { return errors.As(err, new(*sheet.Error)) }

// Client downloads price files, politely. It is not safe for concurrent use.
type Client struct {
	// Pace is the pause after a download. After a 404 it is a tenth of that.
	Pace time.Duration
	// Timeout bounds one request. Tries is how often one is made; RetryWait is the first pause between tries.
	Timeout, RetryWait time.Duration
	Tries              uint
	Now                func() time.Time

	base *url.URL
	log  *slog.Logger
	next time.Time
}

// NewClient takes the part of the address before /public/csv/.
func NewClient(baseURL string, log *slog.Logger) (*Client, error) {
	base, err := url.Parse(strings.TrimRight(baseURL, "/"))
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, errors.New("--base-url must look like https://mis.nyiso.com")
	}
	return &Client{Pace: DefaultPace, Timeout: DefaultTimeout, RetryWait: 500 * time.Millisecond, Tries: 5, Now: time.Now, base: base, log: log}, nil
}

// get downloads and reads one file. A broken transfer or a server's error is tried again; so, once, is a file that does not parse.
func (c *Client) get(ctx context.Context, feed, name string) (market.Series, error) {
	address := c.base.JoinPath("public", "csv", feed, name)
	pace, unreadable := backoff.NewExponentialBackOff(), 0
	pace.InitialInterval, pace.Multiplier = c.RetryWait, 2
	return backoff.Retry(ctx, func() (market.Series, error) {
		data, err := c.download(ctx, address)
		if err != nil {
			return nil, err
		}
		series, err := c.read(address.Redacted(), data)
		if unreadable++; err != nil && unreadable > 1 {
			return nil, backoff.Permanent(err)
		}
		return series, err
	}, backoff.WithBackOff(pace), backoff.WithMaxTries(c.Tries), backoff.WithNotify(func(err error, wait time.Duration) {
		c.log.Warn("download failed; will retry", "error", err, "in", wait.Round(time.Millisecond))
	}))
}

func (c *Client) download(ctx context.Context, address *url.URL) ([]byte, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(time.Until(c.next)):
	}
	pause := c.Pace
	defer func() { c.next = time.Now().Add(pause) }()
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), http.NoBody)
	if err != nil {
		return nil, backoff.Permanent(err)
	}
	request.Header.Set("User-Agent", "headroom-ingest-lbmp")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	name := address.Redacted()
	switch status := response.StatusCode; {
	case status == http.StatusNotFound:
		pause /= 10
		return nil, backoff.Permanent(errAbsent)
	case status >= 500 || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout:
		if wait, err := time.ParseDuration(response.Header.Get("Retry-After") + "s"); err == nil {
			pause = min(max(pause, wait), time.Minute)
		}
		return nil, fmt.Errorf("%s: %s", name, response.Status)
	case status != http.StatusOK:
		return nil, backoff.Permanent(fmt.Errorf("%s: %s", name, response.Status))
	case response.ContentLength > sheet.MaxBytes:
		return nil, backoff.Permanent(sheet.TooLarge(name))
	}
	data, err := sheet.ReadAll(name, response.Body)
	if refused(err) {
		return nil, backoff.Permanent(err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: the download was cut off: %w", name, err)
	}
	return data, nil
}

// read parses a download. NYISO posts a day-ahead day whole, so part of one is a cut-off download.
func (c *Client) read(name string, data []byte) (market.Series, error) {
	files, err := market.Unpack(name, data, market.ReadOptions{Now: c.Now()})
	if err != nil {
		return nil, err
	}
	var rows []market.Row
	for _, f := range files {
		if span := f.Rows.Span(); f.Market == market.DayAhead {
			if _, end := (span.To - 1).Day(); span.To != end {
				return nil, sheet.Errorf(f.Name, 0, "the file is cut off: it stops at %s, before its day ends", span.To)
			}
		}
		rows = append(rows, f.Rows...)
	}
	return market.Combine(rows), nil
}

// Month downloads the whole days of a span that lies within one month, and
// returns also those that the server does not have. Real-time days with no
// hourly file come from the five-minute one. On an error, it returns what it could read.
func (c *Client) Month(ctx context.Context, m market.Market, span market.Span) (series market.Series, absent []market.Hour, err error) {
	for day := span.From; day < span.To; _, day = day.Day() {
		absent = append(absent, day)
	}
	feeds := []string{"damlbmp"}
	if m == market.RealTime {
		feeds = []string{"rtlbmp", "realtime"}
	}
	for _, feed := range feeds {
		var rows []market.Row
		rows, absent, err = c.days(ctx, feed, absent)
		if series = append(series, rows...); err != nil {
			break
		}
	}
	return market.Combine(series), absent, err
}

// days gets recent days from daily files and older ones from the month's zip, and tries the other form after a 404.
func (c *Client) days(ctx context.Context, feed string, days []market.Hour) (rows []market.Row, absent []market.Hour, err error) {
	var zip market.Series
	zipTried := false
	fromZip := func(day market.Hour) (_ market.Series, err error) {
		if !zipTried {
			zip, err = c.get(ctx, feed, zipName(feed, day))
		}
		zipTried = true
		return zip, err
	}
	fromDaily := func(day market.Hour) (market.Series, error) {
		return c.get(ctx, feed, day.Local().Format("20060102")+feed+"_zone.csv")
	}
	now := market.HourOf(c.Now())
	for _, day := range days {
		forms := []func(market.Hour) (market.Series, error){fromZip, fromDaily}
		if day > now {
			forms = forms[1:]
		} else if day >= now-24*dailyDays {
			forms[0], forms[1] = forms[1], forms[0]
		}
		_, end := day.Day()
		var found market.Series
		for _, form := range forms {
			got, formErr := form(day)
			if refused(formErr) {
				err = errors.Join(err, formErr) // one bad file must not keep the others out
			} else if formErr != nil && !errors.Is(formErr, errAbsent) {
				return rows, nil, errors.Join(err, formErr)
			}
			if found = got.Within(market.Span{From: day, To: end}); len(found) > 0 {
				break
			}
		}
		if rows = append(rows, found...); len(found) == 0 {
			absent = append(absent, day)
		}
	}
	return rows, absent, err
}

func zipName(feed string, h market.Hour) string {
	return h.Local().Format("200601") + "01" + feed + "_zone_csv.zip"
}

// Latest returns the end of the newest day-ahead prices in the server's monthly zips.
func (c *Client) Latest(ctx context.Context) (market.Hour, error) {
	for h, tries := market.HourOf(c.Now()), 0; tries < searchMonths; tries++ {
		series, err := c.get(ctx, "damlbmp", zipName("damlbmp", h))
		if !errors.Is(err, errAbsent) {
			return series.Span().To, err
		}
		start, _ := h.Month()
		h = start - 1
	}
	return 0, fmt.Errorf("%s has no day-ahead prices from the last %d months; give --from and --to", c.base.Redacted(), searchMonths)
}

// months cuts a span, widened to whole days, at the months' edges. It stops at what can have been posted.
func (c *Client) months(m market.Market, span market.Span) (parts []market.Span) {
	_, end := market.HourOf(c.Now()).Day()
	if m == market.DayAhead {
		_, end = end.Day()
	}
	from, _ := span.From.Day()
	_, to := (span.To - 1).Day()
	for to = min(to, end); from < to; from = parts[len(parts)-1].To {
		_, monthEnd := from.Month()
		parts = append(parts, market.Span{From: from, To: min(monthEnd, to)})
	}
	return parts
}

// Download returns a span's prices without storing them. progress is told of each month done.
func (c *Client) Download(ctx context.Context, m market.Market, span market.Span, progress func(done, total int)) (all market.Series, err error) {
	months := c.months(m, span)
	for _, month := range months {
		series, _, err := c.Month(ctx, m, month)
		if err != nil {
			return nil, err
		}
		all = append(all, series...)
		progress(1, len(months))
	}
	return all, nil
}
