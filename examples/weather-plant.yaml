# The simulated truth behind weather-fleet.yaml, under synthetic weather in °C.
weather: {signal: outdoor-temp, mean: 9, yearly: 13, daily: 4.5, spells: 4.5, forecast_error: 1}
limits:
  supply-contract:    # MW. Chillers start at 14 °C.
    per_mw: {lockport: 1.04, malone: 1.03, rome: 1.07}
    offset: 1.2
    noise: 0.2
    responses: [{signal: outdoor-temp, above: 14, scales: 0.007}]
  lockport-top-oil:   # °C. The oil follows the air and the load, slowly.
    per_mw: {lockport: 2.4}
    offset: 14
    noise: 0.5
    lag_hours: 4
    responses: [{signal: outdoor-temp, adds: 1}]
  rome-inlet:         # °C, on a meter that shows half degrees
    per_mw: {rome: 0.85}
    offset: 18
    noise: 0.2
    resolution: 0.5
    responses: [{signal: outdoor-temp, above: 10, adds: 0.3}]
  malone-feeder:      # amperes; a still limit
    per_mw: {malone: 27}
    offset: 90
    noise: 5
