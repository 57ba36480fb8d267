"""The binary column's real-time iteration and converged NMPC, against plain do-mpc on the same problem."""

import json
import tempfile
from pathlib import Path

import numpy as np

from .peers import run_script
from .timing import duration, speedup, table

METHOD = """\
The binary column (42 + 122 states) in `column/reflux_breakdown` with `estimator=ideal` and
`controller.sees_overrides=false`: 10 moves of 120 s and a tail of 6 × 600 s, Radau collocation with two points.
Plain do-mpc gets the same 16 intervals by scaling time, and solves,
warm-started, from the states of the `nmpc` run at the {count} samples after the reflux returns. Our times are medians
over the same samples. Set-up runs from the model's function to the controller that is ready for its first sample; ours
includes finding the steady state. Memory is the peak of the whole process."""


def main() -> None:
    ours = {name: run_script("column_loopwright.py", name) for name in ("rti", "nmpc")}
    reports = {name: measured.report for name, measured in ours.items()}
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.json")
        case.write_text(json.dumps(reports["nmpc"]["case"]))
        plain = run_script("column_dompc.py", case)
    theirs, rti = plain.report, reports["rti"]

    rows = [
        [
            "plain do-mpc",
            duration(theirs["step"]),
            "–",
            duration(theirs["setup"]),
            "–",
            f"{plain.megabytes:.0f} MB",
            "–",
        ]
    ]
    for name, own in reports.items():
        rows.append([f"`{name}`"])
        for key in ("step", "setup"):
            rows[-1] += [duration(own[key]), speedup(own[key], theirs[key])]
        rows[-1] += [f"{ours[name].megabytes:.0f} MB", duration(own["run"])]
    print(f"## The binary column\n\n{METHOD.format(count=len(theirs['moves']))}\n")
    print(table(["", "a sample", "ratio", "set-up", "ratio", "memory", "all 720 samples"], rows))
    gap = np.abs(np.subtract(theirs["moves"], reports["nmpc"]["moves"])).max(axis=0)
    print(
        f"\nOver the whole run, `rti` takes {duration(rti['preparation'])} to prepare and {duration(rti['feedback'])} "
        f"for feedback, which is {rti['feedback'] / rti['preparation']:.1%} of it. The moves of `nmpc` and of do-mpc "
        f"differ by at most {gap[0]:.1g} l/h and {gap[1]:.1g} kW."
    )
