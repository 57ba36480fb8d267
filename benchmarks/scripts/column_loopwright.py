"""The column's reflux breakdown in loopwright, and its states for the peer. Arguments: the controller, overrides."""

import json
import sys
import time

import loopwright.optimize.solvers.sqp  # noqa: F401  (no contender's imports are timed)
from loopwright.config.compose import Composer
from loopwright.job.job import run_job
from loopwright.job.parts import built_parts
from loopwright.model.from_dompc import import_do_mpc

COMPARED = slice(103, 111)  # the reflux returns at 1030 s

overrides = ["plant=column", "scenario=column/reflux_breakdown", "estimator=ideal", "figures=false"]
overrides.append("controller.sees_overrides=false")  # leaves the larger upset, and so the harder solves
config = Composer().config([*overrides, f"controller={sys.argv[1]}", *sys.argv[2:]])
import_do_mpc()
start = time.perf_counter()
with built_parts(config) as parts:
    plant = parts.controller.plant
setup = time.perf_counter() - start
result = run_job(config)
whole = time.perf_counter() - start
if result.metrics["failures"] or result.outcome != "complete":
    sys.exit(f"{result.outcome}, with {result.metrics['failures']} failures")

rows = result.trajectory
compared = rows.iloc[COMPARED]
case = {name: values.tolist() for name, values in plant.nominal._asdict().items()}
report = {
    "setup": setup,
    "run": whole,
    "step": compared.solve_time.median(),
    "feedback": rows.feedback_time.median(),
    "preparation": (rows.solve_time - rows.feedback_time).median(),
    "moves": compared[list(plant.inputs.names)].to_numpy().tolist(),
    "case": case | {"states": compared[list(plant.states.names)].to_numpy().tolist()},
}
print(json.dumps(report))
