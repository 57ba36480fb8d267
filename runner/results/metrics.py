"""A run's metrics: the table that says what each means, and their values.

They need only the rows of trajectory.csv and what run.json says of the plant. To add one that is a sum over the
outputs or the inputs, write its share and give it a row in `METRICS`. Any other also gets a line in `compute_metrics`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.names import command_column
from .record import RunRecord, why_unscored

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
    reserved: bool = True  # false if a plant may well give the name to an expression, whose columns keep their meaning


@dataclass(frozen=True, kw_only=True)
class Score(Metric):
    """A sum with a share for each variable of a `group`. Summaries show a `headline` score without being asked.

    With a `scale_power`, the shares are in their own units, and the sum divides each by that power of its `scale`.
    """

    group: str
    share: Callable[[Columns, RunRecord, str], float]
    headline: bool = True
    scale_power: int = 0

    def total(self, shares: Mapping[str, float], record: RunRecord) -> float:
        variables = record["variables"][self.group]
        scaled = [share / variables[name]["scale"] ** self.scale_power for name, share in shares.items()]
        return float(sum(scaled)) if scaled else np.nan


def _error(columns: Columns, output: str) -> np.ndarray:
    """The setpoint minus the true output."""
    return columns[f"{output}_sp"] - columns[output]


def _moves(columns: Columns, record: RunRecord, name: str) -> np.ndarray:
    """The changes of the commanded input, the first from the initial one."""
    command = columns[command_column(name, columns)]
    return command - np.concatenate([[record["initial_input"][name]], command[:-1]])


def _scaled_error(columns: Columns, record: RunRecord, output: str) -> np.ndarray:
    return _error(columns, output) / record["variables"]["outputs"][output]["scale"]


def _mean_squared_error(columns: Columns, record: RunRecord, output: str) -> float:
    return float(np.mean(_scaled_error(columns, record, output) ** 2))


def _mean_absolute_error(columns: Columns, record: RunRecord, output: str) -> float:
    return float(np.mean(np.abs(_scaled_error(columns, record, output))))


def _mean_squared_move(columns: Columns, record: RunRecord, name: str) -> float:
    return float(np.mean((_moves(columns, record, name) / record["variables"]["inputs"][name]["scale"]) ** 2))


def _integral_absolute_error(columns: Columns, record: RunRecord, output: str) -> float:
    return float(np.abs(_error(columns, output)).sum() * record["sample_time"])


def _integral_squared_error(columns: Columns, record: RunRecord, output: str) -> float:
    return float((_error(columns, output) ** 2).sum() * record["sample_time"])


def _integral_timed_error(columns: Columns, record: RunRecord, output: str) -> float:
    """The time counts from the start of the run."""
    return float(columns["time"] @ np.abs(_error(columns, output)) * record["sample_time"])


def _total_variation(columns: Columns, record: RunRecord, name: str) -> float:
    return float(np.abs(_moves(columns, record, name)).sum())


def _classic(name: str, group: str, share: Callable[[Columns, RunRecord, str], float], power: int = 1) -> Score:
    return Score(name, name, reserved=False, group=group, share=share, headline=False, scale_power=power)


METRICS = (
    NISE := Score("NISE", "NISE", group="outputs", share=_mean_squared_error),
    Score("NIAE", "NIAE", group="outputs", share=_mean_absolute_error),
    NISDU := Score("NISdU", "NISΔU", group="inputs", share=_mean_squared_move),
    _classic("IAE", "outputs", _integral_absolute_error),
    _classic("ISE", "outputs", _integral_squared_error, power=2),
    _classic("ITAE", "outputs", _integral_timed_error),
    _classic("TV", "inputs", _total_variation),
    Metric("overshoot", "overshoot", reserved=False),
    Metric("rise_time", "rise_time", reserved=False),
    Metric("settling_time", "settling_time", reserved=False),
    Metric("peak_error", "peak_error", reserved=False),
    Metric("unsettled", "unsettled", reserved=False),
    Metric("time_outside", "time_outside"),
    Metric("amount_outside", "amount_outside"),
    Metric("time_to_goal", "time_to_goal", reserved=False),
    Metric("peak_sensitivity", "peak_sensitivity", reserved=False),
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
        if column.endswith(_EXPRESSION_ENDINGS) and not metric.reserved:
            continue
        if column == metric.name or column.startswith(f"{metric.name}_"):
            return Metric(column, metric.title + column.removeprefix(metric.name), metric.direction)
    return Metric(column, column, Direction.UNKNOWN)


def default_metrics(columns: Sequence[str]) -> list[str]:
    """What to compare of runs with these columns: headline scores, times by limits and goals, the plant's own."""
    chosen = [score.name for score in HEADLINE_SCORES if score.name in columns or not columns]
    if any(name.startswith("time_outside_") for name in columns):
        chosen.append("time_outside")
    if "time_to_goal" in columns:
        chosen.append("time_to_goal")
    own = [name for name in columns if name.endswith(_EXPRESSION_ENDINGS) and not metric_of(name).direction]
    variables = [name.partition("_")[2] for name in columns if name.startswith((f"{NISE.name}_", f"{NISDU.name}_"))]
    shares = {f"{metric.name}_{name}" for metric in METRICS for name in variables}
    return chosen + [name for name in own if name not in shares]


def compute_metrics(
    trajectory: "DataFrame", record: RunRecord, more: Mapping[str, float] | None = None
) -> dict[str, Any]:
    """The row of metrics.csv, with `more` scores of the controller's own.

    The scores of an incomplete run are NaN, since a mean over its first samples would pass for the scenario's.
    Only `partial_NISE` and its like hold what it scored so far.
    """
    from .steps import step_rows, worst_of_steps  # late, like pandas

    columns = numbers_of(trajectory, record)
    shares = {score: _shares(score, columns, record) for score in SCORES}
    totals = {score.name: score.total(shares[score], record) for score in HEADLINE_SCORES}
    details = _limit_metrics(trajectory, record) | _expression_metrics(trajectory, record) | dict(more or {})
    if record.get("goal"):
        details["time_to_goal"] = _time_to_goal(trajectory, record)
    further = {}
    for score, parts in shares.items():
        if not score.headline:
            further[score.name] = score.total(parts, record)
        further |= {f"{score.name}_{name}": value for name, value in parts.items()}
    further |= worst_of_steps(step_rows(columns, record), record)
    further = {key: value for key, value in further.items() if key not in details}  # a user's own `IAE` stays
    partial = {}
    if record["outcome"] != "complete" or why_unscored(record):
        partial = {f"partial_{score}": value for score, value in totals.items() if not why_unscored(record)}
        totals, details, further = (dict.fromkeys(part, np.nan) for part in (totals, details, further))
    counts = {
        "failures": len(trajectory) - trajectory["status"].tolist().count("ok"),
        "warnings": len(record.get("warnings", [])),
        "outcome": record["outcome"],
        "samples": len(trajectory),
        "samples_planned": record["samples_planned"],
    }
    if "rig" in record:
        counts["overruns"] = record["rig"]["overruns"]
    return dict(record["job"]) | totals | counts | partial | details | _times(trajectory) | further


def numbers_of(trajectory: "DataFrame", record: RunRecord) -> Columns:
    """The columns that scores are made of. A run with no rows has none."""
    if trajectory.empty:
        return {}
    outputs, inputs = record["variables"]["outputs"], record["variables"]["inputs"]
    names = ["time", *outputs, *inputs, *(f"{name}_sp" for name in outputs), *(f"{name}_cmd" for name in inputs)]
    return {name: _column(trajectory, name) for name in names if name in trajectory}


def _shares(score: Score, columns: Columns, record: RunRecord) -> dict[str, float]:
    return {name: score.share(columns, record, name) for name in record["variables"][score.group] if columns}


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


def _time_to_goal(trajectory: "DataFrame", record: RunRecord) -> float:
    """The run ended with the sample in which the goal was met. Within it, the signals are taken to run straight.

    Whole samples would hide every difference between two controllers that is shorter than one.
    """
    if trajectory.empty:
        return np.nan
    shares = [0.0]
    for name, limits in record["goal"].items():
        before, after = _column(trajectory, name)[-1], record["final"].get(name)
        low = -np.inf if limits["min"] is None else limits["min"]
        high = np.inf if limits["max"] is None else limits["max"]
        if after is None or not low <= after <= high:
            return np.nan
        if not low <= before <= high:
            shares.append((np.clip(before, low, high) - before) / (after - before))
    return float((len(trajectory) - 1 + max(shares)) * record["sample_time"])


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
    metrics = {}
    for name in ("solve_time", "feedback_time", "estimate_time"):
        if name in trajectory:
            times = _column(trajectory, name)
            for statistic in ("median", "mean", "max"):
                metrics[f"{name}_{statistic}"] = float(getattr(np, statistic)(times)) if len(times) else np.nan
    return metrics
