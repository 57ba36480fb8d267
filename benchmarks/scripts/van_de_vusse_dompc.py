"""Multi-stage NMPC of the van de Vusse reactor as a plain do-mpc script. Argument: the keywords of `run`, as JSON."""

import json
import sys
import time

import casadi as ca
import do_mpc
import numpy as np

SAMPLE_TIME = 0.005
START, START_INPUT = np.array([0.8, 0.5, 134.14, 130.0]), np.array([10.0, -2000.0])
STATE_BOUNDS = {"cA": (0.1, 2), "cB": (0.1, 2), "T": (50, np.inf), "TK": (50, 140)}
INPUT_BOUNDS = {"F": (5, 100), "Q": (-8500, 0)}


def reactor() -> do_mpc.model.Model:
    model = do_mpc.model.Model("continuous")
    cA, cB, T, TK = (model.set_variable("_x", name) for name in STATE_BOUNDS)
    F, Q = (model.set_variable("_u", name) for name in INPUT_BOUNDS)
    alpha, beta = model.set_variable("_p", "alpha"), model.set_variable("_p", "beta")
    k = 1.287e12 * ca.exp(-9758.3 / (T + 273.15))
    r1, r2, r3 = beta * k * cA, k * cB, 9.043e9 * ca.exp(-alpha * 8560 / (T + 273.15)) * cA**2
    transfer = 4032 * 0.215 * (TK - T)
    model.set_rhs("cA", F * (5.1 - cA) - r1 - r3)
    model.set_rhs("cB", r1 - r2 - F * cB)
    model.set_rhs("T", F * (130 - T) + (transfer / 10.01 - 4.2 * r1 + 11 * r2 + 41.85 * r3) / (0.9342 * 3.01))
    model.set_rhs("TK", (Q - transfer) / (5 * 2.0))
    model.setup()
    return model


def controller(model: do_mpc.model.Model, horizon: int, robust_horizon: int, tolerance: float) -> do_mpc.controller.MPC:
    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.n_robust, mpc.settings.t_step = horizon, robust_horizon, SAMPLE_TIME
    mpc.settings.collocation_deg = 3
    mpc.settings.supress_ipopt_output()
    mpc.settings.nlpsol_opts["ipopt.tol"] = tolerance
    for kind, name, size in (("_x", "T", 100), ("_x", "TK", 100), ("_u", "F", 100), ("_u", "Q", 2000)):
        mpc.scaling[kind, name] = size
    error = (model.x["cB"] - 0.6) ** 2
    mpc.set_objective(lterm=error, mterm=error)
    mpc.set_rterm(F=0.1, Q=0.001)
    for name, (low, high) in INPUT_BOUNDS.items():
        mpc.bounds["lower", "_u", name], mpc.bounds["upper", "_u", name] = low, high
    for name, (low, high) in STATE_BOUNDS.items():
        mpc.bounds["lower", "_x", name], mpc.bounds["upper", "_x", name] = low, high
        mpc.terminal_bounds["lower", name], mpc.terminal_bounds["upper", name] = low, high
    mpc.set_nl_cons("T", model.x["T"], ub=140, soft_constraint=True, penalty_term_cons=100)
    mpc.terminal_bounds["upper", "T"] = 140  # the soft limit leaves out the last point
    mpc.set_uncertainty_values(alpha=np.array([1, 1.05, 0.95]), beta=np.array([1, 1.1, 0.9]))
    mpc.setup()
    return mpc


def run(samples: int, horizon: int, robust_horizon: int, tolerance: float, alpha: float, beta: float) -> dict:
    """`alpha` and `beta` are the true plant's. The times are CPU seconds."""
    started = time.process_time()
    model = reactor()
    mpc, simulator = controller(model, horizon, robust_horizon, tolerance), do_mpc.simulator.Simulator(model)
    simulator.settings.t_step = SAMPLE_TIME
    truth = simulator.get_p_template()
    truth["alpha"], truth["beta"] = alpha, beta
    simulator.set_p_fun(lambda now: truth)
    simulator.setup()
    state = START.reshape(-1, 1)
    mpc.x0, simulator.x0, mpc.u0 = state, state, START_INPUT
    mpc.set_initial_guess()

    rows, steps = [], []
    for _ in range(samples):
        start = time.process_time()
        inputs = mpc.make_step(state)
        steps.append(time.process_time() - start)
        if not mpc.solver_stats["success"]:
            sys.exit(mpc.solver_stats["return_status"])
        rows.append([*state.ravel(), *inputs.ravel()])
        state = simulator.make_step(inputs)
    return {"rows": rows, "steps": steps, "total": time.process_time() - started}


if __name__ == "__main__":
    print(json.dumps(run(**json.loads(sys.argv[1]))))
