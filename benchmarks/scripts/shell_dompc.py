"""The Shell fractionator's end points as a plain do-mpc script, with the dead times as states.

Its one argument is JSON: the samples, the setpoints, and the MPC's horizon and weights. The sample time is 1 min.
"""

import json
import sys
import time

import casadi as ca
import do_mpc
import numpy as np

GAINS = np.array([[4.05, 1.77, 5.88], [5.39, 5.72, 6.90]])
KEPT = np.exp(-1 / np.array([[50, 60, 50], [50, 60, 40]]))
DEAD_TIMES = np.array([[27, 28, 27], [18, 14, 15]])
case = json.loads(sys.argv[1])

model = do_mpc.model.Model("discrete")
paths = model.set_variable("_x", "paths", (2, 3))
u = model.set_variable("_u", "u", (3, 1))
earlier = [model.set_variable("_x", f"earlier{j}", (int(DEAD_TIMES[:, j].max()), 1)) for j in range(3)]
late = ca.blockcat([[earlier[j][int(DEAD_TIMES[i, j]) - 1] for j in range(3)] for i in range(2)])
model.set_rhs("paths", ca.DM(KEPT) * paths + ca.DM(GAINS * (1 - KEPT)) * late)
for j in range(3):
    model.set_rhs(f"earlier{j}", ca.vertcat(u[j], earlier[j][:-1]))
model.setup()

mpc = do_mpc.controller.MPC(model)
mpc.settings.n_horizon, mpc.settings.t_step = case["horizon"], 1
mpc.settings.supress_ipopt_output()
tracking = ca.dot(ca.DM([*case["output_weight"].values()]), (ca.sum2(model.x["paths"]) - ca.DM(case["setpoints"])) ** 2)
mpc.set_objective(lterm=tracking, mterm=tracking)
mpc.set_rterm(u=np.array([*case["move_weight"].values()]))
mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = -0.5, 0.5
move = model.u["u"] - ca.vertcat(*(model.x[f"earlier{j}"][0] for j in range(3)))
mpc.set_nl_cons("move", ca.vertcat(move, -move), ub=0.05)
mpc.setup()
mpc.set_initial_guess()

state, errors, steps = np.zeros((model.n_x, 1)), [], []
for _ in range(case["samples"]):
    errors.append(state[:6].reshape(3, 2).sum(axis=0) - case["setpoints"])
    start = time.perf_counter()
    inputs = mpc.make_step(state)
    steps.append(time.perf_counter() - start)
    if not mpc.solver_stats["success"]:
        sys.exit(mpc.solver_stats["return_status"])
    state = model._rhs_fun(state, inputs, [], [], [], []).full()
print(json.dumps({"step": np.median(steps), "slowest": max(steps), "nise": np.square(errors).sum(axis=1).mean()}))
