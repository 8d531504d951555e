# An invented site, for docs/first-backtest.md. noise and sensitivity are guesses, until calibrate gives better.
fleet: first
risk: 0.001
sites:
  - {name: hall, zone: WEST, min_mw: 2, max_mw: 25, baseline_mw: 12, value_per_mwh: 70, adder_per_mwh: 10}
limits:
  - {name: supply, max: 25, noise: 0.2, sensitivity: 2}
  - {name: oil, max: 88, noise: 0.5, sensitivity: 4}
