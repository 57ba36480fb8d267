"""`task=inspect`: what a plant is like, and the tunings that follow from it."""

from pathlib import Path
from typing import TYPE_CHECKING

from ...base.terminal import note
from ...base.warnings import RunWarning, show_warnings
from ...config.adapter.grammar import parse_override
from ..task import FIGURES, PARTS, WITHOUT_POOL, Call, Task

if TYPE_CHECKING:
    from .inspection import Inspection


def run(call: Call) -> "tuple[Inspection, Path | None]":
    config, overrides = call.config(), call.request.overrides
    keys = [parse_override(text).key for text in overrides]

    # The baselines' tunings are shown whatever the request chose; its own keys go with its own choices only.
    configs = [config]
    has_pid = config.controller.name == "pid"
    has_filter = config.estimator.kind in ("kf", "ekf", "ukf", "mhe", "mhe_l1")
    for group, name, is_shown in (("controller", "pid", has_pid), ("estimator", "ekf", has_filter)):
        if not is_shown:
            kept = [text for text in overrides if parse_override(text).key.split(".")[0] != group]
            configs.append(call.composer.config([*kept, f"{group}={name}"]))

    with call.output(config, f"{config.plant.name}_inspect") as folder:
        from .inspection import inspect_plant  # late, so that a wrong request is refused before the solvers load

        inspection = inspect_plant(configs, {key.split(".")[0] for key in keys if "." in key})
        if folder is not None:
            inspection.save(folder, config)
    return inspection, folder


def show(result: "tuple[Inspection, Path | None]") -> int:
    inspection, folder = result
    print(inspection, f"\nresults: {folder}", sep="\n", flush=True)
    for text in inspection.record["notes"]:
        note(text)
    show_warnings(RunWarning(**each) for each in inspection.record["warnings"])
    return 0


_REFUSED = dict.fromkeys(("scenario.*", "seed", "live", "plan_at", *WITHOUT_POOL), "It runs no scenario. Leave it out.")
TASK = Task(run, show, reads=(*PARTS, *FIGURES), refuses=_REFUSED, tolerates=("hydra",))
