# An invented fleet: miners that switch in blocks on a hash price, beside a training
# cluster with a daily energy. mixed-plant.yaml simulates it.
fleet: mixed
risk: 0.001
signals:
  - {name: hash-price}      # what a MWh of mining earns, in dollars
  - {name: outdoor-temp}
sites:
  - name: massena
    zone: NORTH
    min_mw: 1
    max_mw: 25
    baseline_mw: 11
    step_mw: 2
    static_cap_mw: 21
    value_per_mwh: {signal: hash-price, default: 60}
    adder_per_mwh: 8
    demand_charges: [{per_kw_month: 4}]
    capacity_per_kw_year: 57
  - name: niagara
    zone: WEST
    min_mw: 1
    max_mw: 19
    baseline_mw: 7
    step_mw: 1.5
    static_cap_mw: 11.5
    value_per_mwh: {signal: hash-price, default: 60}
    adder_per_mwh: 10
    demand_charges: [{per_kw_month: 6, hours: "07-22", weekdays: true}]
    capacity_per_kw_year: 57
  - {name: rochester, zone: GENESE, min_mw: 2, max_mw: 14, baseline_mw: 7, adder_per_mwh: 7, capacity_per_kw_year: 57}
  - {name: syracuse,  zone: CENTRL, min_mw: 1, max_mw: 12, baseline_mw: 6, adder_per_mwh: 7, capacity_per_kw_year: 57}
groups:
  - {name: training, sites: [rochester, syracuse], daily_mwh: 300, min_total_mw: 5}
limits:
  - {name: supply-contract, max: 58,  noise: 0.2, sensitivity: 2.5, rises_with_load: true}
  - {name: massena-feeder,  max: 680, noise: 4,   sensitivity: 35,  rises_with_load: true, sites: [massena]}
  - name: niagara-top-oil
    max: 80
    noise: 0.4
    sensitivity: 4
    sites: [niagara]
    rises_with_load: true
    lag_hours: 3
    background: {swing: 3, signals: [outdoor-temp]}
