"""The first cycle of the large problem in GEKKO, solved locally with IPOPT."""

import json
import time

from gekko import GEKKO
from large_case import GRID, REFERENCE, arguments

m, p, coupling = arguments()
start = time.perf_counter()
model = GEKKO(remote=False)
model.time = GRID
inputs = [model.MV(0, lb=0, ub=10) for _ in range(m)]
for u in inputs:
    u.STATUS, u.DCOST = 1, 0
total = model.sum(inputs)  # one shared sum keeps the problem sparse
reference = model.Param(REFERENCE)
outputs = [model.Var(0) for _ in range(p)]
for row, y in enumerate(outputs):
    model.Equation(y.dt() == (-y + total if coupling == "full" or row == 0 else -y))
    model.Minimize((y - reference) ** 2)
model.options.IMODE, model.options.NODES, model.options.SOLVER = 6, 2, 3
model.options.MAX_MEMORY, model.options.WEB = 6, 0
try:
    model.solve(disp=False)
    seconds = time.perf_counter() - start
finally:
    model.cleanup()
print(json.dumps({"total": seconds, "output": list(outputs[0].value)}))
