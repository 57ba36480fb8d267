"""Rows that are evenly spaced under a clock too coarse to tell them apart, such as 1.00E+03, 1.00E+03, 1.01E+03."""

import numpy as np
import pandas as pd

_FEWEST_TICKS = 3


def even_interval(time: pd.Series) -> float | None:
    """The interval of evenly spaced rows that rounds to these rising times. None if no interval does, or few repeat.

    The clock ticks at evenly spaced times, each between two rows. Of the intervals that fit, the roundest is taken.
    """
    times = time.to_numpy()
    ticks = np.flatnonzero(np.diff(times)) + 1
    if len(ticks) < _FEWEST_TICKS or time.duplicated(keep=False).mean() < 0.5 or (np.diff(times) < 0).any():
        return None
    at = (times[ticks - 1] + times[ticks]) / 2
    slope = np.polyfit(ticks, at, 1)[0]
    for digits in range(6):
        interval = float(f"{slope:.{digits}e}")
        if np.ptp(at - interval * ticks) <= 1.001 * interval:
            return interval
    return float(f"{slope:.3e}") if np.ptp(at - slope * ticks) <= 2 * slope else None  # a logger's jitter


def moves_between_ticks(time: pd.Series, frame: pd.DataFrame) -> bool:
    """Whether a signal runs on smoothly through the clock's ticks, which repeated readings of one instant do not."""
    changes = np.nan_to_num(np.diff(frame.to_numpy(), axis=0))
    ticked = np.diff(time.to_numpy()) > 0
    last_before_tick = np.flatnonzero(~ticked[:-1] & ticked[1:])
    within, across = changes[last_before_tick], changes[last_before_tick + 1]
    sizes = np.linalg.norm(within, axis=0) * np.linalg.norm(across, axis=0)
    return bool(((within * across).sum(axis=0) > 0.7 * sizes).any())
