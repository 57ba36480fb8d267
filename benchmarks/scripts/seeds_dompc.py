"""The tank's sim4 as a plain do-mpc script that loops over seeds, with a small EKF in NumPy.

Each argument is the trajectory.csv of one seed, of which only the disturbances and the sensors' noise are used.
"""

import json
import sys
import time

import casadi as ca
import do_mpc
import numpy as np
import pandas as pd
import tank_case as case

HORIZON = 40
SETPOINT = case.START[:2]

model = do_mpc.model.Model("continuous")
h = model.set_variable("_x", "h", (4, 1))
v = model.set_variable("_u", "v", (2, 1))
d = model.set_variable("_tvp", "d", (4, 1))
model.set_rhs("h", case.rates(h, v) + d / ca.DM(case.AREAS))
model.setup()

mpc = do_mpc.controller.MPC(model)
mpc.settings.n_horizon, mpc.settings.t_step = HORIZON, case.SAMPLE_TIME
mpc.settings.supress_ipopt_output()
tracking = case.OUTPUT_WEIGHT * ca.sumsqr(model.x["h"][:2] - SETPOINT)
mpc.set_objective(lterm=tracking, mterm=tracking)
mpc.set_rterm(v=case.MOVE_WEIGHT)
mpc.bounds["lower", "_u", "v"], mpc.bounds["upper", "_u", "v"] = case.LOWEST, case.HIGHEST
estimated_inflows = mpc.get_tvp_template()
mpc.set_tvp_fun(lambda now: estimated_inflows)
mpc.setup()

simulator = do_mpc.simulator.Simulator(model)
simulator.settings.t_step = case.SAMPLE_TIME
true_inflows = simulator.get_tvp_template()
simulator.set_tvp_fun(lambda now: true_inflows)
simulator.setup()

# The filter's state is the four levels and the inflows of the two lower tanks.
state, voltage = ca.SX.sym("state", 6), ca.SX.sym("voltage", 2)
rates = case.rates(state[:4], voltage) + ca.vertcat(state[4:], 0, 0) / ca.DM(case.AREAS)
slope = ca.Function("slope", [state, voltage], [ca.vertcat(rates, 0, 0)])
ahead = state + case.SAMPLE_TIME * slope(state + case.SAMPLE_TIME / 2 * slope(state, voltage), voltage)
predict = ca.Function("predict", [state, voltage], [ahead, ca.jacobian(ahead, state)])
WANDER = np.diag([0.02**2] * 4 + [0.75**2] * 2) / case.PERIOD
NOISE = 0.05**2 * np.eye(2)


def closed_loop(inflows: np.ndarray, noises: np.ndarray) -> float:
    levels, estimate, covariance, errors = case.START, np.r_[case.START, 0, 0], WANDER, []
    mpc.reset_history()
    simulator.reset_history()
    mpc.x0, simulator.x0, mpc.u0 = levels, levels, case.START_INPUT
    mpc.set_initial_guess()
    for inflow, noise in zip(inflows, noises, strict=True):
        errors.append(np.sum((levels[:2] - SETPOINT) ** 2))
        gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + NOISE)
        estimate = estimate + gain @ (levels[:2] + noise - estimate[:2])
        covariance = covariance - gain @ covariance[:2]
        estimated_inflows.master = ca.DM(np.tile(np.r_[estimate[4:], 0, 0], HORIZON + 1))
        voltages = mpc.make_step(estimate[:4])
        if not mpc.solver_stats["success"]:
            sys.exit(mpc.solver_stats["return_status"])
        true_inflows.master = ca.DM(inflow)
        levels = simulator.make_step(voltages).ravel()
        predicted, transition = (value.full() for value in predict(estimate, voltages))
        estimate, covariance = predicted.ravel(), transition @ covariance @ transition.T + WANDER
    return float(np.mean(errors))


seconds, scores = [], []
for rows in map(pd.read_csv, sys.argv[1:]):
    sensor_noise = rows[["h1_meas", "h2_meas"]].to_numpy() - rows[["h1", "h2"]].to_numpy()
    start = time.perf_counter()
    scores.append(closed_loop(rows[["d1", "d2", "d3", "d4"]].to_numpy(), sensor_noise))
    seconds.append(time.perf_counter() - start)
print(json.dumps({"seconds": seconds, "nise": scores}))
