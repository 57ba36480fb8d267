"""How well an identified output is predicted where it was not fitted."""

from dataclasses import replace

import numpy as np

from ..numerics.symbolic import Array
from .linear import inverse_gram
from .noise import spikes
from .pieces import Piece, Series
from .regression import Fit, level_rows, path_rows


def in_tail(pieces: list[Piece], share: float) -> Array:
    """For the rows of all pieces, end to end: whether each lies in the last `share` of its piece."""
    counts = [len(piece.time) for piece in pieces]
    return np.concatenate([np.arange(count) >= count - round(share * count) for count in counts])


def every_row(pieces: list[Piece], output: int) -> Series:
    return Series(pieces, output, np.arange(sum(len(piece.time) for piece in pieces)))


def predicted_tail(fit: Fit, tail: Array) -> Array | None:
    """Every row's output, by the same forms fitted without the tail. None if a path is seen too little before it."""
    problem, series = fit.problem, fit.problem.series
    kept = ~tail[series.rows]
    head = series.only(kept)
    is_blind = any(
        own.stop == own.start and span.stop > span.start for own, span in zip(head.spans, series.spans, strict=True)
    )
    if is_blind or len(head) < 2 * fit.structure.size:
        return None
    for block in fit.blocks:
        changes = np.abs(np.diff(block[0], prepend=0)) * np.isfinite(series.steps)
        if changes[kept].sum() < 0.2 * kept.mean() * changes.sum():
            return None
    weights = problem.weights[kept] if isinstance(problem.weights, np.ndarray) else 1.0
    refit = replace(problem, series=head, weights=weights).fit(fit.structure)
    return refit.simulated(every_row(series.pieces, series.output))


def predicted_record(fit: Fit, piece: Piece) -> Array:
    """Every row's output in a piece that the fit never saw. Only its level and its initial state are fitted."""
    series = every_row([piece], fit.problem.series.output)
    forced, free = np.zeros(len(series)), [level_rows(series, fit.structure.drifts)]
    for path, coefficients in zip(fit.structure.paths, fit.coefficients, strict=True):
        rows, count = path_rows(series, path, moving=True), 1 + path.form.zero
        forced += coefficients[:count] @ rows[:count]
        free.append(rows[count:])
    rows, rest = np.vstack(free), series.readings - forced
    kept = ~np.isnan(rest)
    if not kept.any():
        return rest
    read = series.only(kept)
    if len(read) > 10:
        kept[read.rows[spikes(read, rest[kept], 0.1 * float(np.ptp(forced)))]] = False
    return forced + inverse_gram(rows[:, kept]) @ (rows[:, kept] @ rest[kept]) @ rows
