"""The column's NMPC as a plain do-mpc script. Argument: a JSON file of the nominal point and the states to solve from.

do-mpc's intervals are equal, so time is scaled by each one's length, and in the tail the steady inputs replace u.
"""

import json
import sys
import time
from pathlib import Path

import casadi as ca
import do_mpc
import numpy as np

from loopwright.plants.column import build

LENGTHS = [120] * 10 + [600] * 6
IN_TAIL = [0] * 10 + [1] * 6
SETPOINTS = (88, 70)

case = json.loads(Path(sys.argv[1]).read_text())
start = time.perf_counter()
column = build()
signals = ca.vertcat(column.z["T_14"], column.z["T_28"], column.aux["B"], column.aux["D"])
variables = [column.x, column.z, column.u, column.tvp, column.p]
equations = ca.Function("equations", variables, [column._rhs, column._alg, signals])

model = do_mpc.model.Model("continuous")
x, z, u = (model.set_variable(f"_{name}", name, (len(case[name]), 1)) for name in "xzu")
length, in_tail = (model.set_variable("_tvp", name) for name in ("length", "in_tail"))
rates, residuals, signals = equations(x, z, (1 - in_tail) * u + in_tail * ca.DM(case["u"]), case["d"], case["p"])
model.set_rhs("x", length * rates)
model.set_alg("z", residuals)
misses = ca.vertcat(signals[:2] - ca.DM(SETPOINTS), 0.05 * (u - ca.DM(case["u"])))
model.set_expression("cost", length / LENGTHS[0] * ca.sumsqr(misses))
model.set_expression("products", signals[2:])
model.setup()

mpc = do_mpc.controller.MPC(model)
mpc.settings.n_horizon, mpc.settings.t_step = len(LENGTHS), 1
mpc.settings.supress_ipopt_output()
mpc.set_objective(lterm=model.aux["cost"], mterm=ca.DM(0))
mpc.set_rterm(u=0)
mpc.set_nl_cons("products", -model.aux["products"], ub=0)
mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = [1, 1.5], [7, 3.5]
mpc.scaling["_z", "z"] = 100
grid = mpc.get_tvp_template()
grid.master = ca.DM(np.column_stack([[*LENGTHS, 0], [*IN_TAIL, 0]]).ravel())
mpc.set_tvp_fun(lambda now: grid)
mpc.setup()
mpc.x0, mpc.z0, mpc.u0 = (np.array(case[name]) for name in "xzu")
mpc.set_initial_guess()
setup = time.perf_counter() - start

steps, moves = [], []
for state in case["states"]:
    start = time.perf_counter()
    moves.append(mpc.make_step(np.array(state)).ravel().tolist())
    steps.append(time.perf_counter() - start)
    if not mpc.solver_stats["success"]:
        sys.exit(mpc.solver_stats["return_status"])
print(json.dumps({"setup": setup, "step": np.median(steps), "moves": moves}))
