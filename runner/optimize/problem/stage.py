"""The symbols of one interval of the prediction, on which the terms write their costs and constraints."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import casadi as ca
import numpy as np

from ...numerics.symbolic import Array, column
from ...scenario.sample import Sample
from ...schema.mpc import MpcConfig
from .signals import Signals

FLAGS = ("on", "moving", "first", "last", "root_weight")  # the first columns of q


@dataclass
class Data:
    """The numbers of one solve. The arrays from `dt` on have a row for each interval."""

    x: Array
    z: Array  # a guess
    u_prev: Array  # within the input bounds, unless the input is overridden
    p: Array
    dt: Array  # 0 beyond the end of a shrinking horizon
    d: Array  # the mean over the interval
    q: Array
    u_min: Array  # infinite where the input is held; equal to `u_max` where it is fixed
    u_max: Array
    free: Array  # the same in every solve
    d_at: Array  # a row for each grid point
    overridden: Array  # for each input, whether it stays at `u_prev` up to the horizon


class Term(Protocol):
    """A part of the objective, or a constraint. It is built by writing on a `Stage`."""

    def fill(self, data: Data, sample: Sample, offsets: Array) -> None:
        """Set this term's columns of `data.q`. `offsets` are the samples ahead of the N + 1 grid points."""


class Stage:
    """X and Z have a column for each point at which the terms are evaluated; the last is the interval's end.

    A run's row holds a signal just after the sample's move. So a *direct* signal, which follows an input at once,
    counts at the interval's start, against that instant's setpoint and limits. If a term reads the states there, the
    start becomes the first column of X and Z.

    The flags are 1 or 0: `on` (not beyond a shrinking horizon), `moving` (the interval has a move to choose),
    `first` and `last`. A cost that accrues with time is multiplied by `weights`, a residual by `root_weights`.
    """

    def __init__(self, signals: Signals, quadrature: Array, config: MpcConfig, by_samples: bool) -> None:
        """`by_samples` says whether each interval is one sample."""
        self.plant = plant = signals.plant
        self.behaviour = signals
        x, z, self.u, self.d, self.p = plant.dynamics.symbols()
        self.X, self.Z = (ca.SX.sym(name, of.numel(), len(quadrature)) for name, of in (("X", x), ("Z", z)))
        self._x_start, self._z_start = x, z
        self._is_quadrature = config.points != "ends"
        # Under a computing delay, a row still has the input of the interval that ends there.
        self._is_prompt = config.delay in ("none", 0)
        self._start_suffices = by_samples and self._is_prompt and not self._is_quadrature
        # The disturbances at the start and at the end, less their mean. They are zero but under a forecast.
        self._d_offsets = [ca.SX.sym("offset", self.d.numel()) for _ in range(2)]
        self._offset_columns: dict[int, slice] = {}
        self.u_prev = ca.SX.sym("u_prev", self.u.numel())
        self._parameters: list[ca.SX] = []
        self._slacks: list[ca.SX] = []
        self._residuals: list[ca.SX] = []
        self._constraints: list[ca.SX] = []
        self._cost = ca.SX(0)
        self.parameter_count = 0
        self.slack_size: list[float] = []
        self.slack_shared: list[bool] = []
        self.slack_violates: list[bool] = []
        self.constraint_min: list[float] = []
        self.constraint_max: list[float] = []
        self.reads_start = self.reads_algebraics_at_start = False

        on, self.moving, self.first, self.last, root_weight = ca.vertsplit(self.parameter(len(FLAGS))[0])
        self.on = on if config.shrinking else ca.SX(1)
        self.weight = root_weight**2  # of the whole interval
        self.weights = [self.weight * share for share in quadrature]
        self.root_weight = root_weight
        self.root_weights = [root_weight * np.sqrt(max(share, 0)) for share in quadrature]

    def early(self, names: Sequence[str]) -> Array:
        """For each signal, whether an interval's input decides its value in the row of the interval's start."""
        return self.behaviour.direct(names) & self._is_prompt

    def at_start(self, flags: Array) -> Array:
        """Which of these costs count at the start. A quadrature over collocation points has no need of it."""
        return flags & self._is_prompt & (not self._is_quadrature)

    def variables(self, point: int, at_start: bool, direct: bool) -> tuple[ca.SX, ...]:
        """(x, z, u, d, p) at a column of X, or at the start in its place. A direct signal keeps the start's d."""
        if at_start:
            return self._x_start, self._z_start, self.u, self.d + self._d_offsets[0], self.p
        d = self.d
        if direct and not self._is_quadrature:
            d = d + self._d_offsets[not self._is_prompt]
        elif not direct and point == self.X.size2() - 1:
            d = d + self._d_offsets[1]
        return self.X[:, point], self.Z[:, point], self.u, d, self.p

    def signals(self, names: Sequence[str], at_start: Array | None = None) -> list[ca.SX]:
        """The named signals at each point, for a cost. By default, the direct ones are taken at the start."""
        direct = self.behaviour.direct(names)
        at_start = self.at_start(direct) if at_start is None else at_start
        return [self._values(names, point, at_start, direct) for point in range(self.X.size2())]

    def limited_signals(self, names: Sequence[str]) -> list[tuple[Array, ca.SX]]:
        """Wherever limits hold: the positions among `names` of the signals that are limited there, and their values."""
        direct, everyone = self.behaviour.direct(names), np.arange(len(names))
        if self._start_suffices or not direct.any():
            return [(everyone, values) for values in self.signals(names)]
        start = self._values(names, 0, direct, direct)
        later = self.signals(names, np.zeros(len(names), bool))
        states = ca.vertcat(ca.vec(self.X), ca.vec(self.Z))
        moving = np.flatnonzero(np.array(ca.which_depends(later[-1], states, 1, True), bool) | ~direct)
        places = [(np.flatnonzero(direct), start), *((moving, values) for values in later)]
        return [(rows, values[rows.tolist(), :]) for rows, values in places if rows.size]

    def _values(self, names: Sequence[str], point: int, at_start: Array, direct: Array) -> ca.SX:
        function, values = self.plant.dynamics.signals(names), ca.SX.zeros(len(names))
        for timing in sorted(set(zip(at_start.tolist(), direct.tolist(), strict=True))):
            rows = np.flatnonzero((at_start == timing[0]) & (direct == timing[1])).tolist()
            values[rows] = function(*self.variables(point, *timing))[rows]
        return values

    def fill(self, data: Data, sample: Sample, offsets: Array) -> None:
        for end, columns in self._offset_columns.items():
            data.q[:, columns] = data.d_at[end : len(data.d) + end] - data.d

    def parameter(self, count: int) -> tuple[ca.SX, slice]:
        """New numbers that are given for each interval, and their columns in q."""
        self._parameters.append(ca.SX.sym("q", count))
        self.parameter_count += count
        return self._parameters[-1], slice(self.parameter_count - count, self.parameter_count)

    def slack(self, sizes: Any, shared: bool = False, violates: bool = False) -> ca.SX:
        """New non-negative unknowns of the given typical sizes: one set for each interval, or one for all.

        With `violates`, they are the violations of soft limits.
        """
        self._slacks.append(ca.SX.sym("s", len(sizes)))
        self.slack_size += list(sizes)
        self.slack_shared += [shared] * len(sizes)
        self.slack_violates += [violates] * len(sizes)
        return self._slacks[-1]

    def square(self, residual: ca.SX) -> None:
        self._residuals.append(residual)

    def charge(self, cost: ca.SX) -> None:
        self._cost += ca.sum1(cost)

    def require(self, expression: ca.SX, low: Any = -np.inf, high: Any = 0.0) -> None:
        self._constraints.append(expression)
        self.constraint_min += np.full(expression.numel(), low).tolist()
        self.constraint_max += np.full(expression.numel(), high).tolist()

    def require_when(self, flag: ca.SX, excess: ca.SX, slack: Any = 0) -> None:
        """excess <= slack where the flag is 1. Elsewhere the row is strictly slack, not degenerate."""
        self.require(flag * excess - (1 - flag) - slack)

    def function(self, scale: float) -> ca.Function:
        """The finished terms, with the objective divided by `scale`."""
        results = [column(self._residuals) / np.sqrt(scale), ca.densify(self._cost / scale), column(self._constraints)]

        def reads(symbol: ca.SX) -> bool:
            return bool(symbol.numel()) and ca.depends_on(column(results), symbol)

        for end, offset in enumerate(self._d_offsets):
            if reads(offset):
                self._offset_columns[end] = self.parameter(offset.numel())[1]
                self._parameters[-1] = offset
        X, Z = self.X, self.Z
        self.reads_algebraics_at_start = reads(self._z_start)
        self.reads_start = self.reads_algebraics_at_start or reads(self._x_start)
        if self.reads_start:
            X, Z = ca.horzcat(self._x_start, X), ca.SX(ca.horzcat(self._z_start, Z)).reshape((Z.size1(), X.size2() + 1))
        return ca.Function(
            "terms",
            [X, Z, self.u, self.u_prev, column(self._slacks), self.d, self.p, column(self._parameters)],
            results,
            ["X", "Z", "u", "u_prev", "s", "d", "p", "q"],
            ["residual", "cost", "constraint"],
        )
