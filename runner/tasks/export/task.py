"""`task=export`: the controller and its estimator as C99."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ...base.errors import UserError
from ...base.terminal import note
from ...base.warnings import show_warnings
from ...config.adapter.grammar import parse_override
from ...schema.root import Config
from ..task import PARTS, WITHOUT_POOL, Call, Task

if TYPE_CHECKING:
    from .export import Export

_CONTROLLERS, _ESTIMATORS = ("pid", "lmpc", "rti"), ("none", "kf", "ekf")


def run(call: Call) -> "tuple[Export, str]":
    """The export, and the command that runs its code in the loop."""
    config = call.config()
    refuse_unexportable(config)
    with call.output(config, f"{config.plant.name}_{config.controller.name}_export") as folder:
        from ..tune.tunings import command_using  # late, so that a wrong request is refused before the solvers load
        from .export import CHOICE, export

        assert folder is not None
        kept = tuple(text for text in call.request.overrides if parse_override(text).key.split(".")[0] != "export")
        use = [f"controller={CHOICE}", f"estimator={CHOICE}", *(["task=run"] if call.request.saved else [])]
        return export(config, folder), command_using(replace(call.request, overrides=kept), folder, use)


def refuse_unexportable(config: Config) -> None:
    """What the config alone shows."""
    controller, estimator, forecast = config.controller, config.estimator, config.scenario.forecast
    if controller.kind not in _CONTROLLERS:
        reason = (
            f"controller={controller.name} runs on Python or on a solver's library. Choose controller=pid, "
            "pid_advanced or lmpc, or for nonlinear MPC rti."
        )
    elif estimator.kind not in _ESTIMATORS:
        why = "reads the true state, which a real plant does not tell" if estimator.kind == "ideal" else "has no C"
        reason = f"estimator={estimator.name} {why}. Choose estimator=kf, ekf or none."
    elif controller.delay not in ("none", 0):
        reason = (
            f"controller.delay is {controller.delay}, which simulates a computing time that the code will have of its "
            "own. Set controller.delay=none, and give a known delay to the plant as an input's dead_time."
        )
    elif controller.kind != "pid" and "perfect" in (forecast.values() if isinstance(forecast, dict) else [forecast]):
        reason = "the code takes no forecast of the disturbances. Set scenario.forecast=constant."
    else:
        return
    raise UserError(f"cannot export: {reason}")


def show(result: "tuple[Export, str]") -> int:
    export, command = result
    config = export.original.config
    for text in export.original.record["notes"]:
        note(text)
    source, header, test = (export.folder / name for name in export.files[:3])
    print(f"code: {source} and {header}, with {export.memory / 1000:.0f} kB of working memory")
    print(f"test vectors: {test}, with {export.test_samples} samples of scenario={config.scenario.name}")
    if export.in_c is None:
        reason = "no C compiler was found that builds it" if config.export.check else "export.check is false"
        print(f"not checked: {reason}")
    else:
        print(
            f"checked: compiled and put back into the loop, its commands over {len(export.original.trajectory)} samples"
            f" differ from the original's by at most {export.difference:.1e} of an input's size"
        )
    print(f"next: {command}", flush=True)
    show_warnings(export.warnings)
    return int(any(warning.code == "export_differs" for warning in export.warnings))


_REFUSED = dict.fromkeys(WITHOUT_POOL, "It exports one controller. Leave it out.")
TASK = Task(run, show, reads=(*PARTS, "seed"), refuses=_REFUSED, tolerates=("hydra",))
