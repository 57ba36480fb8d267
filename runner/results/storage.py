"""A run's files: saving them, and opening those of any release."""

import json
from pathlib import Path

from ..base.errors import UserError
from ..base.files import read_csv, write_csv, write_json, write_text
from ..config.saved import read_saved, saved_text
from .result import Result

FORMAT_VERSION = 1


def save_result(result: Result, folder: Path) -> None:
    """run.json comes last, so a folder that has it has the other files too."""
    write_text(folder / "config.yaml", saved_text(result.config))
    write_csv(folder / "trajectory.csv", result.trajectory)
    write_csv(folder / "metrics.csv", [result.metrics])
    if len(result.steps):
        write_csv(folder / "step_metrics.csv", result.steps)
    write_json(folder / "run.json", result.record)


def load_result(folder: Path) -> Result:
    """A job's results from its folder. No model or other code of the user's is loaded."""
    path = folder / "run.json"
    if not path.is_file():
        raise UserError(f"{folder} holds no finished job: there is no run.json. Name the folder of one run.")
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        version, outcome, message = record["format_version"], record["outcome"], record["message"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is not the record of a job ({type(error).__name__}: {error}).") from None
    if version != FORMAT_VERSION:
        raise UserError(f"{path} has format {version}, and this loopwright reads format {FORMAT_VERSION}. Upgrade it.")
    trajectory = read_csv(folder / "trajectory.csv", ["status"])
    metrics = read_csv(folder / "metrics.csv", ["plant", "controller", "estimator", "scenario"])
    if len(trajectory) != record["samples"] or len(metrics) != 1:
        raise UserError(
            f"{folder} was changed after its run: trajectory.csv has {len(trajectory)} rows of {record['samples']}, "
            f"and metrics.csv {len(metrics)} of 1. Repeat the run with --from {folder / 'config.yaml'}."
        )
    config = read_saved(folder / "config.yaml")
    return Result(config, trajectory, metrics.to_dict("records")[0], outcome, message, record, folder)
