"""The tank's sim1 as a plain do-mpc script, with do-mpc's simulator. Arguments: horizon, samples."""

import json
import sys
import time

import casadi as ca
import do_mpc
import numpy as np
import tank_case as case

horizon, samples = int(sys.argv[1]), int(sys.argv[2])
setpoints = case.setpoints(horizon)

model = do_mpc.model.Model("continuous")
h = model.set_variable("_x", "h", (4, 1))
v = model.set_variable("_u", "v", (2, 1))
model.set_variable("_tvp", "r", (2, 1))
model.set_rhs("h", case.rates(h, v))
model.setup()

mpc = do_mpc.controller.MPC(model)
mpc.settings.n_horizon = horizon
mpc.settings.t_step = case.SAMPLE_TIME
mpc.settings.supress_ipopt_output()
tracking = case.OUTPUT_WEIGHT * ca.sumsqr(model.x["h"][:2] - model.tvp["r"])
mpc.set_objective(lterm=tracking, mterm=tracking)
mpc.set_rterm(v=case.MOVE_WEIGHT)
mpc.bounds["lower", "_u", "v"] = case.LOWEST
mpc.bounds["upper", "_u", "v"] = case.HIGHEST
preview = mpc.get_tvp_template()


def coming_setpoints(now: np.ndarray) -> object:
    k = round(np.asarray(now).item() / case.SAMPLE_TIME)
    preview.master = ca.DM(setpoints[k : k + horizon + 1].ravel())  # far quicker than entry by entry
    return preview


mpc.set_tvp_fun(coming_setpoints)
mpc.setup()

simulator = do_mpc.simulator.Simulator(model)
simulator.settings.t_step = case.SAMPLE_TIME
unused = simulator.get_tvp_template()
simulator.set_tvp_fun(lambda now: unused)
simulator.setup()

state = case.START.reshape(-1, 1)
mpc.x0, simulator.x0, mpc.u0 = state, state, case.START_INPUT
mpc.set_initial_guess()

levels, steps = [], []
loop_start = time.perf_counter()
for _ in range(samples):
    levels.append(state.ravel())
    start = time.perf_counter()
    voltages = mpc.make_step(state)
    steps.append(time.perf_counter() - start)
    if not mpc.solver_stats["success"]:
        sys.exit(mpc.solver_stats["return_status"])
    state = simulator.make_step(voltages)
loop = (time.perf_counter() - loop_start) / samples
print(json.dumps({"step": np.median(steps), "mean": np.mean(steps), "loop": loop, "nise": case.nise(levels)}))
