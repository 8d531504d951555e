"""Solves Headroom's hourly problems with one parametrised cvxpy problem.

Usage: solver_peer.py INSTANCES.json SOLVER. Prints the processor seconds per
solve, with the one-off compilation left out, and each objective.
"""

import json
import sys
import time

import cvxpy as cp
import numpy as np

with open(sys.argv[1]) as file:
    data = json.load(file)
n, m = len(data["lo"]), len(data["instances"][0]["b"])
rows, columns = np.tril_indices(n + 1)

x = cp.Variable(n)
price, a, b = cp.Parameter(n), cp.Parameter((m, n)), cp.Parameter(m)
factors = cp.Parameter((m * (n + 1), n + 1))
spreads = cp.reshape(factors[:, 0] + factors[:, 1:] @ x, (m, n + 1), order="C")
problem = cp.Problem(
    cp.Minimize(data["constant"] + price @ x - data["worth"] * cp.sum(cp.log(1 + data["rate"] * x))),
    [x >= data["lo"], x <= data["hi"], cp.SOC(b - a @ x, spreads, axis=1)],
)

inputs = []
for instance in data["instances"]:
    stacked = np.zeros((m, n + 1, n + 1))
    stacked[:, rows, columns] = instance["f"]
    inputs.append((np.array(instance["price"]), np.array(instance["a"]), np.array(instance["b"]), stacked.reshape(-1, n + 1)))


def solve(values):
    price.value, a.value, b.value, factors.value = values
    try:
        problem.solve(solver=sys.argv[2])
    except cp.SolverError:
        return None
    return problem.value if problem.status == cp.OPTIMAL else None


solve(inputs[0])
began = time.process_time()
objectives = [solve(values) for values in inputs]
json.dump({"seconds": (time.process_time() - began) / len(inputs), "objectives": objectives}, sys.stdout)
