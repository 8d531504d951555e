package main

import (
	"cmp"
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/ingest"
	"headroom/internal/market"
)

// priceFlags says where prices come from, if not from the database.
type priceFlags struct {
	path, baseURL string
	fetch         bool
	from, to      cli.Hour
	hours         int
	reading       market.ReadOptions

	client *ingest.Client
}

func (p *priceFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&p.path, "prices", "", "day-ahead prices: a CSV, a workbook, a zip or a folder of them")
	p.reading.AddFlags(flags)
	flags.BoolVar(&p.fetch, "fetch", false, "download the prices from NYISO")
	flags.StringVar(&p.baseURL, "base-url", ingest.DefaultBaseURL, "for --fetch: the part of the address before /public/csv/")
	flags.Var(&p.from, "from", "first hour; a date means its midnight in New York")
	flags.Var(&p.to, "to", "the hour after the last")
	flags.IntVar(&p.hours, "hours", 0, "stop after this many hours")
	cmd.MarkFlagsMutuallyExclusive("prices", "fetch")
}

// prepare checks the flags. For --fetch it settles the span, which by default is the latest usual hours.
func (p *priceFlags) prepare(cmd *cobra.Command, usual int) (err error) {
	if cmd.Flags().Changed("hours") && (p.hours < 1 || p.hours > 1e6) {
		return cli.Usagef("--hours must be from 1 to 1000000")
	}
	if p.to.Hour != 0 && p.to.Hour <= p.from.Hour {
		return cli.Usagef("--to must be after --from")
	}
	if !p.fetch {
		return nil
	}
	if p.client, err = ingest.NewClient(p.baseURL, slog.Default()); err != nil {
		return cli.Usage(err)
	}
	length := market.Hour(cmp.Or(p.hours, usual))
	if p.from.Hour == 0 && p.to.Hour == 0 {
		p.to.Hour, err = p.client.Latest(cmd.Context())
	}
	p.from.Hour = cmp.Or(p.from.Hour, p.to.Hour-length)
	p.to.Hour = cmp.Or(p.to.Hour, p.from.Hour+length)
	return err
}

// load reads a market's prices from path, or downloads them. It returns nil if the flags ask for neither.
func (p *priceFlags) load(ctx context.Context, m market.Market, path string) (market.Series, error) {
	if path != "" {
		return p.read(m, path)
	}
	if !p.fetch {
		return nil, nil
	}
	progress := cli.NewProgress("fetching " + m.Name() + " prices")
	defer progress.Close()
	series, err := p.client.Download(ctx, m, market.Span{From: p.from.Hour, To: p.to.Hour}, progress.Add)
	if err == nil && len(series) == 0 {
		return nil, cli.Usagef("the server has no %s prices from %s to %s", m.Name(), p.from.Hour, p.to.Hour)
	}
	return series, err
}

// read reads a market's prices from files, and says what it understood.
func (p *priceFlags) read(m market.Market, path string) (market.Series, error) {
	opts := p.reading
	opts.Market = m
	files, err := market.ReadPath(path, opts)
	var summary market.Summary
	for _, f := range files {
		summary.Add(f)
	}
	for _, line := range summary.Lines() {
		slog.Info(line)
	}
	return market.PricesIn(files), err
}

// span narrows the hours that have prices to those that the flags ask for.
func (p *priceFlags) span(covered market.Span) market.Span {
	span := market.Span{From: cmp.Or(p.from.Hour, covered.From), To: cmp.Or(p.to.Hour, covered.To)}
	if p.hours > 0 {
		if span.To < span.From+market.Hour(p.hours) {
			slog.Warn("there are fewer hours than --hours asks for", "hours", int(max(0, span.To-span.From)))
		}
		span.To = min(span.To, span.From+market.Hour(p.hours))
	}
	return span
}
