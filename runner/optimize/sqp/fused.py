"""The stage-wise iteration of a small plant on fixed buffers: two calls into CasADi, and little Python between."""

import math

import numpy as np

from ...symbolic import Array
from ..stage import Data
from .calls import NonzeroCall, by_interval, mapped
from .interval import Interval, Iterate
from .native import compiled
from .riccati import Kernels

_MOST_GUESSES = 12  # of the active set, which may cycle


class FusedIteration:
    def __init__(self, kernels: Kernels, interval: Interval, count: int, compile_: bool) -> None:
        linearise, step = kernels.over_horizon(count, compiled if compile_ else lambda function: function)
        self._linearise, self._step = NonzeroCall(linearise, count), NonzeroCall(step)
        self._terms = mapped(interval.quadratic, count)
        self._interval = interval
        table, duals, values, signals, inner, self._x, self._u_prev, d, self._p, q, u_min, u_max, free, constants = (
            self._step.inputs
        )
        self._table, self._duals, self._d, self._q, self._u_min, self._u_max = (
            by_interval(buffer, count) for buffer in (table, duals, d, q, u_min, u_max)
        )
        self._free, self._constants = free, constants
        self._linearised = [by_interval(buffer, count) for buffer in (values, signals, inner)]
        self._new_table, self._new_duals = (by_interval(buffer, count) for buffer in self._step.outputs[:2])
        self._tally = self._step.outputs[2]
        constants[:] = [*interval.row_low, *interval.row_high, 0]

    def forget(self) -> None:
        self._constants[-1] = 0

    def load(self, data: Data) -> bool:
        """Take in a sample's numbers, and say whether the model is still the one last linearised."""
        _, d, p, dt = self._linearise.inputs
        same = (d.tobytes(), p[0].tobytes(), dt.tobytes()) == (data.d.tobytes(), data.p.tobytes(), data.dt.tobytes())
        if not same:
            d[:], p[:], dt[:, 0], self._d[:], self._p[:] = data.d, data.p, data.dt, data.d, data.p
        self._x[:], self._u_prev[:], self._q[:] = data.x, data.u_prev, data.q
        self._u_min[:], self._u_max[:], self._free[:] = data.u_min, data.u_max, data.free
        return same

    def linearise(self, iterate: Iterate) -> None:
        self._linearise.inputs[0][:] = self._table[:] = iterate.table
        self._duals[:] = iterate.duals
        self._linearise.run()
        for buffer, result in zip(self._linearised, self._linearise.outputs, strict=True):
            buffer[:] = result
        if not self._constants[-1]:
            self._constants[-1] = self._typical_curvature(iterate.table)

    def step(self) -> tuple[Iterate, float] | None:
        """The full step's end and size, unless the guesses of the active set do not settle."""
        for _ in range(_MOST_GUESSES):
            self._step.run()
            corrections, size, total = self._tally.tolist()
            if not math.isfinite(total):
                break
            if not corrections:
                return Iterate(self._new_table.copy(), self._new_duals.copy()), size
            self._duals[:] = self._new_duals
        return None

    def _typical_curvature(self, table: Array) -> float:
        """The terms' largest, over the variables' sizes. It scales the stiffness of the active rows."""
        interval = self._interval
        u = table[:, interval.u]
        arguments = np.concatenate([self._linearised[0][:, interval.used], u, u, table[:, interval.s]], axis=1)
        hessians = self._terms(arguments, self._d, self._p, self._q)[0]
        rows, columns = interval.quadratic.sparsity_out(0).get_triplet()
        return (
            float(np.abs(hessians * interval.argument_sizes[rows] * interval.argument_sizes[columns]).max(initial=0))
            or 1.0
        )
