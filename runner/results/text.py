"""One run in a few lines of text."""

import math
from typing import TYPE_CHECKING, Any

from ..base.terminal import printable
from ..render.tables import value_text, values_as_text
from .metrics import HEADLINE_SCORES, Score
from .record import why_unscored

if TYPE_CHECKING:
    from .result import Result

MOST_CHANNELS = 6


def summary(result: "Result") -> str:
    job = "  ".join(f"{key}={value}" for key, value in result.record["job"].items())
    if reason := why_unscored(result.record):
        lines = [job, "", f"NO SCORES: {reason}"]
    elif result.complete:
        lines = [job, "", values_as_text(_score_rows(result)), "", *_details(result)]
    else:
        lines = [job, "", *_incomplete(result)]
    return printable("\n".join([*lines, *_solves(result)]))


def scores_and_remarks(result: "Result") -> tuple[list[list[Any]], list[str]]:
    """For a page: the table of scores, header first, and the lines below it. An incomplete run has no table."""
    if reason := why_unscored(result.record):
        return [], [f"NO SCORES: {reason}", *_solves(result)]
    if result.complete:
        return _score_rows(result), [*_details(result), *_solves(result)]
    return [], [*_incomplete(result), *_solves(result)]


def _scores(result: "Result") -> list[Score]:
    """A result that an earlier release stored lacks the scores added since."""
    return [score for score in HEADLINE_SCORES if score.name in result.metrics]


def _score_rows(result: "Result") -> list[list[Any]]:
    metrics, variables = result.metrics, result.record["variables"]
    shown = _scores(result)
    rows: list[list[Any]] = [
        ["", *(score.title for score in shown)],
        ["total", *(metrics[score.name] for score in shown)],
    ]
    for group in dict.fromkeys(score.group for score in shown):
        scores = [score.name for score in shown if score.group == group]
        names, rest = list(variables[group]), []
        if len(names) > MOST_CHANNELS:
            names.sort(key=lambda name: -metrics[f"{scores[0]}_{name}"])
            names, rest = names[: MOST_CHANNELS - 2], names[MOST_CHANNELS - 2 :]
        parts = [(name, [name]) for name in names] + ([(f"{len(rest)} more {group}", rest)] if rest else [])
        for title, members in parts:
            shares = {score: sum(metrics[f"{score}_{name}"] for name in members) for score in scores}
            rows.append([title, *(shares.get(score.name) for score in shown)])
    return rows


def _details(result: "Result") -> list[str]:
    metrics, time_unit = result.metrics, result.record["time_unit"]
    lines = []
    for name, expression in result.record["variables"]["expressions"].items():
        if kind := expression["metric"]:
            unit = f"{expression['unit']}·{time_unit}".lstrip("·") if kind == "total" else expression["unit"]
            lines.append(
                f"{expression['label'] or name}, {kind}: {value_text(metrics[f'{name}_{kind}'])} {unit}".rstrip()
            )
    if "time_to_goal" in metrics:
        lines.append(f"time to goal: {value_text(metrics['time_to_goal'])} {time_unit}")
    if "time_outside_bands" in metrics:
        lines.append(f"outside bands: {value_text(metrics['time_outside_bands'])} {time_unit}")
    if any(f"time_outside_{name}" in metrics for name in result.record["variables"]["outputs"]):
        time, amount = value_text(metrics["time_outside"]), value_text(metrics["amount_outside"])
        lines.append(f"outside limits: {time} {time_unit}, integrated excess {amount}")
    return lines


def _incomplete(result: "Result") -> list[str]:
    metrics, scores = result.metrics, _scores(result)
    lines = [f"INCOMPLETE ({result.outcome}): {metrics['samples']} of {metrics['samples_planned']} samples, no scores"]
    if metrics["samples"]:
        so_far = ", ".join(f"{score.title} {value_text(metrics[f'partial_{score.name}'])}" for score in scores)
        lines.append(f"so far: {so_far}")
    return lines


def _solves(result: "Result") -> list[str]:
    metrics, rows = result.metrics, result.trajectory
    if rows.empty:
        return []
    failures = f"failed solves: {metrics['failures']} of {len(rows)}"
    if metrics["failures"]:
        first = rows[rows["status"] != "ok"].iloc[0]
        failures += f", the first at {first['time']:g} {result.record['time_unit']}: {first['status']}"
    if math.isnan(metrics["solve_time_median"]):  # an environment does not time its caller
        return [failures]
    solve, longest, feedback = (
        _duration(metrics[key]) for key in ("solve_time_median", "solve_time_max", "feedback_time_median")
    )
    return [failures, f"time per sample: median {solve}, longest {longest}; feedback {feedback}"]


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"
