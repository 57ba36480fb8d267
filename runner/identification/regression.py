"""The output-error fit of one output with a given structure, by least squares on whitened residuals.

The response is linear in the numerators, the levels and the initial states, so these are solved for at every point.
Levenberg-Marquardt steps move only the lags, dampings and dead times (variable projection).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..numerics.symbolic import Array
from .linear import inverse_gram, orthonormal
from .noise import Noise, Whitener
from .paths import Path
from .pieces import Series

SHORTEST_LAG = 0.1  # intervals
LONGEST_LAG = 10  # durations
DAMPINGS = (0.001, 50.0)
_NUDGE = 1e-5  # of a coordinate, for finite differences
_FOLDS = 10


@dataclass(frozen=True)
class Structure:
    paths: tuple[Path, ...] = ()
    moving: bool = False  # whether the pieces start away from rest
    drifts: bool = False  # whether each piece has a straight trend

    @property
    def size(self) -> int:
        """The number of parameters that are charged for when structures are compared."""
        return sum(path.form.size for path in self.paths) + 3 * self.moving + self.drifts

    def without(self, column: int) -> "Structure":
        return replace(self, paths=tuple(path for path in self.paths if path.input != column))

    def including(self, path: Path) -> "Structure":
        return replace(self, paths=tuple(sorted((*self.without(path.input).paths, path), key=lambda p: p.input)))


def path_rows(series: Series, path: Path, moving: bool) -> Array:
    """The path's responses; then an integrator's slope at the first inputs, and the transients, piece by piece."""
    parts = zip(series.pieces, series.spans, strict=True)
    rows = [np.hstack([path.responses(piece.moves[path.input], series.time[span]) for piece, span in parts])]
    if path.form.integrates:
        rows.append(series.by_piece(series.time[None]))
    if moving:
        rows.append(series.by_piece(path.transients(series.time, series.pieces[0].slack)))
    return np.vstack(rows) if len(rows) > 1 else rows[0]


def level_rows(series: Series, drifts: bool) -> Array:
    """Each piece's level, then each piece's trend."""
    levels = series.by_piece(np.ones((1, len(series))))
    return np.vstack([levels, levels * series.time]) if drifts else levels


@dataclass(frozen=True)
class Problem:
    series: Series
    noise: Noise
    longest_dead_time: float
    weights: Array | float = 1.0  # of the whitened residuals

    @cached_property
    def whiten(self) -> Whitener:
        return Whitener(self.noise, self.series.steps, self.weights)

    @cached_property
    def target(self) -> Array:
        """The whitened readings, less their mean, which the levels would otherwise have to cancel."""
        return self.whiten(self.series.readings - self.series.readings.mean())

    @cached_property
    def negligible(self) -> float:
        """A sum of squares too small to matter even in a record without noise."""
        return 1e-7 * Regression(self, Structure()).at(()).squares

    def coordinates(self, path: Path) -> Array:
        """What the search moves: the logarithms of lag and damping, and the dead time in intervals."""
        logarithms = np.log([path.lag, path.damping][: path.form.lags])
        return logarithms if path.form.direct else np.append(logarithms, path.dead_time / self.series.interval)

    def moved(self, path: Path, coordinates: Array) -> Path:
        values = dict(zip(("lag", "damping"), np.exp(coordinates[: path.form.lags]).tolist(), strict=False))
        dead_time = path.dead_time if path.form.direct else float(coordinates[-1]) * self.series.interval
        return Path(path.input, path.form, dead_time, **values)

    def bounds(self, path: Path) -> Array:
        """The lowest and the highest coordinates, as two rows."""
        lags = (SHORTEST_LAG * self.series.interval, LONGEST_LAG * self.series.duration)
        ends = zip((0.0, self.longest_dead_time), lags, DAMPINGS, strict=True)
        return np.array([self.coordinates(Path(path.input, path.form, *end)) for end in ends])

    def fit(self, structure: Structure, iterations: int = 30, precision: float = 0.02, rival: float = np.inf) -> "Fit":
        regression = Regression(self, structure)
        return regression.descend(regression.at(structure.paths), iterations, precision, rival)


class Regression:
    """Fits paths beside the levels and any `further` whitened rows, which are all projected out."""

    def __init__(self, problem: Problem, structure: Structure, further: Array | None = None) -> None:
        self.problem, self.structure = problem, structure
        rows = problem.whiten(level_rows(problem.series, structure.drifts))
        self.fixed = orthonormal(rows if further is None else np.vstack([rows, further]))
        self.target = self._projected(problem.target)

    def _projected(self, rows: Array) -> Array:
        return rows - (rows @ self.fixed.T) @ self.fixed

    def prepared(self, rows: Array) -> Array:
        """Whitened and projected. A row of which only rounding errors are left becomes zero."""
        white = self.problem.whiten(rows)
        left = self._projected(white)
        left[np.einsum("ij,ij->i", left, left) < 1e-14 * np.einsum("ij,ij->i", white, white)] = 0
        return left

    def at(self, paths: tuple[Path, ...]) -> "Fit":
        blocks = [path_rows(self.problem.series, path, self.structure.moving) for path in paths]
        rows = self.prepared(np.vstack([np.empty((0, len(self.target))), *blocks]))
        inverse = inverse_gram(rows)
        linear = inverse @ (rows @ self.target)
        coefficients = np.split(linear, np.cumsum([len(block) for block in blocks]))[:-1]
        structure = replace(self.structure, paths=paths)
        return Fit(self, structure, blocks, coefficients, rows, inverse, self.target - linear @ rows)

    def descend(self, fit: "Fit", iterations: int, precision: float, rival: float = np.inf) -> "Fit":
        """Until a step would gain less than `precision` noise variances, or the squares `rival` are out of reach."""
        problem, paths = self.problem, fit.structure.paths
        points = [problem.coordinates(path) for path in paths]
        if not sum(map(len, points)):
            return fit
        ends = np.cumsum([len(point) for point in points])[:-1]
        low, high = np.hstack([problem.bounds(path) for path in paths])
        is_logarithm = np.concatenate([np.arange(len(x)) < p.form.lags for p, x in zip(paths, points, strict=True)])

        def fit_at(point: Array) -> Fit:
            return self.at(tuple(map(problem.moved, paths, np.split(point, ends))))

        point, damping = np.clip(np.concatenate(points), low, high), 1e-4
        if np.any(np.abs(point - np.concatenate(points)) > 1e-9):
            fit = fit_at(point)
        for iteration in range(iterations):
            slopes = fit.slopes - ((fit.slopes @ fit.rows.T) @ fit.inverse) @ fit.rows
            gradient, curvature = slopes @ fit.residuals, slopes @ slopes.T
            free = ~(np.where(gradient < 0, point - low, high - point) < 1e-9) & (np.diag(curvature) > 0)
            gradient, curvature = gradient[free], curvature[np.ix_(free, free)]
            diagonal = np.diag(np.diag(curvature))
            promised = gradient @ np.linalg.solve(curvature + 1e-8 * diagonal, gradient)
            enough = max(precision * fit.variance, 1e-8 * problem.negligible)
            if promised <= enough or (iteration and fit.squares - 3 * promised > rival):
                break
            for _ in range(6):
                step = np.zeros(len(point))
                step[free] = np.linalg.solve(curvature + damping * diagonal, gradient)
                step /= max(1, np.abs(step[is_logarithm]).max(initial=0) / 1.5)
                trial = fit_at(ahead := np.clip(point + step, low, high))
                if trial.squares < fit.squares:
                    break
                damping = max(10 * damping, 1e-2)
            else:
                break
            gained, fit, point, damping = fit.squares - trial.squares, trial, ahead, max(damping / 10, 1e-8)
            if gained <= enough:
                break
        return fit


@dataclass(frozen=True)
class Fit:
    regression: Regression
    structure: Structure
    blocks: list[Array]  # each path's `path_rows`
    coefficients: list[Array]  # of those rows
    rows: Array  # the blocks, whitened and projected
    inverse: Array  # of their Gram matrix
    residuals: Array  # whitened

    @property
    def problem(self) -> Problem:
        return self.regression.problem

    @cached_property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def variance(self) -> float:
        return self.squares / max(len(self.residuals) - len(self.rows) - len(self.regression.fixed), 1)

    @cached_property
    def raw_slopes(self) -> list[Array]:
        """For each path, the derivatives of its part of the output by its coordinates."""
        problem, found = self.problem, []
        for path, block, coefficients in zip(self.structure.paths, self.blocks, self.coefficients, strict=True):
            point, part = problem.coordinates(path), coefficients @ block
            slopes = np.empty((len(point), len(part)))
            for slope, nudge in zip(slopes, _NUDGE * np.eye(len(point)), strict=True):
                nudged = problem.moved(path, point + nudge)
                if len(nudged.poles) != len(path.poles):  # at critical damping, stay on this side of it
                    nudged = problem.moved(path, point + (nudge := -nudge))
                slope[:] = (
                    coefficients @ path_rows(problem.series, nudged, self.structure.moving) - part
                ) / nudge.sum()
            found.append(slopes)
        return found

    @cached_property
    def slopes(self) -> Array:
        return self.regression.prepared(np.vstack([self.rows[:0], *self.raw_slopes]))

    def linearised(self, without: int | None = None) -> Array:
        """Rows, not whitened, that span what the paths can do near this fit. `without` leaves out an input's path."""
        parts = zip(self.structure.paths, self.blocks, self.raw_slopes, strict=True)
        return np.vstack([self.rows[:0], *(rows for path, *both in parts if path.input != without for rows in both)])

    def explained(self, series: Series) -> Array:
        """The paths' part of the output at any readings of the same pieces."""
        parts = zip(self.structure.paths, self.coefficients, strict=True)
        return sum((c @ path_rows(series, path, self.structure.moving) for path, c in parts), np.zeros(len(series)))

    @cached_property
    def levels(self) -> Array:
        """The coefficients of `level_rows`, which leave the plain residuals no mean."""
        series = self.problem.series
        rows = level_rows(series, self.structure.drifts)
        return inverse_gram(rows) @ (rows @ (series.readings - self.explained(series)))

    def simulated(self, series: Series) -> Array:
        return self.explained(series) + self.levels @ level_rows(series, self.structure.drifts)

    @cached_property
    def held_out_squares(self) -> float:
        """The sum of squares of cross-validation: each tenth of the readings, predicted by a fit to the others.

        The tenths are interleaved in short blocks, since a test may move an input only once. Each refit is one
        Gauss-Newton step. A twentieth of the held-out weight stays in it, to bound the step where the rest say nothing.
        """
        basis = orthonormal(np.vstack([self.regression.fixed, self.rows, self.slopes]))
        fold = np.arange(len(self.residuals)) // int(np.clip(len(self.residuals) // 200, 1, 5)) % _FOLDS
        total = 0.0
        for number in range(_FOLDS):
            own, residuals = basis[:, fold == number], self.residuals[fold == number]
            step = np.linalg.solve(np.eye(len(basis)) - 0.95 * own @ own.T, 0.95 * own @ residuals)
            total += float(np.sum((residuals + step @ own) ** 2))
        return total
