"""The fitted paths as named parameters, with their standard errors and correlations.

The residuals are whitened, so the covariance is that of least squares on the linearised model, with the levels and
initial states among the unknowns. Doubt about the noise, and correlation that the whitening has left, widen it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.symbolic import Array
from .linear import orthonormal
from .noise import averaged_covariance, redundancy_of
from .paths import Path
from .regression import Fit, Problem, level_rows

_CLEAR = 3  # standard errors


@dataclass(frozen=True)
class Estimate:
    """One path, at `point`: the numerator's coefficients, then the coordinates of `Problem`."""

    problem: Problem
    path: Path
    point: Array
    influence: Array  # how far one standard deviation of each reading's whitened noise moves the point

    @property
    def output(self) -> int:
        return self.problem.series.output

    @property
    def gain(self) -> float:
        return float(self.point[0])

    @cached_property
    def errors(self) -> Array:
        return np.linalg.norm(self.influence, axis=1)

    def _at(self, point: Array) -> tuple[Array, Path]:
        numerator, coordinates = np.split(point, [1 + self.path.form.zero])
        return numerator, self.problem.moved(self.path, coordinates)

    def _propagated(self, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """A function's value at the point, and its derivatives by the point."""
        nudges = np.full(len(self.point), 1e-6)
        count = 1 + self.path.form.zero
        nudges[:count] *= np.maximum(np.abs(self.point[:count]), 1e-100)
        value = function(self.point)
        return value, np.array([function(self.point + nudge) - value for nudge in np.diag(nudges)]).T / nudges

    def step_response(self, time: Array) -> tuple[Array, Array]:
        """The response to a unit step, and its standard error."""

        def response(point: Array) -> Array:
            numerator, path = self._at(point)
            return numerator @ path.step_responses(time)

        value, slopes = self._propagated(response)
        variances = np.einsum("ti,ij,tj->t", slopes, self.influence @ self.influence.T, slopes)
        return value, np.sqrt(np.maximum(variances, 0))

    def _named(self, point: Array) -> dict[str, float]:
        """Two lags that may be equal, and the zero of a gain that may be 0, would have no meaningful standard error."""
        (numerator, path), form = self._at(point), self.path.form
        values = {"K": numerator[0]}
        if form.zero and abs(self.gain) > _CLEAR * self.errors[0]:
            values["lead"] = numerator[1] / numerator[0]
        elif form.zero:
            values["Ks"] = numerator[1]
        if form.lags == 2 and np.log(self.path.damping) > max(_CLEAR * self.errors[2 + form.zero], 1e-3):
            values |= {"tau1": -1 / path.poles[0].real, "tau2": -1 / path.poles[1].real}
        else:
            values |= dict(zip(("tau", "zeta")[: form.lags], (path.lag, path.damping), strict=False))
        return values | {"theta": path.dead_time}

    @cached_property
    def values(self) -> dict[str, float]:
        return {symbol: float(value) for symbol, value in self._named(self.point).items()}

    @cached_property
    def influence_on_values(self) -> Array:
        return self._propagated(lambda point: np.array(list(self._named(point).values())))[1] @ self.influence

    @cached_property
    def std_errors(self) -> dict[str, float]:
        """NaN for the dead time of a path that jumps, which is a whole number of intervals."""
        errors = dict(zip(self.values, np.linalg.norm(self.influence_on_values, axis=1).tolist(), strict=True))
        return errors | ({"theta": np.nan} if self.path.form.direct else {})

    @property
    def time_scale(self) -> float:
        """The dead time and the lags together."""
        return self.path.dead_time + sum((2 if pole.imag else 1) / abs(pole) for pole in self.path.poles)

    def expression(self, words: dict[str, str]) -> str:
        """The transfer function, with a word for each of `values` that is to appear."""
        numerator = f"({words['K']} + {words['Ks']}*s)" if "Ks" in words else words["K"]
        numerator += f" * ({words['lead']}*s + 1)" if "lead" in words else ""
        numerator += f" * exp(-{words['theta']}*s)" if "theta" in words else ""
        factors = ["s"] if self.path.form.integrates else []
        if "zeta" in words:
            factors.append(f"({words['tau']}**2*s**2 + 2*{words['zeta']}*{words['tau']}*s + 1)")
        else:
            factors += [f"({words[lag]}*s + 1)" for lag in ("tau", "tau1", "tau2") if lag in words]
        if len(factors) > 1:
            return f"{numerator} / ({' * '.join(factors)})"
        return " / ".join([numerator, *factors])


def estimates_of(fit: Fit) -> list[Estimate]:
    problem, paths, series = fit.problem, fit.structure.paths, fit.problem.series
    if not paths:
        return []
    parts, others, points = [], [level_rows(series, fit.structure.drifts)], []
    for path, block, slopes, coefficients in zip(paths, fit.blocks, fit.raw_slopes, fit.coefficients, strict=True):
        count = 1 + path.form.zero
        parts += [block[:count], slopes]
        others.append(block[count:])
        points.append(np.concatenate([coefficients[:count], problem.coordinates(path)]))
    wanted, nuisance = np.vstack(parts), np.vstack(others)
    rows, basis = problem.whiten(wanted), orthonormal(problem.whiten(nuisance))
    lengths = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-100)
    left, singular, right = np.linalg.svd((rows - (rows @ basis.T) @ basis) / lengths, full_matrices=False)
    noise = np.sqrt(fit.squares / max(len(series) - len(rows) - len(basis), 1))
    root = left / np.maximum(singular, 1e-12) / lengths  # of the covariance, for noise of variance 1
    if not series.is_rich and singular[-1] > 1e-6 and fit.squares > problem.negligible:
        residuals = series.readings - fit.simulated(series)
        variances, axes = np.linalg.eigh(
            averaged_covariance(series, problem.noise, residuals, nuisance, root.T @ wanted)
        )
        root, noise = root @ (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T, 1.0
    influence = noise * np.sqrt(redundancy_of(fit.residuals)) * root @ right
    each = np.split(influence, np.cumsum([len(point) for point in points])[:-1])
    return [Estimate(problem, *parts) for parts in zip(paths, points, each, strict=True)]


def correlation_of(fits: Sequence[Fit], estimates: Sequence[Estimate]) -> Array:
    """Of all `values`, in order. Outputs that share their noise have correlated estimates."""
    count = sum(len(piece.time) for piece in fits[0].problem.series.pieces)
    places = {fit.problem.series.output: i for i, fit in enumerate(fits)}
    residuals = np.zeros((len(fits), count))
    for row, fit in zip(residuals, fits, strict=True):
        row[fit.problem.series.rows] = fit.residuals / (np.sqrt(fit.squares) or 1)
    shared = residuals @ residuals.T
    np.fill_diagonal(shared, 1)
    rows, owners = [np.zeros((0, count))], []
    for estimate in estimates:
        rows.append(np.zeros((len(estimate.values), count)))
        rows[-1][:, estimate.problem.series.rows] = estimate.influence_on_values
        owners += [places[estimate.output]] * len(estimate.values)
    unit = np.vstack(rows)
    unit /= np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1e-300)
    correlation = np.clip(unit @ unit.T * shared[np.ix_(owners, owners)], -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
