package main

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"headroom/internal/backtest"
	"headroom/internal/calibrate"
	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/market"
)

// readFiles gives a scenario its signals, orders and warm start.
func (f *backtestFlags) readFiles(s *backtest.Scenario) error {
	opts, err := f.columns.options()
	if err != nil {
		return err
	}
	if len(f.signals) > 0 {
		signalOpts := opts
		if f.warm != "" {
			signalOpts = opts.Only(s.Config.SignalNames())
		}
		if s.Signals, err = readSignals(f.signals, s.Config, signalOpts); err != nil {
			return err
		}
	}
	if f.orders != "" {
		if s.Orders, err = backtest.ReadOrders(f.orders, s.Config); err != nil {
			return err
		}
	}
	if f.warm == "" {
		return nil
	}
	history, err := calibrate.Read(append([]string{f.warm}, f.signals...), s.Config, opts)
	if err != nil {
		return err
	}
	fit := calibrate.Fit(s.Config, history)
	for _, line := range history.Read {
		slog.Info(line)
	}
	for _, note := range history.Notes {
		slog.Warn(note)
	}
	for _, estimate := range fit.Limits {
		for _, warning := range estimate.Warnings {
			slog.Warn(warning, "limit", estimate.Name)
		}
	}
	s.History = warmHistory(fit)
	return nil
}

// readMarket gives a scenario the prices and the load that any variant needs.
func (f *backtestFlags) readMarket(ctx context.Context, s *backtest.Scenario, variants []backtest.Variant) (err error) {
	if s.DayAhead, err = f.history(ctx, market.DayAhead, f.path); err != nil {
		return err
	}
	if slices.ContainsFunc(variants, func(v backtest.Variant) bool { return v.Config.Settlement == fleet.RealTime }) {
		if s.RealTime, err = f.history(ctx, market.RealTime, f.realTime); err != nil {
			return err
		}
	}
	if f.stateLoad != "" {
		s.Load, err = market.ReadLoad(f.stateLoad)
	} else if slices.ContainsFunc(variants, func(v backtest.Variant) bool { return v.Config.PaysCapacity() }) {
		s.Load, err = f.storedLoad(ctx)
	}
	return err
}

// storedLoad returns the database's load, or none if there is no database.
func (f *backtestFlags) storedLoad(ctx context.Context) (market.LoadSeries, error) {
	db, err := f.stored.openStore(ctx)
	if errors.Is(err, cli.ErrNoDatabase) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer db.Close()
	return db.Load(ctx, market.Always)
}

// history returns a market's prices. Those from the database are decided on without later corrections.
func (f *backtestFlags) history(ctx context.Context, m market.Market, path string) (prices backtest.Prices, err error) {
	if prices.Final, err = f.load(ctx, m, path); err != nil || prices.Final != nil {
		return prices, err
	}
	db, err := f.stored.openStore(ctx)
	if errors.Is(err, cli.ErrNoDatabase) {
		flag := map[market.Market]string{market.DayAhead: "--prices", market.RealTime: "--rt-prices"}[m]
		return prices, cli.Usagef("there are no %s prices: give %s, --fetch or --database-url", m.Name(), flag)
	}
	if err != nil {
		return prices, err
	}
	defer db.Close()
	grace := time.Duration(0)
	if m == market.RealTime {
		grace = 2 * time.Hour // an hour's real-time price is first used for the hour after next
	}
	if prices.Final, err = db.Prices(ctx, m, market.Always); err == nil {
		prices.Posted, err = db.PostedPrices(ctx, m, market.Always, grace)
	}
	return prices, err
}
