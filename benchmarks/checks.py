"""What a run's checks of its design and of its rows cost."""

import statistics
import time
from collections.abc import Callable
from typing import Any

from loopwright.config.compose import Composer
from loopwright.job import job

from .timing import duration, table

REPEATS = 3
RUNS = (
    "plant=qtank controller=pid scenario=sim4",
    "plant=qtank controller=lmpc scenario=sim4",
    "plant=qtank controller=rti scenario=sim4",
    "plant=evaporator controller=lmpc scenario=sim3",
    "plant=column controller=lmpc scenario=column/feed_flow",
    "plant=large controller=lmpc scenario=large/reference",
    "plant=large plant.arguments.m=40 plant.arguments.p=40 controller=lmpc scenario=large/reference",
    "plant=large plant.arguments.m=100 plant.arguments.p=100 controller=lmpc scenario=large/reference",
)


def clocked(function: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    """The function, noting the processor time of each call."""

    def call(*arguments: Any) -> Any:
        start = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - start)
        return result

    return call


def main() -> None:
    print("## The checks of a run\n")
    print(
        "The processor time of `checks/`, as a share of the job's, with no start-up, files or figures. A first job "
        "builds its parts and checks their design. Later jobs, such as a sweep's other seeds, reuse both.\n"
    )
    checks: list[float] = []
    jobs: list[float] = []
    run_job = clocked(job.run_job, jobs)
    job.check_job = clocked(job.check_job, checks)
    run_job(Composer([]).config(["plant=qtank_nmp", "controller=lmpc", "scenario=sim4"]))  # pays for the imports
    rows = []
    for words in RUNS:
        del checks[:], jobs[:]
        for seed in range(1 + REPEATS):
            run_job(Composer([]).config([*words.split(), f"seed={seed}"]))
        row = [f"`{words}`"]
        for part in (slice(1), slice(1, None)):
            own, whole = statistics.median(checks[part]), statistics.median(jobs[part])
            row += [duration(whole), f"{100 * own / whole:.1f} %"]
        rows.append(row)
    print(table(["run", "first job", "its checks", "later job", "its checks"], rows))
