"""`task=identify`: transfer functions with dead time from records, or from a test of the plant."""

from ..base.errors import UserError
from ..base.shell import command_line
from ..base.terminal import note
from ..base.warnings import show_warnings
from ..config.adapter.grammar import parse_override
from ..identification.result import PLANT_NAME, IdentifyResult
from ..identification.task import run_identification, uses_plant
from .task import FIGURES, Call, Task

_OF_CONTROLLERS = ("setpoints", "limits", "preview", "forecast", "estimator", "tuning")


def run(call: Call) -> IdentifyResult:
    config = call.config()
    keys = [parse_override(text).key for text in call.request.overrides]
    if "plant" in keys and config.identify.use_plant is None:  # kept in the config, so that --from does the same
        config = config.model_copy(update={"identify": config.identify.model_copy(update={"use_plant": True})})
    for key in keys:
        block = key.partition(".")[0]
        if block == "plant" and not uses_plant(config):
            raise UserError(
                f"{key} has no effect, since the variables come from the record and no plant is used. Set "
                f"identify.time_unit or data.units here, and other keys when you run plant={PLANT_NAME}."
            )
        if block == "scenario" and (config.data.file or config.data.download):
            raise UserError(f"{key} describes a test of the plant, but there is a record. Remove it, or data.file.")
    with call.output(config, PLANT_NAME) as folder:
        return run_identification(config, folder)


def show(result: IdentifyResult) -> int:
    for text in result.notes:
        note(text)
    print(result, f"\nresults: {result.folder}", sep="\n", flush=True)
    if result.plant is not None:
        words = ["run", "--config-dir", str(result.folder), f"plant={PLANT_NAME}", "task=compare"]
        # A record's standard errors are far smaller than a real plant's drift. An FMU is the true plant itself.
        drift = [] if "fmu" in result.plant else ["compare.gain_error=0.2"]
        print(f"next: {command_line([*words, *drift])}", flush=True)
    show_warnings(result.warnings)
    return 1 if result.plant is None else 0


TASK = Task(
    run,
    show,
    reads=("plant", "scenario", "seed", *FIGURES),
    refuses={f"scenario.{key}": "The test runs in open loop. Remove it." for key in _OF_CONTROLLERS}
    | {"scenario.duration": "Set identify.test.duration."},
    tolerates=("hydra", "sweep", "report"),
)
