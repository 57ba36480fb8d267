"""A run's files: saving them, and opening those of any release."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.csv_text import unguarded
from ..base.errors import UserError
from ..base.files import read_csv, write_csv, write_json, write_text
from ..config.saved import read_saved, saved_text
from .record import RunRecord

if TYPE_CHECKING:  # a sweep starts its workers before it needs pandas
    import numpy as np

    from .result import Result

FORMAT_VERSION = 1


def save_result(result: "Result", folder: Path, scores_only: bool = False) -> None:
    """run.json comes last, so a folder that has it has the other files too.

    With `scores_only`, a complete run leaves out its trajectory and its steps. Its config.yaml can make them again.
    """
    write_text(folder / "config.yaml", saved_text(result.config))
    write_csv(folder / "metrics.csv", [result.metrics])
    if not (scores_only and result.complete):
        write_csv(folder / "trajectory.csv", result.trajectory)
        if result.record.get("steps") and len(result.steps):
            write_csv(folder / "step_metrics.csv", result.steps)
    write_json(folder / "run.json", result.record)


def load_result(folder: Path) -> "Result":
    """A job's results from its folder. No model or other code of the user's is loaded."""
    from .result import Result

    record = load_record(folder)
    if not (folder / "trajectory.csv").exists():
        raise UserError(
            f"{folder} has no trajectory.csv. A run of task=tune keeps only its scores, unless tune.trajectories is "
            f"true. Repeat the run with --from {folder / 'config.yaml'} task=run."
        )
    trajectory = read_csv(folder / "trajectory.csv", ["status"])
    _check_rows(folder / "trajectory.csv", len(trajectory), record["samples"])
    metrics, config = load_metrics(folder), read_saved(folder / "config.yaml")
    return Result(config, trajectory, metrics, record["outcome"], record["message"], record, folder)


def load_columns(folder: Path, record: RunRecord, names: Collection[str]) -> dict[str, "np.ndarray"]:
    """Those of these columns of numbers that the trajectory has. It is far quicker than `load_result`."""
    import pandas as pd

    path = folder / "trajectory.csv"
    try:
        frame = pd.read_csv(path, usecols=lambda name: unguarded(name) in names, dtype=float)
    except (OSError, ValueError) as error:
        raise UserError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    _check_rows(path, len(frame), record["samples"])
    return dict(zip(map(unguarded, frame.columns), frame.to_numpy().T, strict=True))


def load_record(folder: Path) -> RunRecord:
    path = folder / "run.json"
    if not path.is_file():
        raise UserError(f"{folder} holds no finished job: there is no run.json. Name the folder of one run.")
    try:
        record: RunRecord = json.loads(path.read_text(encoding="utf-8-sig"))
        version, _, _ = record["format_version"], record["outcome"], record["message"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is not the record of a job ({type(error).__name__}: {error}).") from None
    if version != FORMAT_VERSION:
        raise UserError(f"{path} has format {version}, and this loopwright reads format {FORMAT_VERSION}. Upgrade it.")
    return record


def load_metrics(folder: Path) -> dict[str, Any]:
    table = read_csv(folder / "metrics.csv", ["plant", "controller", "estimator", "scenario"])
    _check_rows(folder / "metrics.csv", len(table), 1)
    metrics: dict[str, Any] = table.to_dict("records")[0]
    return metrics


def _check_rows(path: Path, found: int, written: int) -> None:
    if found != written:
        raise UserError(
            f"{path.parent} was changed after its run: {path.name} has {found} rows of {written}. "
            f"Repeat the run with --from {path.with_name('config.yaml')}."
        )
