"""The search over dead times, in which a fit's objective has many local minima.

Each dead time in turn is tried on a grid. A point of the grid costs one simulation: it is scored by the objective that
a linearised step in all unknowns would reach, so poor values of the others do not hide it. A search then starts from
each of the best points.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..numerics.symbolic import Array
from .search import Found, Objective, Residuals, search

_GROWTH = 0.1  # of the grid's spacing, as a share of the dead time
_ROUNDS = 4
_TRIED = 3  # local minima of the grid
_PROMISING = 2  # times the objective so far
_SHORT_SEARCH = 25  # iterations
_MOST_POINTS = 1000
_DAMPING = 1e-4


@dataclass(frozen=True)
class Scan:
    objective: Objective
    evaluate: Residuals
    count: int  # of the parameters among the unknowns
    grids: dict[int, Array]  # for each parameter that sets a dead time, all the values worth trying
    whole: bool  # no value between those of a grid is allowed

    def best_start(self, values: Array, poor: float) -> Found | None:
        """The grids are thinned for long dead times, unless the objective then stays above `poor`."""
        best = self._best(values, {index: _thinned(grid) for index, grid in self.grids.items()})
        if self.whole or best is None or best.objective > poor:
            best = self._better(best, self._best(values, self.grids))
        return best

    def _best(self, values: Array, grids: dict[int, Array]) -> Found | None:
        # A search from wrong dead times can ruin the other parameters, so the first scan keeps their starts.
        best, start = self._searched(values), values
        for index, grid in grids.items():
            start = next(self._minima(start, index, grid), (np.inf, start))[1]
        if (best := self._better(best, self._searched(start))) is None:
            return None
        for _ in range(_ROUNDS):
            before = best
            for index, grid in grids.items():
                for score, start in self._minima(best.values, index, grid):
                    if score < _PROMISING * best.objective:
                        best = self._better(best, self._searched(start)) or best
            if best is before:
                break
        return best

    def _searched(self, values: Array) -> Found | None:
        return search(self.objective, self.evaluate, values, self.count, _SHORT_SEARCH)

    def _better(self, best: Found | None, other: Found | None) -> Found | None:
        if best is None or other is None:
            return best or other
        return other if other.objective < best.objective * (1 - 0.1 / len(best.residuals)) else best

    def _minima(self, values: Array, index: int, grid: Array) -> Iterator[tuple[float, Array]]:
        """The best local minima along one grid, each with its score."""
        points = np.tile(values, (len(grid), 1))
        points[:, index] = grid
        spacings = np.abs(np.gradient(grid)) if len(grid) > 1 else np.zeros(1)
        scores = np.array([self._score(at, index, reach) for at, reach in zip(points, spacings, strict=True)])
        padded = np.pad(scores, 1, constant_values=np.inf)
        lowest = np.flatnonzero((scores < padded[:-2]) & (scores <= padded[2:]))
        for at in lowest[np.argsort(scores[lowest], kind="stable")][:_TRIED]:
            yield scores[at], points[at]

    def _score(self, values: Array, index: int, reach: float) -> float:
        if (at := self.evaluate(values)) is None:
            return np.inf
        (residuals, jacobian), unknowns = at, self.objective.unknowns
        size = unknowns.size_at(values)
        size[index] = reach
        rooted = np.sqrt(self.objective.weights)
        scaled, errors = rooted[:, None] * jacobian * size, rooted * residuals
        damping = _DAMPING * (errors @ errors) * np.eye(len(size))
        step = np.linalg.lstsq(scaled.T @ scaled + damping, -scaled.T @ errors)[0]
        if abs(step[index]) > 1:  # that is another point's to find
            step[index], others = np.sign(step[index]), np.arange(len(size)) != index
            errors, scaled = errors + scaled[:, index] * step[index], scaled[:, others]
            step[others] = np.linalg.lstsq(scaled.T @ scaled + damping[1:, 1:], -scaled.T @ errors)[0]
        return self.objective(values + step * size, residuals + jacobian @ (step * size))


def even_grid(high: float, spacing: float) -> Array:
    """The multiples of `spacing` up to `high`, or of a multiple of it if they are too many."""
    spacing *= max(np.ceil(high / spacing / _MOST_POINTS), 1)
    return spacing * np.arange(np.floor(high / spacing + 1e-9) + 1)


def _thinned(grid: Array) -> Array:
    kept = [0]
    while (following := kept[-1] + max(int(_GROWTH * kept[-1]), 1)) < len(grid):
        kept.append(following)
    return grid[kept]
