"""A run with dead times as a sequence of intervals, in each of which every input and tap is constant.

The intervals end where a signal changes or a sensor samples. A dead time moves those instants, so it acts on the
outputs only through the intervals' lengths. Their slopes in the parameters give exact sensitivities.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.symbolic import Array
from .model import FitModel
from .runs import Run

_TIE = 1e-7  # of the usual interval between rows: instants closer than this are taken in the order below
_DISTURBANCE, _READ_BEFORE, _INPUT, _READ_AFTER = 0, 2, 4, 6


class Timeline(NamedTuple):
    """Its arrays have a row for each interval. The last interval has no length."""

    known: Array  # as `FitModel.stepped` takes it
    sensed: Array  # the same, as the outputs see it at the interval's start
    lengths: Array
    slopes: Array  # of the lengths, in the parameters
    readings: Array  # the interval at whose start a row of the record is read: for the states, then for each output


def timeline(model: FitModel, run: Run, theta: Array, reading: str) -> Timeline | None:
    """None if a dead time is negative or too long. It starts when the latest sensor sampled for the run's first row."""
    times, slopes = model.dead_times(theta)
    if not (np.isfinite(slopes).all() and ((times >= 0) & (times <= model.longest_dead_time)).all()):
        return None
    causes, taps = run.known.shape[1], len(model.plant.delays.sources)
    # A row of a dead time and its slopes for each signal, and for the states and each output.
    lags = np.column_stack([times, slopes])
    of_signals, of_readings = np.pad(lags[:taps], ((causes, 0), (0, 0))), np.pad(lags[taps:], ((1, 0), (0, 0)))
    if model.plant.dynamics.discrete:
        return _by_samples(model, run, of_signals[:, 0], of_readings[:, 0], reading)
    of_sensors, sensor_of = np.unique(of_readings, axis=0, return_inverse=True)

    time, known = run.whole
    events, levels = [], []
    for source, lag in zip(model.sources, of_signals, strict=True):
        changes = np.flatnonzero(np.diff(known[:, source], prepend=np.nan))  # the first row ends the unrecorded past
        events.append(_events(time[changes], lag, _INPUT if source < len(model.plant.inputs) else _DISTURBANCE))
        levels.append(known[np.append(0, changes), source])
    for lag in of_sensors:
        rank = _READ_BEFORE if reading == "before" else _READ_AFTER
        events.append(_events(run.time, -lag, rank - lag.any()))
    owner = np.repeat(np.arange(len(events)), list(map(len, events)))
    ranks, at = np.split(np.vstack(events), [1], axis=1)
    order = np.argsort(at[:, 0] + _TIE * np.median(np.diff(run.time)) * ranks[:, 0], kind="stable")
    owner, at = owner[order], at[order]

    is_reading, spans = owner >= len(levels), np.diff(at, axis=0, append=at[-1:])
    first, last = np.flatnonzero(is_reading)[[0, -1]]
    spans[last] = 0
    kept = is_reading | spans.any(axis=1)
    kept[:first] = kept[last + 1 :] = False
    passed = np.array([np.cumsum(owner == signal)[kept] for signal in range(len(levels))])
    values = np.vstack([*map(np.take, levels, passed), passed == 0]).T
    readings = np.array([np.flatnonzero(owner[kept] == len(levels) + sensor) for sensor in sensor_of.ravel()])
    return Timeline(values, values, spans[kept, 0], spans[kept, 1:], readings)


def _events(times: Array, lag: Array, rank: int) -> Array:
    """A row (rank among simultaneous events, time, its slopes) for each."""
    events = np.tile(np.append(rank, lag), (len(times), 1))
    events[:, 1] += times
    return events


def _by_samples(model: FitModel, run: Run, of_signals: Array, of_readings: Array, reading: str) -> Timeline:
    """For a discrete plant, whose dead times are whole samples and so have no slopes."""
    (time, known), sample_time = run.whole, model.plant.sample_time
    recorded, rows, late, behind = (
        np.round(times / sample_time).astype(int) for times in (time, run.time, of_signals, of_readings)
    )
    samples = np.arange(rows[0] - behind.max(), rows[-1] + 1)

    def signals(delays: Array) -> Array:
        passed = np.searchsorted(recorded, samples[:, None] - delays, side="right")
        return np.hstack([known[np.maximum(passed - 1, 0), model.sources], passed == 0])

    waits = (np.array(model.sources) < len(model.plant.inputs)) * (reading == "before")
    lengths, slopes = np.full(len(samples), sample_time), np.zeros((len(samples), len(model.fitted)))
    return Timeline(signals(late), signals(late + waits), lengths, slopes, rows - behind[:, None] - samples[0])
