"""Standard errors and correlations, from the sandwich formula of an M-estimator.

With the residuals' Jacobian J, the covariance is A⁻¹ B A⁻¹. A = Σ curvature Jᵢᵀ Jᵢ is the expected Hessian of the
objective, and B the covariance of its gradient. Both are estimated from the residuals, so the weights need not match
the noise. B allows for noise that is correlated in time and between outputs.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.symbolic import Array
from . import noise
from .search import Found, Objective

_UNSEEN = 1e-8  # a singular value, relative to the largest
_MAD_TO_STD = 1.4826
_FAR_OFF = 4  # robust standard deviations
_ABSORBED = 0.01  # the share of a direction of the fit that must lie in an output to count there


@dataclass(frozen=True)
class Uncertainty:
    std_errors: Array  # infinite where the data leave a value open
    correlation: Array
    likeness: Array  # the cosine between two parameters' effects on the outputs
    unseen: Array  # no scored sample depends on the unknown

    @classmethod
    def unknown(cls, count: int) -> "Uncertainty":
        return cls(np.full(count, np.inf), np.full((count, count), np.nan), np.eye(count), np.zeros(count, bool))

    def of_first(self, count: int) -> "Uncertainty":
        pairs = np.s_[:count, :count]
        return Uncertainty(self.std_errors[:count], self.correlation[pairs], self.likeness[pairs], self.unseen[:count])


def robust_spread(residuals: Array) -> float:
    return _MAD_TO_STD * float(np.median(np.abs(residuals - np.median(residuals))))


def autocorrelation(series: Array) -> Array:
    """From lag 0 up to the first lag at which it is no more than chance would give."""
    spectrum = np.abs(np.fft.rfft(series, 2 * len(series))) ** 2
    lagged = np.fft.irfft(spectrum)[: len(series)]
    if lagged[0] <= 0:
        return np.ones(1)
    lagged /= lagged[0]
    return lagged[: max(int(np.argmax(lagged < 2 / np.sqrt(len(series)))), 1)]


def estimate(
    objective: Objective, found: Found, channels: Array, count: int, instants: Array | None = None
) -> Uncertainty:
    """For the first `count` unknowns. The others, the initial states, add to their uncertainty.

    `channels` has each residual's output, and `instants` the number of its row. Without them, outputs with equally many
    samples are taken to be read together.
    """
    size = objective.unknowns.size_at(found.values)
    scaled = found.jacobian * size
    reach = np.linalg.norm(np.sqrt(objective.weights)[:, None] * scaled, axis=0)
    unseen = reach <= _UNSEEN * reach.max()
    scaled = np.where(unseen, 0, scaled / np.where(unseen, 1, reach))

    likeness = _likeness(np.sqrt(objective.weights)[:, None] * scaled, count)

    scores, curvature = np.zeros(len(channels)), np.zeros(len(channels))
    groups = [channels == channel for channel in np.unique(channels)]
    for own in groups:
        scores[own], curvature[own] = _score(objective, found.residuals[own], own, len(size) / len(channels))
    if not curvature.any():
        return Uncertainty(np.full(count, np.inf), np.full((count, count), np.nan), likeness, unseen[:count])
    rooted = np.sqrt(curvature)[:, None] * scaled
    left, singular, right = np.linalg.svd(np.vstack([rooted, np.zeros((len(size),) * 2)]), full_matrices=False)
    seen = singular > _UNSEEN * singular[0]
    open_part = right[~seen, :count]
    is_open = np.linalg.norm(open_part, axis=0) > 1e-4

    # Row i is how far the parameters move for a unit of sample i's score.
    influence = (left[: len(channels), seen] / singular[seen]) @ right[seen, :count]
    influence /= np.sqrt(np.where(curvature > 0, curvature, np.inf))[:, None]
    if instants is None:
        instants = _instants_by_rank(groups)
    # For each output and instant: how far a unit of white noise there moves the parameters, and that noise as observed.
    moves = np.zeros((len(groups), instants.max() + 1, count))
    observed, any_coloured = np.full(moves.shape[:2], np.nan), False
    for output, own in enumerate(groups):
        absorbed, at = left[: len(channels)][own][:, seen], (output, instants[own])
        spare = own.sum() - np.sum(absorbed**2)  # degrees of freedom
        if spare < 0.5:  # nothing is left over from which to tell this output's noise
            is_open |= np.linalg.norm(influence[own], axis=0) > 1e-6 * np.linalg.norm(influence, axis=0)
        elif coloured := _coloured(objective.norm, found.residuals[own], scores[own], absorbed):
            spectrum, observed[at] = coloured
            moves[at], any_coloured = noise.filtered(influence[own], np.sqrt(spectrum)), True
        else:
            moves[at], observed[at] = influence[own] * np.sqrt(scores[own] @ scores[own] / spare), scores[own]
    covariance = noise.shared_covariance(moves, observed, any_coloured)
    std_errors = np.sqrt(np.diag(covariance)) * (size / np.where(unseen, 1, reach))[:count]

    # What the data leave open has, in the limit, an infinite variance along the directions they cannot see.
    covariance = np.where(
        is_open[:, None] & is_open, open_part.T @ open_part, covariance * np.outer(~is_open, ~is_open)
    )
    spread = np.sqrt(np.diag(covariance))
    with np.errstate(invalid="ignore"):
        correlation = np.clip(covariance / np.outer(spread, spread), -1, 1)
    return Uncertainty(np.where(is_open, np.inf, std_errors), correlation, likeness, unseen[:count])


def _instants_by_rank(groups: list[Array]) -> Array:
    instants, lengths = np.zeros(len(groups[0]), int), np.unique([own.sum() for own in groups])
    for own in groups:
        instants[own] = lengths[lengths < own.sum()].sum() + np.arange(own.sum())
    return instants


def _coloured(norm: str, residuals: Array, scores: Array, absorbed: Array) -> tuple[Array, Array] | None:
    """The spectrum of one output's scores, and its residuals made white. None if they are white, or too few to tell."""
    if len(autocorrelation(scores)) == 1 and not noise.drifts(scores):
        return None
    if norm == "l1" and (reach := _FAR_OFF * robust_spread(residuals)):
        residuals = np.clip(residuals, np.median(residuals) - reach, np.median(residuals) + reach)
    shares, directions = np.linalg.eigh(absorbed.T @ absorbed)
    basis = absorbed @ directions[:, shares > _ABSORBED] / np.sqrt(shares[shares > _ABSORBED])
    if (spectrum := noise.noise_spectrum(residuals, basis)) is None:
        return None
    # The noise is larger than the residuals. That raises the scores of squares, and lowers the ℓ1 loss's curvature.
    shape = spectrum if norm == "l2" else spectrum.mean() * noise.spectrum_of_signs(spectrum)
    return shape * (scores @ scores) / (residuals @ residuals), noise.filtered(residuals, spectrum**-0.5)


def _likeness(jacobian: Array, count: int) -> Array:
    """Of what the initial states cannot mimic. A third parameter can dilute a pair's correlation, but not this."""
    effects, others = jacobian[:, :count], jacobian[:, count:]
    effects = effects - others @ np.linalg.lstsq(others, effects, rcond=_UNSEEN)[0]
    lengths = np.linalg.norm(effects, axis=0)
    effects = effects / np.where(lengths > _UNSEEN, lengths, np.inf)
    return effects.T @ effects


def _score(objective: Objective, residuals: Array, own: Array, used_share: float) -> tuple[Array, float]:
    """The slope of one output's loss at each residual, and the expected slope of that, both halved for squares."""
    weight, edge = objective.weights[own][0], objective.half_bands[own][0]
    if objective.norm == "l2":
        return weight * residuals, weight
    beyond = np.abs(residuals) - edge
    # The ℓ1 loss bends only at the band's edges, so its curvature is the noise's density there. The fit puts one
    # residual for each unknown exactly on an edge; those say nothing about the noise.
    nearest = np.argsort(np.abs(beyond))
    on_edge, others = np.split(nearest, [min(round(used_share * len(residuals)), len(residuals) // 2)])
    spread = robust_spread(residuals[others]) or float(np.abs(residuals).mean())
    width = max(0.9 * spread * len(others) ** -0.2, 1e-100)
    bells = sum(np.exp(-0.5 * np.minimum(np.abs(residuals[others] - side) / width, 50) ** 2) for side in (edge, -edge))
    density = float(np.mean(bells)) / (width * np.sqrt(2 * np.pi))
    scores = np.sign(residuals) * (beyond > 0)
    scores[on_edge] = 0
    return weight * scores, weight * density * bool(scores.any() or not edge)
