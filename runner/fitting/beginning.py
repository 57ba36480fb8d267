"""Checks on how a record begins, since a free initial state can hide what the model gets wrong there."""

from dataclasses import replace

import numpy as np

from ..base.errors import RunError, listed
from ..base.warnings import warn
from ..numerics.symbolic import Array
from .model import FitModel
from .problem import Problem
from .runs import Run
from .search import Found
from .uncertainty import robust_spread

_FEWEST_AT_REST = 3  # readings
_UNMOVED = 0.02  # of a signal's range
_NEARLY_AS_WELL = 1.5  # times the typical residual


def starts_at_rest(run: Run) -> bool:
    """Whether the readings show no trend beyond their noise until an input or a disturbance first moves."""
    moved = (np.abs(run.known - run.known[0]) > _UNMOVED * np.ptp(run.known, axis=0)).any(axis=1)
    flat = []
    for column in run.measured.T:
        early, readings = (part[~np.isnan(part)] for part in (column[: moved.argmax()], column))
        if len(early) >= _FEWEST_AT_REST:
            trend = np.polyfit(np.linspace(0, 1, len(early)), early, 1)[0]
            noise = robust_spread(np.diff(readings, 2)) / np.sqrt(6)
            flat.append(abs(trend) <= max(3 * noise * np.sqrt(12 / len(early)), _UNMOVED * np.ptp(readings)))
    return bool(flat) and all(flat)


def check_rest(problem: Problem, found: Found, std_errors: Array, iterations: int) -> None:
    """Warn if the records start at rest, and a fit that knows it is nearly as good with other parameters."""
    model, count = problem.predictor.model, len(std_errors)
    free = [run for run in problem.runs if run.start == "free" and run.is_first]
    if not (free and all(map(starts_at_rest, free))) or model.integrating.any() or model.growth:
        return
    theta = found.values[:count]
    # Another value is 1 % and two standard errors away, or 5 % and half of one.
    margin = np.maximum(np.clip(0.05 * np.abs(theta), std_errors / 2, 2 * std_errors), 0.01 * np.abs(theta))
    if not (np.abs(problem.shift_at_rest(found)) > margin / 2).any():  # spares most fits a second search
        return
    runs = [replace(run, start="steady") if run.start == "free" and run.is_first else run for run in problem.runs]
    try:
        steady = problem.on(runs).solve(iterations, theta)
    except RunError:
        return
    ratio = (steady.objective / found.objective) ** (0.5 if problem.objective.norm == "l2" else 1)
    if ratio <= _NEARLY_AS_WELL and (apart := np.flatnonzero(np.abs(steady.values[:count] - theta) > margin)).size:
        others = listed(f"{model.fitted[i]} = {steady.values[i]:.4g} in place of {theta[i]:.4g}" for i in apart)
        warn(
            "fit_starts_at_rest",
            f"the record starts at rest, and a steady initial state fits nearly as well (residuals {ratio:.2f} times "
            f"as large) with {others}. So the free initial state may be absorbing an error of the model. If the plant "
            "was at rest, set fit.initial_state=steady.",
        )


def rows_of_unrecorded_past(model: FitModel, run: Run, theta: Array, outputs: Array) -> int:
    """How many rows answer inputs from before the record, if the fitted `outputs` miss them; otherwise 0.

    A fit takes the inputs before the first row as constant, which is wrong for a record cut out of a busy period.
    """
    if run.start != "free" or not run.is_first or not model.remembered:
        return 0
    times, taps = model.dead_times(theta)[0], len(model.plant.delays.sources)
    reach = times[:taps].max(initial=0) + times[taps:].max()
    first = int(np.searchsorted(run.time, run.time[0] + 1.1 * reach)) + 1
    read = ~np.isnan(run.measured)
    if not reach or 2 * first > (run.held_out == run.held_out[0]).sum():
        return 0
    for errors, scored, step in zip((outputs - run.measured).T, read.T, model.outputs.step, strict=True):
        early, later = errors[:first][scored[:first]], errors[first:][scored[first:]]
        if early.size and later.size:
            chance = robust_spread(later) * (1 + 3 / np.sqrt(early.size))
            if np.sqrt(np.mean(early**2)) > max(chance, 1e-4 * abs(step)):
                return first
    return 0
