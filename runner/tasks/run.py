"""`task=run`: one closed loop."""

from typing import TYPE_CHECKING

from ..base.terminal import note
from ..base.warnings import show_warnings
from .task import LOOP, WITHOUT_POOL, Call, Task

if TYPE_CHECKING:
    from ..results.result import Result

EXIT_STATUS = {"complete": 0, "interrupted": 130}


def run(call: Call) -> "Result":
    config = call.config()
    label = f"{config.plant.name}_{config.controller.name}_{config.scenario.name.rpartition('/')[2]}"
    with call.output(config, label) as folder:
        from ..job.job import run_job  # late, so that a wrong request is refused before the solvers load

        return run_job(config, folder, progress=call.interactive)


def show(result: "Result") -> int:
    for text in result.record["notes"]:
        note(text)
    print(result, f"results: {result.folder}", sep="\n", flush=True)
    show_warnings(result.warnings)
    if not result.complete:
        note(result.message, "stopped" if result.outcome == "interrupted" else "error")
    return 2 if result.record.get("user_error") else EXIT_STATUS.get(result.outcome, 1)


TASK = Task(run, show, reads=LOOP, refuses=WITHOUT_POOL, tolerates=("hydra",))
