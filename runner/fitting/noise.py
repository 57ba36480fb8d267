"""The noise behind a fit's residuals: its spectrum in each output, and its correlation between outputs.

A fit absorbs the slow part of the noise, which is the part that moves the parameters, so the residuals' own
autocorrelation understates it. The restricted likelihood allows for what was absorbed. It weighs a grid of spectra,
each white noise plus noise behind one or two equal lags, and their weighted geometric mean is used.

Everything is in the basis of the discrete cosine transform, in which such noise has nearly independent coefficients.
"""

from itertools import pairwise

import numpy as np
from scipy.fft import dct

from ..numerics.symbolic import Array

_BANDS = 40  # of frequency; the spectrum is taken as constant in each
_LAGS = 16
_WHITE_SHARES = (0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 0.85, 0.95)  # of the variance
_SHARED_BANDS = (0, 16, 64, np.inf)  # wave numbers
_BATCH_NUMBERS = 1_000_000  # bounds the memory
_FEWEST_SPARE = 12  # samples beyond those that the fit absorbs


def drifts(series: Array) -> bool:
    """Whether the slowest waves are stronger than chance makes them in white noise."""
    count, total = len(series), series @ series
    power = dct(series, norm="ortho") ** 2
    slowest = (waves for waves in (count // 16, count // 64) if waves >= 4)
    return any(power[:waves].mean() > (1 + 4 * np.sqrt(2 / waves)) * total / count for waves in slowest)


def noise_spectrum(residuals: Array, absorbed: Array) -> Array | None:
    """The noise's variance in each cosine wave. None if too few samples are left to tell.

    The columns of `absorbed` are orthonormal, and span what the fit can take out of the residuals.
    """
    count, spare = len(residuals), len(residuals) - absorbed.shape[1]
    if spare < _FEWEST_SPARE or not residuals.any():
        return None
    waves = dct(np.column_stack([absorbed, residuals / np.linalg.norm(residuals)]), norm="ortho", axis=0)
    edges = np.unique(np.geomspace(1, count + 1, _BANDS + 1).round().astype(int)) - 1
    widths, middles = np.diff(edges), (edges[:-1] + edges[1:] - 1) / 2
    grams = np.array([band.T @ band for band in np.split(waves, edges[1:-1])])
    shapes = _shapes(middles, widths)

    # The last pivot is the whitened residuals' length, and the others give the volume of what was absorbed.
    batches = np.array_split(shapes, min(1 + len(shapes) * grams[0].size // _BATCH_NUMBERS, len(shapes)))
    pivots = np.vstack([_pivots(np.tensordot(1 / batch, grams, 1)) for batch in batches])
    likelihood = -0.5 * np.log(shapes) @ widths - np.log(pivots[:, :-1]).sum(axis=1) - spare * np.log(pivots[:, -1])
    weights = np.exp(likelihood - likelihood.max())
    variances = pivots[:, -1] ** 2 * (residuals @ residuals) / (spare - 2)
    return np.interp(np.arange(count), middles, np.exp(weights @ np.log(variances[:, None] * shapes) / weights.sum()))


def _shapes(waves: Array, widths: Array) -> Array:
    """A row for each candidate spectrum, of variance 1, at these wave numbers."""
    count = widths.sum()
    rates = 2 * np.sin(np.pi * np.maximum(waves, 0.5) / (2 * count))
    lag = 1 / (1 + np.outer(np.geomspace(0.3, count / 4, _LAGS), rates) ** 2)
    lagged = np.vstack([lag, lag**2])
    lagged /= (lagged @ widths / count)[:, None]
    return np.vstack([share + (1 - share) * lagged for share in _WHITE_SHARES])


def _pivots(grams: Array) -> Array:
    return np.einsum("kii->ki", np.linalg.cholesky(grams * (1 + 1e-11 * np.eye(grams.shape[1]))))


def spectrum_of_signs(spectrum: Array) -> Array:
    """That of the signs of Gaussian noise with this spectrum, by the arcsine law. Their variance is 1."""
    covariance = np.fft.irfft(np.append(spectrum, spectrum[-1]))
    of_signs = 2 / np.pi * np.arcsin(np.clip(covariance / covariance[0], -1, 1))
    return np.maximum(np.fft.rfft(of_signs).real[:-1], 0)


def filtered(rows: Array, gains: Array) -> Array:
    """The columns, with each cosine wave multiplied by its gain."""
    return dct(dct(rows.T, norm="ortho") * gains, type=3, norm="ortho").T


def shared_covariance(moves: Array, observed: Array, by_band: bool) -> Array:
    """The covariance of Σ moves[output, instant] × noise[output, instant], for white noise of variance 1.

    `observed` is that noise, in any scale, with NaN for a missing sample. It gives the correlation between outputs.
    Outputs often share a drift but not their sensors' noise, so `by_band` gives slow waves their own correlation.
    """
    present = ~np.isnan(observed)
    together = present.astype(float) @ present.T
    observed = np.nan_to_num(observed)
    overall = _correlation(observed, present)
    overall[np.abs(overall) * np.sqrt(together) < 3] = 0  # no more than chance
    if not by_band or len(moves) == 1:
        return _combined(moves, overall)
    covariance, counts = np.zeros((moves.shape[2],) * 2), np.diag(together)
    for low, high in pairwise(_SHARED_BANDS):
        band_moves, band_noise = np.zeros_like(moves), np.zeros_like(observed)
        for output in np.flatnonzero(counts):
            at, waves = (output, present[output]), np.arange(counts[output])
            gains = (low <= waves) & (waves < high)
            band_moves[at], band_noise[at] = filtered(moves[at], gains), filtered(observed[at], gains)
        # A band departs from the overall correlation as far as the evidence goes (James and Stein, on Fisher's z).
        usual, own = (np.arctanh(0.999 * part) for part in (overall, _correlation(band_noise, present)))
        evidence = (own - usual) ** 2 * (np.minimum(together, high) - low - 3)
        covariance += _combined(band_moves, np.tanh(own - (own - usual) / np.maximum(evidence, 1)))
    return covariance


def _correlation(series: Array, present: Array) -> Array:
    squares = series**2 @ present.T  # of the row's output, where the column's is there too
    return series @ series.T / np.maximum(np.sqrt(squares * squares.T), 1e-300)


def _combined(moves: Array, correlation: Array) -> Array:
    sizes, directions = np.linalg.eigh(np.where(np.eye(len(moves)), 1, correlation))
    independent = np.tensordot((directions * np.sqrt(np.maximum(sizes, 0))).T, moves, 1)
    return np.tensordot(independent, independent, ([0, 1], [0, 1]))
