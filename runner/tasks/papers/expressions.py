"""Evaluating a paper's expressions, and the functions that they may call."""

import ast
import builtins
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ...base.errors import UserError, suggest
from ...numerics.collocation import collocation_matrix, collocation_nodes
from ...numerics.symbolic import Array
from ...schema.report import ReportConfig
from ...summary.comparison import Comparison
from ...summary.statistics import mean_interval
from .gaps import CheckedSlices, check_window, sliced, without_gaps
from .overlay import overlay

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def integral(signal: pd.Series, start: float = -np.inf, end: float = np.inf) -> float:
    """Of the absolute value over start <= t < end. A row counts for one sample time."""
    check_window(signal, start, end)
    inside = (signal.index >= start) & (signal.index < end)
    if not inside.any():
        raise UserError(f"no row lies from {start:g} until {end:g}. Widen the window.")
    return float(signal[inside].abs().sum() * (signal.index[1] - signal.index[0]))


def settling(error: pd.Series, after: float, band: float) -> float:
    """The time from `after` until the error stays within ±band; infinite if the run ends outside it."""
    check_window(error, after, None)
    outside = np.flatnonzero((error.abs() > band) & (error.index >= after))
    if not outside.size:
        return 0.0
    return np.inf if outside[-1] == len(error) - 1 else float(error.index[outside[-1] + 1] - after)


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def lobatto(nodes: int) -> Array:
    """The collocation matrix for this many Lobatto nodes, the first of which is the element's start."""
    return collocation_matrix(collocation_nodes("lobatto", nodes - 1))


def scoreboard(*experiments: Any) -> "Figure":
    """Each controller's error and input activity on each plant, over the lowest there."""
    from ...summary.scoreboard import scoreboard_figure

    return scoreboard_figure(Comparison([job.run for jobs in experiments for job in jobs], ReportConfig()))


_BUILT_IN = ("abs", "int", "len", "max", "min", "range", "sum", "zip")
FUNCTIONS: dict[str, Any] = {name: getattr(builtins, name) for name in _BUILT_IN} | {
    "np": np,
    "special": special,
    "mean": mean_interval,
    "integral": integral,
    "settling": settling,
    "rms": rms,
    "lobatto": lobatto,
    "overlay": overlay,
    "scoreboard": scoreboard,
}


def experiments_in(expression: str, key: str, experiments: Mapping[str, Any]) -> list[str]:
    """The experiments that an expression reads. Any other unknown name is refused, before anything runs."""
    names = [node for node in ast.walk(ast.parse(expression, mode="eval")) if isinstance(node, ast.Name)]
    own = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    read = dict.fromkeys(node.id for node in names if node.id not in own)
    for name in read:
        if name not in (*experiments, *FUNCTIONS, "name"):
            raise UserError(f"{key}: {name} is no experiment or function. {suggest(name, [*experiments, *FUNCTIONS])}")
    return [name for name in read if name in experiments]


def evaluate(expression: str, key: str, names: Mapping[str, Any], may_have_gaps: bool = False) -> Any:
    """A paper is code, like the rest of its config folder: this is Python's `eval`, and no sandbox."""

    def value() -> Any:
        tree = ast.fix_missing_locations(CheckedSlices().visit(ast.parse(expression, mode="eval")))
        return eval(compile(tree, key, "eval"), {"__builtins__": {}, "_sliced": sliced, **FUNCTIONS, **names})

    try:
        with np.errstate(all="ignore"):
            return value() if may_have_gaps else without_gaps(expression, value)
    except UserError as error:
        raise UserError(f"{key} (`{expression}`): {error}") from None
    except Exception as error:
        raise UserError(f"{key} (`{expression}`) failed: {type(error).__name__}: {error}") from None
