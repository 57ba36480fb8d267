"""Measurement noise and sensor faults, at any rising times: those of a run, or those of a record."""

import math
from collections.abc import Sequence

import numpy as np

from ..schema.scenario import Corruption
from .quantities import Channel, Clock, stream


def sensor_errors(
    times: np.ndarray, std: float, faults: Sequence[Corruption], channel: Channel, clock: Clock, seed: int, key: str
) -> tuple[np.ndarray, np.ndarray]:
    """At each time: what is added to the true value (NaN where the sample is missing), and whether it is frozen."""
    spread, error, frozen = np.full(len(times), std), np.zeros(len(times)), np.zeros(len(times), bool)
    for position, fault in enumerate(faults):
        where = f"{key}.{position}"
        start, stop = clock.window(fault, where)
        first, last = np.searchsorted(times, [start, stop])
        window = slice(first, max(last, first + 1))  # a fault between two samples hits the next one
        if fault.outlier is not None:
            error[first : first + 1] += channel.amount(fault.outlier, f"{where}.outlier")
        elif fault.bias is not None:
            error[window] += channel.amount(fault.bias, f"{where}.bias")
        elif fault.drift is not None:
            progress = np.interp(times[window], [start, stop if math.isfinite(stop) else clock.end], [0, 1])
            error[window] += channel.amount(fault.drift, f"{where}.drift") * progress
        elif fault.noise is not None:
            spread[window] = abs(channel.amount(fault.noise, f"{where}.noise"))
        elif fault.missing:
            error[window] = np.nan
        else:
            frozen[window] = True
    if spread.any():
        error += spread * stream(seed, "noise", channel.name).normal(size=len(times))
    return error, frozen & ~np.isnan(error)


class Sensors:
    """Reads true values in order of time. `errors` and `frozen` have a row per sample and a column per sensor."""

    def __init__(self, errors: np.ndarray, frozen: np.ndarray, resolution: np.ndarray | None = None) -> None:
        self._errors, self._frozen = errors, frozen
        self._resolution = np.zeros(errors.shape[1]) if resolution is None else resolution
        self._rounded = np.flatnonzero(self._resolution)
        self._ever_frozen = bool(frozen.any())
        self._last = np.full(errors.shape[1], np.nan)

    def read(self, sample: int, true: np.ndarray) -> np.ndarray:
        reading = true + self._errors[sample]
        if self._rounded.size:
            steps = self._resolution[self._rounded]
            reading[self._rounded] = steps * np.floor(reading[self._rounded] / steps + 0.5)
        if self._ever_frozen:
            np.copyto(reading, self._last, where=self._frozen[sample] & ~np.isnan(self._last))
            np.copyto(self._last, reading, where=~np.isnan(reading))
        return reading


def corrupted(values: np.ndarray, errors: np.ndarray, frozen: np.ndarray) -> np.ndarray:
    """A whole series as one sensor reads it, given the result of `sensor_errors`."""
    sensor = Sensors(errors[:, None], frozen[:, None])
    return np.array([sensor.read(sample, value)[0] for sample, value in enumerate(values)])
