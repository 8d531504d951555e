# A Headroom fleet. Replace the invented sites and limits with your own, then run:
#   scheduler check --config fleet.yaml
# `scheduler schema fleet` prints a JSON Schema for your editor.

fleet: myfleet          # one token of a NATS subject: headroom.myfleet.allocation
risk: 0.001             # the chance, over the fleet's whole life, that any still limit is ever crossed
lead: 5m                # how long before its hour an allocation is published
settlement: day-ahead   # the price you pay: day-ahead or real-time
# shadow: true          # a trial: decide and store, but publish where no site listens
# crossings_per_year: 4 # the budget, in hours, for the limits that have a background

# signals:              # hourly series from outside: by NATS, `signals import` or Prometheus
#   - {name: outdoor-temp}
#   - {name: hash-price}   # then: value_per_mwh: {signal: hash-price, default: 70}

sites:
  - name: niagara
    zone: WEST          # a NYISO zone, by name or letter
    min_mw: 2
    max_mw: 30
    baseline_mw: 12     # a draw that you KNOW is safe; every doubt ends here
    value_per_mwh: 70   # what a MWh of work is worth; or throughput: {scale: 8, rate: 4}
    adder_per_mwh: 12   # delivery charges on top of the zone's price
    # ramp_mw: 5        # the most that the draw may change between hours
    # step_mw: 2        # it switches in blocks of this size above min_mw
    # demand_charges: [{per_kw_month: 8}]   # paid on each month's highest hour
    # capacity_per_kw_year: 57              # paid on the draw in the summer's tag hour
  - name: massena
    zone: NORTH
    min_mw: 2
    max_mw: 28
    baseline_mw: 12
    value_per_mwh: 62

# Each limit has its own unit: MW, amperes, °C. `scheduler calibrate` suggests
# noise and sensitivity from past meter data. Too high costs a little money;
# too low voids the promise.
limits:
  - name: supply-contract
    max: 50             # or min, or both
    noise: 0.3          # at least the standard deviation of one hourly reading
    sensitivity: 2.5    # at least the length of the vector of loads per MW
    rises_with_load: true   # more draw never lowers it, so shedding needs no learning
    # drift: 0.00004    # at least that vector's change per hour, as a share of sensitivity
    # meter: {query: 'sum(site_power_watts) / 1e6'}   # read it from Prometheus
  - name: niagara-top-oil
    max: 95
    noise: 1
    sensitivity: 4
    sites: [niagara]    # the only sites that bear on it
    rises_with_load: true
    # Most real limits also carry weather or neighbours. Say so, or they will be crossed:
    # background: {swing: 4, signals: [outdoor-temp]}   # swing: the usual most that it moves in an hour
    # lag_hours: 3      # roughly its time constant

# objective:
#   job_value: 5.772    # dollars a job, for sites with a throughput
#   move_cost: 0.5      # dollars per MW² of change between hours, for a calmer plan

# demand:               # known exactly, so nothing to learn
#   min_total_mw: 10
#   max_total_mw: 45
#   daily_mwh: 576      # deferrable work: meet this each New York day, at least cost

# groups:               # a demand on some of the sites alone
#   - {name: training, sites: [massena], daily_mwh: 288}
