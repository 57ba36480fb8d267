"""The steps of a scenario: the changes of setpoints, loads and overrides whose responses are scored one by one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, TypedDict

import numpy as np

from .signals import Signal

Kind = Literal["setpoint", "load", "override"]


class Step(TypedDict):
    """A change of one signal. Changes in consecutive samples, like those of a ramp, are one step."""

    kind: Kind
    variable: str
    time: float  # as the scenario gives it
    first: int  # the first sample that shows the change
    last: int  # the first sample that shows all of it
    size: float
    announced: int  # how many samples ahead the controller can know of it


def steps_in(signal: Signal, grid: np.ndarray, kind: Kind, variable: str, announced: int) -> Iterator[Step]:
    """The steps at the sample times `grid`. Sines and Ornstein-Uhlenbeck processes make none."""
    signal = replace(signal, additions=[layer for layer in signal.additions if not layer.wanders], waves=[])
    if not (signal.levels or signal.additions):
        return
    values, slopes = signal.line(grid)
    earlier, edges = np.r_[signal.base, values[:-1]], np.unique(signal.edges())
    for first, stop in stretches(values != earlier).tolist():
        if not first:
            time = 0.0
        elif slopes[first - 1]:
            time = grid[first - 1]
        else:
            time = edges[np.searchsorted(edges, grid[first - 1], side="right")]
        size = float(values[stop - 1] - earlier[first])
        yield Step(
            kind=kind, variable=variable, time=float(time), first=first, last=stop - 1, size=size, announced=announced
        )


def override_steps(overridden: np.ndarray, grid: np.ndarray, variable: str) -> Iterator[Step]:
    """Where an input is taken from the controller, and where it is given back. Neither has a size of its own."""
    for k in stretches(overridden).ravel().tolist():
        if k < len(grid):
            yield Step(kind="override", variable=variable, time=float(grid[k]), first=k, last=k, size=0.0, announced=0)


def stretches(flags: np.ndarray) -> np.ndarray:
    """A row for each unbroken stretch of true flags: its first position, and the one after its last."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
