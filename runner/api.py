"""The command line's jobs as Python functions, with the same keys. Files are kept only if a folder is named."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, Unpack

from .base.errors import UserError
from .config.arguments import Block, Location, Overrides, path_of, request_of
from .results.storage import load_result
from .tasks.driver import call

if TYPE_CHECKING:
    from .fitting.result import FitResult
    from .identification.result import IdentifyResult
    from .results.result import Result
    from .tasks.sweep import SweepResult
    from .tasks.tune.task import TuneResult
    from .tasks.verdict.task import CompareResult


class Keys(TypedDict, total=False):
    """The top-level keys. A name picks a file, a mapping sets keys inside the block, and a list is swept."""

    plant: str | Block | Sequence[str]
    controller: str | Block | Sequence[str] | type
    estimator: str | Block | Sequence[str] | type
    scenario: str | Block | Sequence[str]
    seed: int | Iterable[int]
    figures: bool
    figure_format: str | Sequence[str]
    plan_at: int | Sequence[int]
    robustness: bool
    live: bool
    data: Block
    fit: Block
    identify: Block
    tune: Block
    compare: Block
    sweep: Block
    report: Block


def run(
    *overrides: Overrides,
    config_dir: Location | Sequence[Location] = (),
    start_from: Location | None = None,
    folder: Location | None = None,
    **keys: Unpack[Keys],
) -> "Result":
    """One closed loop, as in `run("controller.horizon=25", plant="qtank", controller="nmpc", seed=3)`.

    An override is a `key=value` word or a mapping like `{"controller.horizon": 25}`. `config_dir` and `start_from`
    are the flags --config-dir and --from. A wrong request raises UserError. A run that the plant cuts short is
    returned with a warning; Ctrl-C saves the samples so far in `folder` and is raised again.
    """
    result: Result = call("run", request_of((*overrides, keys), config_dir, start_from), path_of(folder))
    if result.outcome == "interrupted":
        raise KeyboardInterrupt
    if result.record.get("user_error"):
        raise UserError(result.message)
    for warning in result.warnings:
        warnings.warn(str(warning), stacklevel=2)
    if not result.complete:
        warnings.warn(f"the run is incomplete and has no scores: {result.message}", stacklevel=2)
    return result


def sweep(
    *overrides: Overrides,
    config_dir: Location | Sequence[Location] = (),
    start_from: Location | None = None,
    folder: Location | None = None,
    **keys: Unpack[Keys],
) -> "SweepResult":
    """Every combination, as in `sweep(controller=["pid", "nmpc"], scenario="sim4", seed=range(20))`.

    Each list or range is swept. For one value that is itself a list, nest it: `{"controller.tail": [[60, 60]]}`.
    """
    result: SweepResult = call(
        "sweep", request_of((*overrides, keys), config_dir, start_from, multirun=True), path_of(folder)
    )
    if result.interrupted:
        raise KeyboardInterrupt
    for line in result.warnings:
        warnings.warn(line, stacklevel=2)
    if not result.complete:
        warnings.warn("some jobs have no scores: see the columns status and error of the summary.", stacklevel=2)
    return result


def compare(
    *overrides: Overrides,
    config_dir: Location | Sequence[Location] = (),
    start_from: Location | None = None,
    folder: Location | None = None,
    **keys: Unpack[Keys],
) -> "CompareResult":
    """Recommend a controller, as in `compare(plant="evaporator")`. Lists of controllers and scenarios are all taken."""
    request = request_of(("task=compare", *overrides, keys), config_dir, start_from, multirun=True)
    result: CompareResult = call("compare", request, path_of(folder))
    for text in result.warnings:
        warnings.warn(text, stacklevel=2)
    return result


def tune(
    *overrides: Overrides,
    config_dir: Location | Sequence[Location] = (),
    start_from: Location | None = None,
    folder: Location | None = None,
    **keys: Unpack[Keys],
) -> "TuneResult":
    """Each controller's trade-off of error and activity, as in `tune(controller=["pid", "lmpc"], scenario="sim4")`."""
    request = request_of(("task=tune", *overrides, keys), config_dir, start_from, multirun=True)
    result: TuneResult = call("tune", request, path_of(folder))
    for text in result.findings.warnings():
        warnings.warn(text, stacklevel=2)
    return result


def fit(
    *overrides: Overrides,
    config_dir: Location | Sequence[Location] = (),
    start_from: Location | None = None,
    folder: Location | None = None,
    **keys: Unpack[Keys],
) -> "FitResult":
    """Fit a plant's parameters, as in `fit(plant="qtank", data={"file": "record.csv"}, fit={"norm": "l1"})`."""
    result: FitResult = call("fit", request_of(("task=fit", *overrides, keys), config_dir, start_from), path_of(folder))
    for text in result.warnings:
        warnings.warn(text, stacklevel=2)
    return result


def identify(
    *overrides: Overrides,
    config_dir: Location | Sequence[Location] = (),
    start_from: Location | None = None,
    folder: Location | None = None,
    **keys: Unpack[Keys],
) -> "IdentifyResult":
    """Find transfer functions, as in `identify(data={"file": "steps.csv"}, identify={"inputs": "u", "outputs": "y"})`.

    With no file, it tests the plant. The `folder` then serves as `config_dir` for runs with `plant="identified"`.
    """
    request = request_of(("task=identify", *overrides, keys), config_dir, start_from)
    result: IdentifyResult = call("identify", request, path_of(folder))
    for warning in result.warnings:
        warnings.warn(str(warning), stacklevel=2)
    return result


def load(folder: Location) -> "Result":
    """The results that one run left in `folder`. No model or other code of the user's is loaded."""
    return load_result(Path(folder).expanduser())
