"""Missing data must not read as success. pandas skips a gap in silence, and sums an empty window to zero.

So a value that has met gaps is worked out again with a huge number in them, of either sign. If it moves, it rests on
what nobody knows.
"""

import ast
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...base.errors import UserError

T = TypeVar("T")

_HUGE = 1e30
_DELIBERATE = ("isna", "notna", "isnull", "notnull", "dropna", "fillna", "ffill", "bfill", "interpolate", "isfinite")


@dataclass
class _Trial:
    filler: float | None
    met: str = ""  # the first thing read that has gaps


_trial: ContextVar[_Trial | None] = ContextVar("trial", default=None)


def watched(value: Any, name: str) -> Any:
    """A number, a dict of them, a column or a table, on its way into an expression."""
    if (trial := _trial.get()) is None:
        return value
    if isinstance(value, dict):
        return {key: watched(item, key) for key, item in value.items()}
    if isinstance(value, pd.DataFrame):
        return value.apply(lambda column: watched(column, "a column of the frame"))
    is_column = isinstance(value, pd.Series) and value.dtype.kind == "f"
    if not ((is_column or value is None or isinstance(value, float)) and np.any(pd.isna(value))):
        return value
    trial.met = trial.met or name
    if trial.filler is None:
        return value
    return value.fillna(trial.filler) if is_column else trial.filler


def without_gaps(expression: str, evaluate: Callable[[], T]) -> T:
    """What `evaluate` gives, unless missing data could change it. An expression may deal with its gaps itself."""
    words = [node.attr for node in ast.walk(ast.parse(expression)) if isinstance(node, ast.Attribute)]
    if any(word in _DELIBERATE or "nan" in word for word in words):
        return evaluate()

    def tried(trial: _Trial) -> T:
        token = _trial.set(trial)
        try:
            return evaluate()
        finally:
            _trial.reset(token)

    value = tried(plain := _Trial(None))
    if plain.met and any(_written(tried(_Trial(filler))) != _written(value) for filler in (_HUGE, -_HUGE)):
        raise UserError(
            f"{plain.met} has missing values, on which the result depends. "
            "Choose a window without them, or leave them out with .dropna()."
        )
    return value


def _written(value: Any) -> str:
    return repr(value.to_numpy().tolist() if hasattr(value, "to_numpy") else np.asarray(value, object).tolist())


def check_window(signal: pd.Series | pd.DataFrame, start: float | None, end: float | None) -> None:
    """Refuse a window of time that the rows do not cover. The last row lasts for one sample time."""
    times = signal.index
    if len(times) == 0:
        raise UserError("the signal has no rows.")
    last = times[-1] + (times[-1] - times[-2] if len(times) > 1 else 0)
    slack = 1e-9 * abs(last)
    if start is not None and start > times[-1] + slack:
        raise UserError(f"the window starts at {start:g}, after the last row at {times[-1]:g}. Lengthen the run.")
    if end is not None and last + slack < end < np.inf:
        raise UserError(f"the window ends at {end:g}, but the rows end at {last:g}. Lengthen the run, or end earlier.")


def sliced(value: Any, by_label: bool, *ends: Any) -> Any:
    """A slice of `value.loc` or of `value`, which must hold something."""
    part = slice(*ends)
    if by_label and value.index.dtype.kind in "if" and value.index.is_monotonic_increasing:
        check_window(value, part.start, part.stop)
    if not len(found := value.loc[part] if by_label else value[part]):
        raise UserError("a slice is empty, so nothing can be concluded from it. Check its ends against the run.")
    return found


class CheckedSlices(ast.NodeTransformer):
    """Turns each slice of an expression into a call of `sliced`, under the name `_sliced`."""

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.slice, ast.Slice):
            return node
        value, by_label = node.value, False
        if isinstance(value, ast.Attribute) and value.attr == "loc":
            value, by_label = value.value, True
        ends = [end or ast.Constant(None) for end in (node.slice.lower, node.slice.upper, node.slice.step)]
        return ast.Call(ast.Name("_sliced", ast.Load()), [value, ast.Constant(by_label), *ends], [])
