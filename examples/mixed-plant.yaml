# The simulated truth behind mixed-fleet.yaml, under synthetic weather in °C.
weather: {signal: outdoor-temp, mean: 9, yearly: 13, daily: 4.5, spells: 4.5, forecast_error: 1}
limits:
  supply-contract: {per_mw: {massena: 1.03, niagara: 1.04, rochester: 1.08, syracuse: 1.07}, offset: 1, noise: 0.2}
  massena-feeder:  {per_mw: {massena: 27}, offset: 80, noise: 4}
  niagara-top-oil: {per_mw: {niagara: 2.6}, offset: 15, noise: 0.4, lag_hours: 3, responses: [{signal: outdoor-temp, adds: 1}]}
