// Package ingest brings NYISO's prices and load into the store: from files, by backfill, and by polling.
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

// Client downloads NYISO's files, politely. It is not safe for concurrent use.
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
func (c *Client) get(ctx context.Context, f feed, name string) (batch, error) {
	address := c.base.JoinPath("public", "csv", f.name, name)
	pace := backoff.NewExponentialBackOff()
	pace.InitialInterval = c.RetryWait
	pace.Multiplier = 2
	reads := 0
	return backoff.Retry(ctx, func() (batch, error) {
		data, err := c.download(ctx, address)
		if err != nil {
			return batch{}, err
		}
		got, err := c.read(f, address.Redacted(), data)
		reads++
		if err != nil && reads > 1 {
			return batch{}, backoff.Permanent(err)
		}
		return got, err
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
func (c *Client) read(from feed, name string, data []byte) (batch, error) {
	files, err := market.Unpack(name, data, market.ReadOptions{Market: from.market, Now: c.Now()})
	if err != nil {
		return batch{}, err
	}
	for _, f := range files {
		for _, note := range f.Notes {
			c.log.Debug("part of a file was not used", "file", f.Name, "note", note)
		}
		stop := max(f.Rows.Span().To, f.Load.Span().To)
		_, dayEnd := (stop - 1).Day()
		if from.ahead && stop != dayEnd {
			return batch{}, sheet.Errorf(f.Name, 0, "the file is cut off: it stops at %s, before its day ends", stop)
		}
	}
	return batchOf(files), nil
}
