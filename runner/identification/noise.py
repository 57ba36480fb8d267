"""What the inputs do not explain: white noise, a wandering disturbance, and outliers.

The disturbance is an Ornstein-Uhlenbeck process, which with a long memory is a random walk. Taking from each residual
what is left of the one before gives a series with a tridiagonal covariance, whose Cholesky factor whitens it. That
holds at any times, so gaps and rare readings need no special case.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dpttrf, dtbtrs
from scipy.ndimage import median_filter

from ..fitting.uncertainty import autocorrelation
from ..numerics.symbolic import Array
from .linear import orthonormal, unit_rows
from .pieces import Series

_OUTLIER = 5  # standard deviations
_WINDOW = 9  # readings, of which fewer than half may be outliers
_LOUDEST_ECHO = 0.9
_EVIDENCE = 3.0  # twice the log-likelihood that a disturbance must gain over white noise


@dataclass(frozen=True)
class Noise:
    memory: float = 1.0  # the disturbance's time constant
    variance: float = 0.0  # of the disturbance, as a multiple of that of the white noise
    echo: float = 0.0  # the correlation of one shock with the next, for a disturbance that is smoother still


class Whitener:
    """Turns series with this noise, sampled `steps` apart, into series with white noise. Each row is a series."""

    def __init__(self, noise: Noise, steps: Array, weights: Array | float = 1.0) -> None:
        self._is_white, self._echo = noise.variance == 0, noise.echo
        self._weights, self.log_determinant = weights, 0.0
        if not self._is_white:
            self._kept = np.exp(-np.minimum(steps / noise.memory, 200))
            squared = self._kept**2
            pivots, below, _ = dpttrf(noise.variance * (1 - squared) + 1 + squared, -self._kept[1:])
            self._bands = np.ones((2, len(steps)), order="F")
            self._bands[1, :-1] = below
            self._scale, self.log_determinant = 1 / np.sqrt(pivots), float(np.log(pivots).sum())

    def __call__(self, rows: Array) -> Array:
        if self._is_white or not rows.size:
            return rows * self._weights
        fresh = rows.copy()
        fresh[..., 1:] -= self._kept[1:] * rows[..., :-1]
        shocks = dtbtrs(self._bands, fresh.T, uplo="L", diag="U", overwrite_b=True)[0].T
        shocks *= self._scale
        if self._echo:
            shocks[..., 1:] -= self._echo * (self._kept[1:] > 0.5) * shocks[..., :-1]
        return shocks * self._weights if isinstance(self._weights, np.ndarray) else shocks


def _noise_at(series: Series, memory: float, gain: float, echo: float) -> Noise:
    """From the logarithms of the memory in readings, and of the variance that the disturbance gains in one."""
    return Noise(series.spacing * np.exp(memory), np.exp(gain) / -np.expm1(-2 * np.exp(-memory)), echo)


def _factored(noise: Noise, series: Series, rows: Array) -> tuple[Array, float]:
    """The Cholesky factor of the whitened rows' Gram matrix, and the restricted deviance of the last row.

    That allows for the noise which a fit of the other rows has absorbed.
    """
    whitener = Whitener(noise, series.steps)
    white = whitener(rows)
    gram = white @ white.T
    factor = np.linalg.cholesky(gram + np.diag(1e-12 * np.diag(gram) + 1e-100))
    logs = 2 * np.log(np.diag(factor))
    return factor, float(whitener.log_determinant + logs[:-1].sum() + (len(series) - len(rows) + 1) * logs[-1])


def fit_noise(series: Series, residuals: Array, fitted: Array, smooth: bool = False) -> Noise:
    """By restricted maximum likelihood, from the residuals of a fit of the rows `fitted`.

    An echo is considered only if `smooth`, since the residuals of a wrong structure are smooth too.
    """
    rows, longest = np.vstack([orthonormal(fitted), unit_rows(residuals[None])]), np.log(3 * len(series))

    @cache
    def deviance(noise: Noise) -> float:
        return _factored(noise, series, rows)[1]

    def searched(echo: float) -> Noise:
        def at(point: tuple[float, float]) -> float:
            return deviance(_noise_at(series, *point, echo))

        best = min(((1.0, 1.0), (3.0, -2.0), (4.0, 3.0), (longest, -6.0)), key=at)
        for stride in (2.0, 1.0, 0.5):
            gained = np.inf
            while gained > 0.2:
                near = np.clip(best + stride * np.vstack([np.eye(2), -np.eye(2)]), (-1, -14), (longest, 7))
                best, before = min(best, *map(tuple, near), key=at), best
                gained = at(before) - at(best)
        return _noise_at(series, *best, echo)

    noise = searched(0.0)
    if deviance(noise) > deviance(Noise()) - _EVIDENCE:
        return Noise()
    shocks = unit_rows(Whitener(noise, series.steps)(residuals[None]))[0, 1:]
    if smooth and (echo := float(shocks[1:] @ shocks[:-1])) > 2.5 / np.sqrt(len(series)):
        return min(noise, searched(min(echo, _LOUDEST_ECHO)), key=deviance)
    return noise


def averaged_covariance(series: Series, noise: Noise, residuals: Array, nuisance: Array, wanted: Array) -> Array:
    """The mean square error of the coefficients of `wanted`, over every noise in proportion to its likelihood.

    A short test says little about slow disturbances, and they are what its gains are least sure of.
    """
    rows = np.vstack([orthonormal(nuisance), wanted, residuals])
    echoes = (noise.echo, (1 + noise.echo) / 2) if noise.echo else (0.0,)
    memories = np.linspace(0.5, np.log(3 * len(series)), 5)
    others = [_noise_at(series, *point) for point in product(memories, np.arange(-8, 7.5, 1.25), echoes)]
    deviances, errors = [], []
    for each in (Noise(), noise, *others):
        factor, deviance = _factored(each, series, rows)
        inverse = np.linalg.inv(factor[-1 - len(wanted) : -1, -1 - len(wanted) : -1])
        shift = factor[-1, -1 - len(wanted) : -1] @ inverse
        errors.append(
            inverse.T @ inverse * factor[-1, -1] ** 2 / max(len(series) - len(rows), 1) + np.outer(shift, shift)
        )
        deviances.append(deviance)
    weights = np.exp((min(deviances) - np.array(deviances)) / 2)
    weights[0] *= len(others) / 4  # beforehand, white noise has one chance in five
    return np.average(errors, axis=0, weights=weights)


def redundancy_of(residuals: Array) -> float:
    """How many of these residuals say as much as one independent one. It is 1 if the whitening has succeeded."""
    return float(2 * autocorrelation(residuals).sum() - 1)


def smoothed(series: Series, values: Array) -> Array:
    """The running median within each piece. It keeps steps and ramps, and drops spikes."""
    return np.concatenate([median_filter(values[span], _WINDOW, mode="mirror") for span in series.spans])


def spread(values: Array) -> float:
    """The standard deviation of Gaussian values about 0, which a tenth of wild ones hardly changes."""
    return float(np.quantile(np.abs(values), 0.75)) / 1.1503


def isolated(series: Series) -> Array:
    """Which readings lie about as far from those before as from those after, unlike the peak of a fast response."""
    windows = sliding_window_view(np.pad(series.readings, _WINDOW // 2, mode="reflect"), _WINDOW)
    before, _, after = np.split(windows, [_WINDOW // 2, _WINDOW // 2 + 1], axis=1)
    rise, fall = (series.readings - np.median(side, axis=1) for side in (before, after))
    return np.abs(rise - fall) < np.abs(rise + fall) / 3


def spikes(series: Series, values: Array, least: float) -> Array:
    """Which values stand out from their neighbours, by more than the noise explains and by more than `least`."""
    noise = spread(np.diff(values)) / np.sqrt(2)
    return np.abs(values - smoothed(series, values)) > max(_OUTLIER * noise, least)
