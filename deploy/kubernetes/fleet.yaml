# An invented fleet, in shadow mode so that it can move nothing. Replace it with your own.
fleet: myfleet
risk: 0.001
shadow: true
sites:
  - {name: niagara, zone: WEST, min_mw: 2, max_mw: 30, baseline_mw: 12, value_per_mwh: 70}
limits:
  - {name: supply-contract, max: 25, noise: 0.3, sensitivity: 2.5}
