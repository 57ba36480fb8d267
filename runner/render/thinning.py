"""Fewer points of a long line, with its peaks and its gaps."""

import numpy as np

MOST_POINTS = 8000  # of a line in a figure


def kept_rows(values: np.ndarray, most: int = MOST_POINTS) -> np.ndarray:
    """The rows to draw. Thinning keeps the ends, and the lowest and the highest value of every stretch."""
    if len(values) <= most:
        return np.arange(len(values))
    length = -(-2 * len(values) // most)
    starts = np.arange(0, len(values), length)
    stretches = np.pad(values, (0, len(starts) * length - len(values)), mode="edge").reshape(-1, length)
    lowest = np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=1)
    highest = np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest]))


def with_gaps(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`rows`, and the edges of the gaps between them, so that no line is drawn across a missing sample."""
    missing = np.flatnonzero(np.isnan(values))
    first, last = np.searchsorted(missing, rows[:-1]), np.searchsorted(missing, rows[1:], side="right") - 1
    starts, ends = missing[first[first <= last]], missing[last[first <= last]]
    return np.unique(np.concatenate([rows, starts - 1, starts, ends, ends + 1]).clip(0, len(values) - 1))


def changing_rows(values: np.ndarray, is_line: bool = True) -> np.ndarray:
    """All rows but those inside a gap or, on a line, inside a constant stretch. Nothing is lost with those."""
    repeats = np.isnan(values[1:]) & np.isnan(values[:-1])
    if is_line:
        repeats |= values[1:] == values[:-1]
    is_inside = np.zeros(len(values), dtype=bool)
    is_inside[1:-1] = repeats[:-1] & repeats[1:]
    return np.flatnonzero(~is_inside)


def widest(low: np.ndarray, high: np.ndarray, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """A band's extremes over each stretch of `stride` samples, so that it still holds every run."""
    starts = np.arange(0, len(low), stride)
    return np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
