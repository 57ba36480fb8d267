"""The scaled unscented transform (Julier, "The scaled unscented transformation", 2002), on a model with a domain.

Its sums are written about the central point, so no large weights of both signs have to cancel.

A model is never evaluated beyond its limits. Clipping a sigma point would shift the mean and lose variance, even on a
linear plant. So the model is continued beyond a limit by reflection, which keeps a straight line straight.

Where the model fails with no declared limit, as on the root of a negative level, the point is drawn in and its secant
extended, or the opposite point stands in.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import sqrt
from typing import NamedTuple

import numpy as np

from ..base.errors import SolveFailure
from ..numerics.symbolic import Array

_MARGIN = 1e-9  # in steps; on the limit itself, a root has no finite slope
_SHARES = (1 / 2, 1 / 8, 1 / 64)  # of a point's distance, tried in turn until the model has a value


class Transformed(NamedTuple):
    """The covariance of the values is `slopes` @ `slopes`.T + `remainder`."""

    central: Array  # the value at the mean
    shift: Array  # the weighted mean of the values, less `central`
    slopes: Array  # along each column of the covariance's root
    remainder: Array  # the covariance that the slopes do not explain


def root_of(covariance: Array) -> Array:
    """S with S Sᵀ = covariance. Unlike Cholesky's, it exists for a singular one and favours no variable."""
    if not np.isfinite(covariance).all():
        raise SolveFailure("the estimate's covariance overflowed")
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
    scale = np.where(deviations > 0, deviations, 1)
    sizes, directions = np.linalg.eigh(covariance / scale / scale[:, None])
    return deviations[:, None] * (directions * np.sqrt(np.maximum(sizes, 0))).dot(directions.T)


class SigmaPoints:
    def __init__(self, alpha: float, beta: float, kappa: float, low: Array, high: Array) -> None:
        self._spread, self._shift_weight = alpha * sqrt(len(low) + kappa), beta - alpha**2
        margin = np.minimum(_MARGIN, (high - low) / 2)
        self._low, self._high = low + margin, high - margin

    def inside(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self._low), self._high)

    def transform(self, function: Callable[[Array], Array], mean: Array, root: Array) -> Transformed:
        """`function` raises SolveFailure where it has no value. So does this, if no point in a direction has one."""
        offsets = self._spread * root.T
        points = np.concatenate([mean + offsets, mean - offsets])
        evaluate = function if (self.inside(points) == points).all() else partial(self._continued, function)
        central = evaluate(mean)
        changes = np.array([_change(evaluate, mean, point, central) for point in points])
        ahead, behind = changes[: len(offsets)], changes[len(offsets) :]
        if np.isnan(changes).any():  # the opposite point stands in
            ahead, behind = np.where(np.isnan(ahead), -behind, ahead), np.where(np.isnan(behind), -ahead, behind)
            if np.isnan(ahead).any():
                raise SolveFailure("the model is not finite around the estimate")
        bends = (ahead + behind) / (2 * self._spread)
        shift = bends.sum(axis=0) / self._spread
        remainder = bends.T.dot(bends) + self._shift_weight * shift[:, None] * shift
        return Transformed(central, shift, (ahead - behind).T / (2 * self._spread), remainder)

    def _continued(self, function: Callable[[Array], Array], point: Array) -> Array:
        """Beyond the limits, a function changes as much as it does over the same distance within them."""
        nearest, width = self.inside(point), self._high - self._low
        value, excess = function(nearest), np.where(width > 0, point - nearest, 0)
        if not (beyond := excess != 0).any():
            return value
        share = min(1, (width[beyond] / np.abs(excess[beyond])).min())  # or the mirror image passes the other limit
        return value + (value - function(nearest - share * excess)) / share


def _change(function: Callable[[Array], Array], mean: Array, point: Array, central: Array) -> Array:
    """Of the value from `mean` to `point`. Where the model ends before that, a shorter secant is extended, or NaN."""
    try:
        return function(point) - central
    except SolveFailure:
        for share in _SHARES:
            with suppress(SolveFailure):
                return (function(mean + share * (point - mean)) - central) / share
    return np.full(len(central), np.nan)
