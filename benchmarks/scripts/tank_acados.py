"""The tank's sim1 with acados. Arguments: SQP or SQP_RTI, then the horizons. Each gets the quickest QP set-up."""

import json
import sys
import time

import casadi as ca
import numpy as np
import tank_case as case
from acados.acados_template import AcadosOcp, AcadosOcpSolver

method, horizons = sys.argv[1], [int(word) for word in sys.argv[2:]]
STAGES_PER_BLOCK = (1, 2, 4, 8)  # of partial condensing

h, last, v = ca.SX.sym("h", 4), ca.SX.sym("last", 2), ca.SX.sym("v", 2)
plant = ca.Function("plant", [h, v], [case.runge_kutta(h, v, steps=10)])


def build(horizon: int) -> AcadosOcpSolver:
    """The last input is a state, so that moves can be weighed."""
    ocp = AcadosOcp()
    ocp.model.name = f"tank_{horizon}"
    ocp.code_export_directory = f"code_{horizon}"
    ocp.model.x, ocp.model.u = ca.vertcat(h, last), v
    ocp.model.disc_dyn_expr = ca.vertcat(case.runge_kutta(h, v), v)
    ocp.dims.N = horizon

    ocp.cost.cost_type = ocp.cost.cost_type_e = "LINEAR_LS"
    ocp.cost.Vx = np.vstack([np.eye(6)[:2], -np.eye(6)[4:]])
    ocp.cost.Vu = np.eye(4)[:, 2:]
    ocp.cost.W = np.diag([case.OUTPUT_WEIGHT] * 2 + [case.MOVE_WEIGHT] * 2)
    ocp.cost.Vx_e, ocp.cost.W_e = np.eye(6)[:2], case.OUTPUT_WEIGHT * np.eye(2)
    ocp.cost.yref, ocp.cost.yref_e = np.zeros(4), np.zeros(2)
    ocp.constraints.idxbu = np.arange(2)
    ocp.constraints.lbu, ocp.constraints.ubu = np.full(2, case.LOWEST), np.full(2, case.HIGHEST)
    ocp.constraints.x0 = np.concatenate([case.START, case.START_INPUT])

    options = ocp.solver_options
    options.tf = float(horizon)  # acados multiplies a stage's cost by its length, and the model has its own
    options.integrator_type = "DISCRETE"
    options.hessian_approx = "GAUSS_NEWTON"
    options.nlp_solver_type = method
    options.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    options.hpipm_mode = "SPEED"
    options.qp_solver_warm_start = 1
    options.tol = 1e-4
    return AcadosOcpSolver(ocp, json_file=f"tank_{horizon}.json", verbose=False)


def closed_loop(solver: AcadosOcpSolver, horizon: int) -> dict[str, float]:
    references = np.hstack([case.setpoints(horizon), np.zeros((case.SAMPLES + horizon + 1, 2))])
    state = np.concatenate([case.START, case.START_INPUT])
    for stage in range(horizon + 1):
        solver.set(stage, "x", state)
    for stage in range(horizon):
        solver.set(stage, "u", case.START_INPUT)

    levels, steps, inside = [], [], []
    for k in range(case.SAMPLES):
        levels.append(state[:4])
        start = time.perf_counter()
        for stage in range(1, horizon):
            solver.set(stage, "yref", references[k + stage])
        solver.set(horizon, "yref", references[k + horizon, :2])
        voltages = solver.solve_for_x0(state)
        steps.append(time.perf_counter() - start)
        inside.append(np.asarray(solver.get_stats("time_tot")).item())
        state = np.concatenate([plant(state[:4], voltages).full().ravel(), voltages])
    return {"step": np.median(steps), "mean": np.mean(steps), "solver": np.median(inside), "nise": case.nise(levels)}


report = {}
for horizon in horizons:
    solver = build(horizon)
    runs = []
    for block in STAGES_PER_BLOCK:
        solver.update_qp_solver_cond_N(horizon // block)
        runs.append(closed_loop(solver, horizon) | {"block": block})
    report[horizon] = min(runs, key=lambda run: run["solver"])
print(json.dumps(report))
