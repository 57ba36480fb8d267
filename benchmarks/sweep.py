"""A sweep over seeds against a plain do-mpc script, on one worker and on two, and at two sizes."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .peers import PeerError, measure, run_script
from .timing import duration, speedup, table

SEEDS, PEER_SEEDS = 100, 3
SIZES = (100, 1000)
NMPC = ("controller=nmpc", "controller.solver=sqp")


def sweep(folder: Path, seeds: int, workers: int, *overrides: str) -> tuple[float, pd.DataFrame]:
    """The wall time of the whole command, and its summary."""
    words = [
        *overrides,
        "scenario=sim4",
        f"seed=range({seeds})",
        f"sweep.workers={workers}",
        f"hydra.sweep.dir={folder}",
    ]
    seconds = measure([sys.executable, "-P", "-m", "loopwright", "-m", *words]).seconds
    return seconds, pd.read_csv(folder / "summary.csv")


def pace(folder: Path) -> float:
    """The seconds from one finished job to the next, once the workers are up and have built their solvers."""
    ends = sorted(path.stat().st_mtime for path in folder.glob("jobs/*/job.json"))[4:]
    return (ends[-1] - ends[0]) / (len(ends) - 1)


def against_dompc(scratch: Path) -> str:
    sweep(scratch / "warm-up", 1, 1, *NMPC, "figures=false")  # so that neither timing pays for a cold cache
    (two, summary), (one, serial) = (sweep(scratch / f"on-{n}", SEEDS, n, *NMPC) for n in (2, 1))
    if not summary["NISE"].equals(serial["NISE"]):
        raise PeerError("one worker and two gave different scores")
    peer = run_script(
        "seeds_dompc.py", *(scratch / "on-2" / job / "trajectory.csv" for job in summary["folder"][:PEER_SEEDS])
    )
    loops = peer.report["seconds"]
    script = peer.seconds - sum(loops) + SEEDS * float(np.mean(loops))
    ours, theirs = f"{summary['NISE'][:PEER_SEEDS].mean():.3g}", f"{np.mean(peer.report['nise']):.3g}"
    whole = table(
        [f"{SEEDS} seeds", "wall time", "against do-mpc", "against one worker", f"NISE of the first {PEER_SEEDS}"],
        [
            [f"do-mpc script, scaled from {PEER_SEEDS} seeds", duration(script), "", "", theirs],
            ["loopwright, one worker", duration(one), speedup(one, script), "", ours],
            ["loopwright, two workers", duration(two), speedup(two, script), speedup(two, one), ours],
        ],
    )
    alone, paired = (pace(scratch / f"on-{n}") for n in (1, 2))
    return (
        f"{whole}\n\nWithout start-up and the report, a job takes {duration(alone)} on one worker and "
        f"{duration(paired)} on two: {speedup(paired, alone)}."
    )


def against_size(scratch: Path) -> str:
    rows = []
    for size in SIZES:
        seconds, _ = sweep(scratch / str(size), size, 2, "controller=pid")
        rows.append([f"{size:,}", duration(seconds), duration(seconds / size), duration(pace(scratch / str(size)))])
    return table(["PID jobs, two workers", "wall time", "per job", "per job, without start-up and report"], rows)


def main() -> None:
    print("## Sweeps\n")
    print(
        f"NMPC (`controller.solver=sqp`) with an EKF on {SEEDS} seeds of the tank's `sim4`. loopwright is timed as a "
        "whole command: start-up, every job's files, the summary and the report, after one untimed job has "
        "filled the caches. The do-mpc script builds its MPC "
        "once, uses do-mpc's simulator and a small NumPy EKF, gets the same disturbances and noise, and writes "
        f"nothing. It runs on one core and only {PEER_SEEDS} seeds of it are timed: its figure is its start-up plus "
        f"{SEEDS} times their mean. The second table uses PID, whose jobs are so short that any overhead shows.\n"
    )
    with tempfile.TemporaryDirectory() as scratch:
        print(against_dompc(Path(scratch)), against_size(Path(scratch)), sep="\n\n")
