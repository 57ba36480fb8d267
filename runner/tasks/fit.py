"""`task=fit`: a plant's parameters from a record."""

from ..base.shell import command_line
from ..base.terminal import note
from ..base.warnings import show_warnings
from ..fitting.result import FitResult
from ..fitting.task import run_fit
from .task import FIGURES, Call, Task

_WAY_OUT = "A fit takes only corruption and mismatch from the scenario. Remove it; fit.test sets up a simulated test."


def run(call: Call) -> FitResult:
    config = call.config()
    with call.output(config, f"{config.plant.name}_fit") as folder:
        return run_fit(config, folder)


def show(result: FitResult) -> int:
    for text in result.notes:
        note(text)
    print(result, f"\nresults: {result.folder}", sep="\n", flush=True)
    if result.converged:
        words = ["run", "--config-dir", str(result.folder), f"plant={result.plant_name}"]
        print(f"next: {command_line(words)}", flush=True)
    show_warnings(result.coded_warnings)
    return 0 if result.converged else 1


TASK = Task(
    run,
    show,
    reads=("plant", "scenario", "scenario.corruption", "scenario.mismatch", "scenario.plant", "seed", *FIGURES),
    refuses={"scenario.*": _WAY_OUT},
    tolerates=("hydra", "sweep", "report"),
    lenient_in_python=True,
)
