"""Solves Headroom's day plans with one parametrised cvxpy problem.

Usage: plan_peer.py DAYS.json SOLVER. Prints the processor seconds per solve,
with the one-off compilation left out, and each objective.
"""

import json
import sys
import time

import cvxpy as cp
import numpy as np

with open(sys.argv[1]) as file:
    data = json.load(file)
sites, demand, days = data["fleet"]["sites"], data["fleet"]["demand"], data["days"]
hours, n = np.shape(days[0]["cost"])

x = cp.Variable((hours, n))
cost, previous = cp.Parameter((hours, n)), cp.Parameter(n)
ramped = [j for j, site in enumerate(sites) if "ramp_mw" in site]
ramps = np.tile([sites[j]["ramp_mw"] for j in ramped], (hours, 1))
moves = cp.diff(cp.vstack([previous, x]), axis=0)[:, ramped]
constraints = [
    x >= np.tile([site["min_mw"] for site in sites], (hours, 1)),
    x <= np.tile([site["max_mw"] for site in sites], (hours, 1)),
    moves <= ramps,
    moves >= -ramps,
    cp.sum(x, axis=1) >= demand["min_total_mw"],
    cp.sum(x) == demand["daily_mwh"],
]

# Each cone is one matrix, which takes (1, u) to (b - a.u, F.(1, u)) in all its hours at once.
matrices = []
for key, rows in (("first", x[:1]), ("later", x[1:])):
    for cone in days[0][key]:
        size = len(cone["index"]) + 1
        matrices.append(cp.Parameter((size, size + 1)))
        image = cp.hstack([np.ones((rows.shape[0], 1)), rows[:, cone["index"]]]) @ matrices[-1]
        constraints.append(cp.SOC(image[:, 0], image[:, 1:], axis=1))
problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, x))), constraints)
assert problem.is_dpp()


def matrix_of(cone):
    size = len(cone["index"]) + 1
    factor = np.zeros((size, size))
    factor[np.tril_indices(size)] = cone["f"]
    return np.vstack([np.concatenate([[cone["b"]], -np.array(cone["a"])]), factor]).T


def solve(values):
    for parameter, value in zip([cost, previous, *matrices], values):
        parameter.value = value
    try:
        problem.solve(solver=sys.argv[2])
    except cp.SolverError:
        return None
    return problem.value if problem.status == cp.OPTIMAL else None


inputs = [[np.array(day["cost"]), np.array(day["previous"]), *map(matrix_of, day["first"] + day["later"])] for day in days]
solve(inputs[0])
began = time.process_time()
objectives = [solve(values) for values in inputs]
json.dump({"seconds": (time.process_time() - began) / len(inputs), "objectives": objectives}, sys.stdout)
