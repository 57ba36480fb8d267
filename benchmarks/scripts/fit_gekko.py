"""The quadruple tank's six parameters from a record, by GEKKO's local solver. Arguments: file, norm, repeats."""

import json
import statistics
import sys
import time

import numpy as np
from gekko import GEKKO

SOLVERS = {"l1": 3, "l2": 1}  # IPOPT and APOPT: the faster one for each norm
AREAS = (28, 32, 28, 32)
INITIAL = (12.6, 13.0, 4.8, 4.9)
PARAMETERS = [(0.43, 0.2, 0.8), (0.34, 0.2, 0.8), (0.071, 0.01, 0.2), (0.057, 0.01, 0.2), (10, 3, 20), (0, -2, 2)]


def fit(path: str, norm: str) -> list[float]:
    record = np.loadtxt(path, delimiter=",", skiprows=1)
    model = GEKKO(remote=False)
    model.time = record[:, 0]
    parameters = [model.FV(start, lb=low, ub=high) for start, low, high in PARAMETERS]
    for parameter in parameters:
        parameter.STATUS = 1
    gamma1, gamma2, c13, c24, km, kb = parameters
    pump1, pump2 = (km * model.MV(record[:, i]) + kb for i in (1, 2))
    levels = [model.CV(np.r_[INITIAL[i], record[1:, 3 + i]], lb=1e-5) for i in (0, 1)]
    for level in levels:
        level.FSTATUS, level.MEAS_GAP, level.WMEAS, level.WMODEL = 1, 0, 1, 0
    levels += [model.Var(start, lb=1e-5) for start in INITIAL[2:]]
    out = [model.Intermediate(c * model.sqrt(2 * 981 * h)) for c, h in zip((c13, c24) * 2, levels, strict=True)]
    inflows = [gamma1 * pump1 + out[2], gamma2 * pump2 + out[3], (1 - gamma2) * pump2, (1 - gamma1) * pump1]
    model.Equations([a * h.dt() == q - o for a, h, q, o in zip(AREAS, levels, inflows, out, strict=True)])
    options = model.options
    options.IMODE, options.NODES, options.SOLVER, options.MV_TYPE = 5, 3, SOLVERS[norm], 0
    options.EV_TYPE = 1 if norm == "l1" else 2
    try:
        model.solve(disp=False)
    finally:
        model.cleanup()
    return [parameter.value[-1] for parameter in parameters]


if __name__ == "__main__":
    path, norm, repeats = sys.argv[1:]
    seconds = []
    for _ in range(int(repeats)):
        start = time.perf_counter()
        values = fit(path, norm)
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": statistics.median(seconds), "values": values}))
