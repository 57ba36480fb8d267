"""The first cycle of the large problem in plain do-mpc.

do-mpc has no uneven grid, so the implicit Euler step is written out as a discrete model with a time-varying length.
"""

import json
import time

import casadi as ca
import do_mpc
import numpy as np
from large_case import GRID, REFERENCE, arguments

m, p, coupling = arguments()
start = time.perf_counter()
model = do_mpc.model.Model("discrete")
x, u = model.set_variable("_x", "x", (p, 1)), model.set_variable("_u", "u", (m, 1))
length, reference = model.set_variable("_tvp", "length"), model.set_variable("_tvp", "reference")
reached = ca.DM.ones(p) if coupling == "full" else ca.vertcat(1, ca.DM.zeros(p - 1))
model.set_rhs("x", (x + length * reached * ca.sum1(u)) / (1 + length))
model.setup()

mpc = do_mpc.controller.MPC(model)
mpc.settings.n_horizon, mpc.settings.t_step = len(GRID) - 1, GRID[1]
mpc.settings.supress_ipopt_output()
cost = ca.sumsqr(model.x["x"] - model.tvp["reference"])
mpc.set_objective(lterm=cost, mterm=cost)
mpc.set_rterm(u=0)
mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = 0, 10
template = mpc.get_tvp_template()
template.master = ca.DM(np.column_stack([np.append(np.diff(GRID), 0), REFERENCE]).ravel())
mpc.set_tvp_fun(lambda _: template)
mpc.setup()
mpc.x0 = np.zeros(p)
mpc.set_initial_guess()
mpc.make_step(np.zeros(p))
seconds = time.perf_counter() - start
if not mpc.solver_stats["success"]:
    raise SystemExit(mpc.solver_stats["return_status"])
print(json.dumps({"total": seconds, "output": [float(mpc.opt_x_num["_x", k, 0, -1][0]) for k in range(len(GRID))]}))
