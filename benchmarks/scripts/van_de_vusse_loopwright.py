"""What van_de_vusse_dompc.py does, by `controller=nmpc_robust`. Argument: the same JSON."""

import json
import sys
import time

import do_mpc  # noqa: F401  # neither script's time includes this import

import loopwright
from loopwright.controllers.predictive.robust import RobustNmpc

case, steps, decide = json.loads(sys.argv[1]), [], RobustNmpc.decide


def timed_decide(controller: RobustNmpc, sample: object) -> object:
    start = time.process_time()
    inputs = decide(controller, sample)
    steps.append(time.process_time() - start)
    return inputs


RobustNmpc.decide = timed_decide
started = time.process_time()
result = loopwright.run(
    "plant=van_de_vusse_robust",
    "scenario=van_de_vusse_robust/setpoint",
    "controller=nmpc_robust",
    f"scenario.duration={case['samples']} samples",
    *(f"controller.{key}={case[key]}" for key in ("horizon", "robust_horizon", "tolerance")),
    *(f"scenario.mismatch.{name}={case[name]}" for name in ("alpha", "beta")),
)
if result.metrics["failures"]:
    sys.exit(f"{result.metrics['failures']} solves failed")
rows = result.trajectory[["cA", "cB", "T", "TK", "F", "Q"]].to_numpy().tolist()
print(json.dumps({"rows": rows, "steps": steps, "total": time.process_time() - started}))
