"""A run's metrics: the table that says what each means, and their values.

They need only the rows of trajectory.csv and what run.json says of the plant. To add one that is a sum over the
outputs or the inputs, write its share and give it a row in `METRICS`. Any other also gets a line in `compute_metrics`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from .record import RunRecord

if TYPE_CHECKING:  # a sweep reads the table long before it needs pandas
    from pandas import DataFrame

LIMIT_TOLERANCE = 1e-4  # of an output's step: an MPC that rides a limit is not outside it
_EXPRESSION_ENDINGS = ("_mean", "_final", "_total", "_min", "_max")

Columns = Mapping[str, np.ndarray]  # a trajectory's numbers; pandas would take longer to find a column than to score it


class Direction(IntEnum):
    """Which values are better."""

    LOWER = -1
    UNKNOWN = 0
    HIGHER = 1


@dataclass(frozen=True)
class Metric:
    """A column of metrics.csv, together with those that extend its name, like `NISE_h1` or `solve_time_max`."""

    name: str
    title: str
    direction: Direction = Direction.LOWER


@dataclass(frozen=True, kw_only=True)
class Score(Metric):
    """A sum with a share for each variable of a `group`. Summaries show a `headline` score without being asked."""

    group: str
    share: Callable[[Columns, RunRecord, str], float]
    headline: bool = True


def _scaled_error(columns: Columns, record: RunRecord, output: str) -> np.ndarray:
    """The setpoint minus the true output, divided by `scale`."""
    error = columns[f"{output}_sp"] - columns[output]
    return error / record["variables"]["outputs"][output]["scale"]


def _mean_squared_error(columns: Columns, record: RunRecord, output: str) -> float:
    return float(np.mean(_scaled_error(columns, record, output) ** 2))


def _mean_absolute_error(columns: Columns, record: RunRecord, output: str) -> float:
    return float(np.mean(np.abs(_scaled_error(columns, record, output))))


def _mean_squared_move(columns: Columns, record: RunRecord, name: str) -> float:
    """A move is the change of the commanded input, the first from the initial one, divided by `scale`."""
    command = columns[f"{name}_cmd" if f"{name}_cmd" in columns else name]
    moves = np.diff(command, prepend=record["initial_input"][name]) / record["variables"]["inputs"][name]["scale"]
    return float(np.mean(moves**2))


METRICS = (
    NISE := Score("NISE", "NISE", group="outputs", share=_mean_squared_error),
    Score("NIAE", "NIAE", group="outputs", share=_mean_absolute_error),
    NISDU := Score("NISdU", "NISΔU", group="inputs", share=_mean_squared_move),
    Metric("time_outside", "time_outside"),
    Metric("amount_outside", "amount_outside"),
    Metric("solve_time", "solve_time"),
    Metric("feedback_time", "feedback_time"),
    Metric("estimate_time", "estimate_time"),
)
SCORES = tuple(metric for metric in METRICS if isinstance(metric, Score))
HEADLINE_SCORES = tuple(score for score in SCORES if score.headline)


def metric_of(column: str) -> Metric:
    """What any column of metrics.csv means. One that the table lacks is its own title, and has no direction."""
    if column.startswith("partial_"):  # never ranked, since the runs ended at different times
        return Metric(column, f"partial_{metric_of(column.removeprefix('partial_')).title}", Direction.UNKNOWN)
    for metric in sorted(METRICS, key=lambda metric: -len(metric.name)):
        if column == metric.name or column.startswith(f"{metric.name}_"):
            return Metric(column, metric.title + column.removeprefix(metric.name), metric.direction)
    return Metric(column, column, Direction.UNKNOWN)


def default_metrics(columns: Sequence[str]) -> list[str]:
    """What to compare of runs with these columns: headline scores, the time outside any limits, the plant's own."""
    chosen = [score.name for score in HEADLINE_SCORES if score.name in columns or not columns]
    if any(name.startswith("time_outside_") for name in columns):
        chosen.append("time_outside")
    return chosen + [name for name in columns if name.endswith(_EXPRESSION_ENDINGS) and not metric_of(name).direction]


def compute_metrics(
    trajectory: "DataFrame", record: RunRecord, more: Mapping[str, float] | None = None
) -> dict[str, Any]:
    """The row of metrics.csv, with `more` scores of the controller's own.

    The scores of an incomplete run are NaN, since a mean over its first samples would pass for the scenario's.
    Only `partial_NISE` and its like hold what it scored so far.
    """
    shares = _shares(trajectory, record)
    totals = {score: float(sum(parts.values())) if parts else np.nan for score, parts in shares.items()}
    details = _limit_metrics(trajectory, record) | _expression_metrics(trajectory, record) | dict(more or {})
    per_channel = {f"{score}_{name}": value for score, parts in shares.items() for name, value in parts.items()}
    partial = {}
    if record["outcome"] != "complete":
        partial = {f"partial_{score}": value for score, value in totals.items()}
        totals, details, per_channel = (dict.fromkeys(part, np.nan) for part in (totals, details, per_channel))
    counts = {
        "failures": int((trajectory["status"] != "ok").sum()),
        "warnings": len(record.get("warnings", [])),
        "outcome": record["outcome"],
        "samples": len(trajectory),
        "samples_planned": record["samples_planned"],
    }
    return dict(record["job"]) | totals | counts | partial | details | _times(trajectory) | per_channel


def _shares(trajectory: "DataFrame", record: RunRecord) -> dict[str, dict[str, float]]:
    """Each score's share of each variable. A run with no rows has none."""
    if trajectory.empty:
        return {score.name: {} for score in SCORES}
    numbers = trajectory.select_dtypes(["number", "bool"])
    columns = dict(zip(numbers.columns, numbers.to_numpy(dtype=float).T, strict=True))
    return {
        score.name: {name: score.share(columns, record, name) for name in record["variables"][score.group]}
        for score in SCORES
    }


def _column(trajectory: "DataFrame", name: str) -> np.ndarray:
    return trajectory[name].to_numpy(dtype=float)


def _limit_metrics(trajectory: "DataFrame", record: RunRecord) -> dict[str, float]:
    """The time outside the output limits and the integral of the excess. A row counts for one sample time."""
    sample_time = record["sample_time"]
    any_outside = np.zeros(len(trajectory), dtype=bool)
    amount, per_output = 0.0, {}
    for name, output in record["variables"]["outputs"].items():
        sides = [(key, sign) for key, sign in ((f"{name}_min", -1), (f"{name}_max", 1)) if key in trajectory]
        if not sides:
            continue
        excess = np.zeros(len(trajectory))
        for key, sign in sides:  # fmax, because an empty cell is no limit
            excess = np.fmax(excess, sign * (_column(trajectory, name) - _column(trajectory, key)))
        outside = excess > LIMIT_TOLERANCE * abs(output["step"] or 0.0)
        any_outside |= outside
        per_output[f"time_outside_{name}"] = float(outside.sum() * sample_time)
        per_output[f"amount_outside_{name}"] = float(excess.sum() * sample_time)
        amount += per_output[f"amount_outside_{name}"] / output["scale"]
    return {"time_outside": float(any_outside.sum() * sample_time), "amount_outside": amount} | per_output


def _expression_metrics(trajectory: "DataFrame", record: RunRecord) -> dict[str, float]:
    metrics = {}
    for name, expression in record["variables"]["expressions"].items():
        if (kind := expression["metric"]) is None:
            continue
        if trajectory.empty:
            value: float | None = np.nan
        elif kind == "final":
            value = record["final"].get(name)
        elif kind == "total":
            value = _column(trajectory, name).sum() * record["sample_time"]
        else:
            value = getattr(np, kind)(_column(trajectory, name))
        metrics[f"{name}_{kind}"] = np.nan if value is None else float(value)
    return metrics


def _times(trajectory: "DataFrame") -> dict[str, float]:
    return {
        f"{column}_{statistic}": float(getattr(trajectory[column].astype(float), statistic)())
        for column in ("solve_time", "feedback_time", "estimate_time")
        if column in trajectory
        for statistic in ("median", "mean", "max")
    }
