package engine

import (
	"math"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/safeoco"
)

// PriceMemory is how many hours back real-time prices are taken from.
const PriceMemory = 7 * 24

const (
	// lag is how old the newest real-time price is at a decision.
	lag = 2
	// spreadHours is how many hours of spreads the features look back over.
	spreadHours  = 26
	featureCount = 7
	// forecastRidge holds the forecast near the day-ahead price until there is evidence.
	forecastRidge = 2
)

// forecaster predicts the real-time price as the day-ahead price plus a spread,
// regressed online on the spreads already posted. The sites share the weights.
type forecaster struct {
	Through market.Hour       `json:"through"`
	Recent  []journal.Settled `json:"recent"`
	Fit     safeoco.Ridge     `json:"fit"`
}

// forgetSites drops what is tied to the order of the sites. The weights are not.
func (f *forecaster) forgetSites() {
	f.Recent = nil
	f.Through = 0
}

// priceScale makes spreads of calm and of dear hours comparable.
func priceScale(dayAhead float64) float64 { return 10 + math.Abs(dayAhead) }

// spread is a scaled difference between two prices, with spikes pressed flat.
func spread(price, dayAhead, limit float64) float64 {
	return limit * math.Asinh((price-dayAhead)/priceScale(dayAhead)/limit)
}

// features uses only the hours that are posted when hour h is decided.
func (f *forecaster) features(h market.Hour, j int, dayAhead float64) (phi [featureCount]float64) {
	phi[0] = 1
	for _, s := range f.Recent {
		age := int(h - s.Hour)
		if age < lag || age > spreadHours {
			continue
		}
		v := spread(s.RealTime[j], s.DayAhead[j], 0.3)
		switch age {
		case lag:
			phi[1] = v
			phi[2] = spread(s.DayAhead[j], dayAhead, 0.3)
			phi[6] = spread(s.RealTime[j], s.DayAhead[j], 2)
		case lag + 1:
			phi[3] = v
		case 24:
			phi[4] = v
		}
		phi[5] += v / float64(age)
	}
	return phi
}

// expect takes in the newly settled hours and returns the prices to decide on.
func (f *forecaster) expect(cfg *fleet.Config, in *journal.Decide) [][]float64 {
	if cfg.Settlement != fleet.RealTime {
		return in.Prices
	}
	if f.Fit.Factor == nil {
		f.Fit = safeoco.NewRidge(featureCount, forecastRidge)
	}
	for _, s := range in.Settled {
		if s.Hour <= f.Through || s.Hour >= market.RealTimeEnd(in.Hour) {
			continue
		}
		for j, dayAhead := range s.DayAhead {
			phi := f.features(s.Hour, j, dayAhead)
			f.Fit.Add(phi[:], spread(s.RealTime[j], dayAhead, 1))
		}
		f.Recent = append(f.Recent, s)
		f.Recent = slices.DeleteFunc(f.Recent, func(old journal.Settled) bool { return old.Hour < s.Hour-spreadHours })
		f.Through = s.Hour
	}
	if len(in.Prices) == 0 || in.Prices[0] == nil || cfg.Forecast == fleet.DayAhead || len(f.Recent) == 0 || f.Through < in.Hour-spreadHours {
		return in.Prices
	}
	prices := slices.Clone(in.Prices)
	if cfg.Forecast == fleet.LastRealTime || cfg.Policy == fleet.SOPGD {
		prices[0] = f.Recent[len(f.Recent)-1].RealTime
		return prices
	}
	prices[0] = slices.Clone(prices[0])
	for j, dayAhead := range prices[0] {
		phi := f.features(in.Hour, j, dayAhead)
		mean, _ := f.Fit.Predict(phi[:])
		prices[0][j] += priceScale(dayAhead) * mean
	}
	return prices
}
