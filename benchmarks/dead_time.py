"""The step of `lmpc` on a plant with long dead times, against plain do-mpc, and its growth with the dead time."""

import json

from .peers import run_script
from .timing import duration, speedup, table

SAMPLES = 60
SETPOINTS = (0.3, -0.2)
CASE = ("scenario=steady", f"scenario.duration={SAMPLES}", "scenario.setpoints={y1:0.3,y2:-0.2}")

METHOD = """\
`plant=shell` at a sample time of 1 min, with the default tuning: 60 samples after a step in both setpoints, in which
the limits on the inputs and their moves are reached. The plain do-mpc script has the same horizon and weights, holds
the dead times as states, and leaves out the five temperatures and the disturbances. Our slowest step is the first,
which builds the QP. Memory is the peak of the whole process."""


def main() -> None:
    short, long = (run_script("shell_loopwright.py", factor, *CASE) for factor in (1, 10))
    ours = short.report
    plain = run_script(
        "shell_dompc.py", json.dumps(ours["tuning"] | {"samples": SAMPLES, "setpoints": SETPOINTS})
    ).report
    print(f"## Dead time\n\n{METHOD}\n")
    rows = [
        [label, duration(ours[key]), duration(plain[key]), speedup(ours[key], plain[key])]
        for label, key in (("median step", "step"), ("slowest step", "slowest"))
    ]
    print(
        table(
            ["", "`lmpc`", "plain do-mpc", "ratio"],
            [*rows, ["NISE", f"{ours['nise']:.6f}", f"{plain['nise']:.6f}", ""]],
        )
    )

    costs = [(run.report["step"], run.report["filter"], run.seconds, run.megabytes) for run in (short, long)]
    labels = ("`lmpc`, median step", "`kf`, median step", "whole process", "memory")
    shown = (duration, duration, duration, "{:.0f} MB".format)
    growth = [
        [label, show(a), show(b), f"{b / a:.1f}×"] for label, show, a, b in zip(labels, shown, *costs, strict=True)
    ]
    print("\n" + table(["", "dead times up to 28 samples", "up to 280", "ratio"], growth))
