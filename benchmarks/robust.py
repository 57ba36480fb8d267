"""Multi-stage NMPC against a plain do-mpc script."""

import json

import numpy as np

from .peers import run_script
from .timing import duration, speedup, table

TRUTH = {"alpha": 0.96, "beta": 1.08}
CASES = {
    "9 scenarios": {"samples": 50, "horizon": 20, "robust_horizon": 1, "tolerance": 1e-8},
    "9 scenarios, tolerance 1e-12": {"samples": 50, "horizon": 20, "robust_horizon": 1, "tolerance": 1e-12},
    "81 scenarios": {"samples": 5, "horizon": 20, "robust_horizon": 2, "tolerance": 1e-8},
}

METHOD = """\
`plant=van_de_vusse_robust` in its scenario `setpoint`, with a true plant at α = 0.96 and β = 1.08. Both have the same
tree, cost, limits, collocation and tolerance. Times are CPU times; the whole run includes the set-up and the
simulation, but not the import of do-mpc. The last column is the largest difference in cB between the two loops."""


def main() -> None:
    rows = []
    for label, case in CASES.items():
        ours, plain = (
            run_script(f"van_de_vusse_{who}.py", json.dumps(case | TRUTH)).report for who in ("loopwright", "dompc")
        )
        times = [(pooled(ours["steps"]), pooled(plain["steps"])) for pooled in (np.median, np.max)]
        cells = [
            f"{duration(a)} against {duration(b)}, {speedup(a, b)}"
            for a, b in (*times, (ours["total"], plain["total"]))
        ]
        difference = np.abs(np.subtract(ours["rows"], plain["rows"]))[:, 1].max()
        rows.append([label, *cells, f"{difference:.0e} mol/L"])
    print(f"## Multi-stage NMPC\n\n{METHOD}\n")
    print(table(["`nmpc_robust` against plain do-mpc", "median step", "slowest step", "whole run", "cB differs"], rows))
