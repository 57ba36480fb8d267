"""What acts on the true plant from now until the next change: inputs behind their lags, disturbances, parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import casadi as ca
import numpy as np

from ..numerics.symbolic import Call, column
from ..scenario.course import Form, decay, mean_decay

# For u, d and p: positions among a drive's values, which are the actuators', the course's, and the fixed parameters.
Picks = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Layout:
    """The make-up of a drive's vector. Equal layouts share their CasADi functions."""

    input_lags: tuple[float, ...]
    form: Form
    parameters: int
    picks: Picks  # of the true model

    @property
    def edges(self) -> list[int]:
        inputs = len(self.input_lags)
        return np.cumsum([0, inputs, inputs, len(self.form.lags) * self.form.terms, 1, self.parameters]).tolist()

    def symbol(self) -> ca.SX:
        return ca.SX.sym("drive", self.edges[-1])


@lru_cache(maxsize=32)
def drive_function(layout: Layout) -> ca.Function:
    """(vector, time from now) -> (u, d, p)"""
    vector, time = layout.symbol(), ca.SX.sym("time")
    target, gap, coefficients, elapsed, parameters = ca.vertsplit(vector, layout.edges)
    by_term = ca.reshape(coefficients, len(layout.form.lags), layout.form.terms)
    inputs = target + gap * decay(layout.input_lags, time)
    values = column([inputs, layout.form.value(by_term, elapsed + time), parameters]).elements()
    return ca.Function("drive", [vector, time], [column(values[i] for i in picks) for picks in layout.picks])


class Drive:
    """One vector, which the integrators take whole, and named views of its parts."""

    def __init__(self, layout: Layout, inputs: np.ndarray, parameters: np.ndarray) -> None:
        self.layout = layout
        self.vector = np.zeros(layout.edges[-1])
        self.target, self._gap, coefficients, self._elapsed, self.parameters = np.split(self.vector, layout.edges[1:-1])
        self._coefficients = coefficients.reshape(layout.form.terms, len(layout.form.lags))
        self.target[:], self.parameters[:] = inputs, parameters
        self._lags = np.array(layout.input_lags)
        self._lagged = np.flatnonzero(self._lags)

    @cached_property
    def _evaluate(self) -> Call:
        return Call(drive_function(self.layout))

    def aim(self, target: np.ndarray) -> None:
        """Send the actuators a new value. Those with a lag stay where they are for now."""
        if self._lagged.size:
            self._gap[self._lagged] += (self.target - target)[self._lagged]
        self.target[...] = target

    def begin_piece(self, coefficients: np.ndarray) -> None:
        self._coefficients[...] = coefficients
        self._elapsed[0] = 0.0

    def pass_time(self, length: float) -> None:
        self._elapsed[0] = self._elapsed.item() + length
        if self._lagged.size:
            self._gap[self._lagged] *= np.exp(-length / self._lags[self._lagged])

    def at(self, time: float = 0.0) -> list[np.ndarray]:
        """u, d and p."""
        return self._evaluate(self.vector, time)

    def picked(self, picks: Picks) -> Callable[[float], list[np.ndarray]]:
        """Like `at`, for other values than those of the true model."""
        return partial(Call(drive_function(replace(self.layout, picks=picks))), self.vector)

    @property
    def is_steady(self) -> bool:
        """Whether everything stays as it is until the next change."""
        return not (self._gap.any() or self._coefficients[1:].any())

    def mean(self, length: float, picks: Picks | None = None, start: float = 0.0) -> list[np.ndarray]:
        """u, d and p, averaged over a stretch from `start` after now, for steppers that can only hold them."""
        inputs = self.target + self._gap * mean_decay(self.layout.input_lags, start, length)
        course = self.layout.form.mean(self._coefficients, self._elapsed[0] + start, length)
        values = np.concatenate([inputs, course, self.parameters])
        return [values[list(each)] for each in picks or self.layout.picks]
