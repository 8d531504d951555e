# An invented fleet whose limits also carry the weather. weather-plant.yaml simulates it.
fleet: weather3
risk: 0.001
crossings_per_year: 4
signals:
  - {name: outdoor-temp}
sites:
  - {name: lockport, zone: WEST,   min_mw: 2, max_mw: 28, baseline_mw: 9,  value_per_mwh: 72, adder_per_mwh: 12}
  - {name: malone,   zone: NORTH,  min_mw: 2, max_mw: 26, baseline_mw: 10, value_per_mwh: 64, adder_per_mwh: 8}
  - {name: rome,     zone: MHK VL, min_mw: 1, max_mw: 16, baseline_mw: 4,  value_per_mwh: 78, adder_per_mwh: 15}
limits:
  - {name: supply-contract,  max: 58,  noise: 0.2,  sensitivity: 2.5, rises_with_load: true, background: {swing: 2, signals: [outdoor-temp]}}
  - {name: lockport-top-oil, max: 85,  noise: 0.5,  sensitivity: 4,   rises_with_load: true, background: {swing: 3, signals: [outdoor-temp]}, lag_hours: 4, sites: [lockport]}
  - {name: rome-inlet,       max: 32,  noise: 0.25, sensitivity: 1.5, rises_with_load: true, background: {swing: 2, signals: [outdoor-temp]}, resolution: 0.5, sites: [rome]}
  - {name: malone-feeder,    max: 720, noise: 5,    sensitivity: 40,  rises_with_load: true, sites: [malone]}
