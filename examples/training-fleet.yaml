# An invented training cluster. The work can wait, but each New York day needs 600 MWh of it.
fleet: training
risk: 0.001
sites:
  - {name: albany,   zone: CAPITL, min_mw: 2, max_mw: 20, baseline_mw: 8, adder_per_mwh: 6, ramp_mw: 8}
  - {name: buffalo,  zone: WEST,   min_mw: 2, max_mw: 22, baseline_mw: 9, adder_per_mwh: 9, ramp_mw: 8}
  - {name: syracuse, zone: CENTRL, min_mw: 1, max_mw: 16, baseline_mw: 8, adder_per_mwh: 7}
limits:
  - {name: supply-contract, max: 48, noise: 0.25, sensitivity: 2.5}
  - {name: buffalo-chiller, min: 9, max: 31, noise: 0.2, sensitivity: 1.5, sites: [buffalo]}
  - {name: storage-fabric,  max: 780, noise: 5, sensitivity: 40, sites: [albany, syracuse]}
demand:
  min_total_mw: 8
  daily_mwh: 600
