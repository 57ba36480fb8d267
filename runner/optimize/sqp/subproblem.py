"""The QP at an iterate, for a plant of any size.

`prepare` does what needs no new measurement: it linearises the dynamics and condenses them. `embed` brings in the
state, the disturbances and the parameters through the linearised dynamics, and evaluates the terms with the new
setpoints and limits.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...errors import SolveFailure
from ...symbolic import Array
from ..stage import Data
from .calls import mapped, transposed_blocks
from .curvature import Curvature, is_definite, made_definite
from .interval import SLACK_RIDGE, Interval, Iterate
from .linearisation import Linearisation
from .quadratic import NOT_FINITE, Qp, QpSolver, QpStep, relaxed
from .spaces import Condensed, Space, Sparse

_BLUR = 1e-8  # a scaled distance from a bound that counts as none
_ROW_BATCH = 16  # bounds are added in such batches, so that few sizes of QP occur
_RIDGE = 1e-12


class Step(NamedTuple):
    """Where the full step leads."""

    iterate: Iterate
    size: float  # the largest change of a state, an inner unknown or an input, against its size
    slope: float  # the objective's derivative along it
    bend: float  # and the second one
    unmet: float = 0.0  # the share of the rows' violation that it leaves, if they cannot all be met


class Subproblem:
    def __init__(self, interval: Interval, free: Array, keep_sparse: bool) -> None:
        self._interval, self._count, self._free = interval, len(free), free
        self._sparse = Sparse(interval, free) if keep_sparse else None
        self.linear = Linearisation(interval, self._count)
        self.solve_qp = QpSolver()
        self._terms = mapped(interval.quadratic, self._count)
        self._hessians, self._slopes = (transposed_blocks(self._terms, i) for i in (0, 2))
        self._squared_slopes = self._slopes.copy()
        self._squared_sizes = np.tile(interval.argument_sizes**2, self._count)
        self._row_limits = [np.tile(limit, self._count) for limit in (interval.row_low, interval.row_high)]
        self._row_marks = np.repeat(np.arange(self._count), interval.nc), np.tile(interval.hard, self._count)

    @cached_property
    def _condensed(self) -> Condensed:
        return Condensed(self._interval, self._free)

    @cached_property
    def curvature(self) -> Curvature:
        return Curvature(self._interval, self._count)

    def prepare(self, iterate: Iterate, data: Data, exact: bool, dense: bool = False) -> None:
        """With `exact`, the QP gets the Lagrangian's full Hessian."""
        interval, table = self._interval, iterate.table
        self._iterate, self._exact = iterate, exact
        self.linear.update(table, data)
        self.space: Space = self._condensed if exact or dense or self._sparse is None else self._sparse
        self.space.update(self.linear.slopes)
        self._watched = np.zeros(table.shape, dtype=bool)
        self._bound_rows: tuple[Array, ...] | None = None
        if interval.has_bounds:
            self._watch(np.minimum(table - interval.low, interval.high - table) < _BLUR * interval.sizes)
        if exact:
            duals = iterate.duals[:, interval.nu + interval.ns :]
            pulls = self._evaluate_terms(data)[1] + (self._slopes.T @ duals.ravel()).reshape(self._count, -1)
            u_prev = interval.previous_inputs(table, data.u_prev)
            self.curvature.update(self.linear, self._condensed, data, u_prev, pulls, duals)

    def _evaluate_terms(self, data: Data) -> list[Array]:
        interval, table = self._interval, self._iterate.table
        u_prev = interval.previous_inputs(table, data.u_prev)
        arguments = np.concatenate(
            [self.linear.values[:, interval.used], table[:, interval.u], u_prev, table[:, interval.s]], axis=1
        )
        return self._terms(arguments, data.d, data.p, data.q)

    def row_sizes(self) -> Array:
        np.square(self._slopes.data, out=self._squared_slopes.data)
        return np.sqrt(self._squared_slopes @ self._squared_sizes) + 1e-10

    def embed(self, data: Data, damping: float = 0.0) -> Qp:
        """`damping` adds that share of the largest curvature to every move (Levenberg-Marquardt)."""
        interval, space, slopes = self._interval, self.space, self.linear.slopes
        self._gaps, self._given = self.linear.forcing(data)
        pushes = (slopes[:, :, interval.nx + interval.nu :] @ self._given[:, :, None])[:, :, 0]
        self._response = space.response(self._gaps, pushes)
        offsets = np.zeros((self._count, interval.na))
        offsets[:, : len(interval.used)] = self._response.signals[:, interval.used]
        self._offsets = offsets.ravel()

        _, gradients, _, values = self._evaluate_terms(data)
        hessian = space.basis.T @ (self._hessians @ space.basis)
        gradient = space.basis.T @ (gradients.ravel() + self._hessians @ self._offsets)
        if self._exact:
            hessian += self.curvature.hessian
            gradient += self.curvature.gradient(self._outer(self._response.signals, 0))
        values = values.ravel() + self._slopes @ self._offsets
        row_lower, row_upper = (limit - values for limit in self._row_limits)
        rows = self._slopes @ space.basis
        qp = Qp(hessian, gradient, rows, *self._bounds(data), row_lower, row_upper, *self._row_marks, self.row_sizes())
        return self._with_more_rows(qp._replace(hessian=self._regular(qp, damping)))

    def _bounds(self, data: Data) -> tuple[Array, Array]:
        interval, space, table = self._interval, self.space, self._iterate.table
        lower, upper = np.full(space.size, -np.inf), np.full(space.size, np.inf)
        for bounds, limits in ((lower, data.u_min), (upper, data.u_max)):
            bounds[: space.moves] = ((limits - table[:, interval.u]) / interval.sizes[interval.u])[space.free].ravel()
        lower[space.columns[:, interval.nu :]] = -table[:, interval.s] / interval.sizes[interval.s]
        return lower, upper

    def _regular(self, qp: Qp, damping: float) -> Array:
        """The Hessian, made positive definite."""
        space, hessian = self.space, qp.hessian
        curvatures = np.abs(hessian.diagonal())
        largest = curvatures[: space.moves].max() or curvatures.max()
        ridge = np.zeros(space.size)
        ridge[: space.moves] = damping * (largest or np.abs(qp.gradient).max())
        ridge[space.moves : space.controls] = SLACK_RIDGE * np.abs(qp.gradient[space.moves : space.controls])
        if isinstance(space, Sparse):
            return hessian + sparse.diags_array(ridge + _RIDGE * largest)
        ridge[: space.moves] += (qp.lower == qp.upper)[: space.moves] * largest  # a fixed move may have no effect
        hessian.ravel()[:: space.size + 1] += ridge
        if not np.isfinite(hessian).all():
            raise SolveFailure(NOT_FINITE)
        if is_definite(hessian):
            return hessian
        bound_duals, row_duals = np.split(self._iterate.duals, [space.columns.shape[1]], axis=1)
        at_bound = np.unique(space.columns[bound_duals != 0])
        held = np.concatenate(
            [np.eye(space.size)[at_bound], qp.rows[(row_duals.ravel() != 0) | (qp.row_lower == qp.row_upper)]]
        )
        return made_definite(hessian, qp.gradient[: space.moves], held)

    def _watch(self, more: Array) -> None:
        """Add rows for these bounds on the table, and for the next nearest to fill the batch."""
        interval, table = self._interval, self._iterate.table
        if not more.any():
            return
        distance = np.minimum(table - interval.low, interval.high - table) / interval.sizes
        distance[self._watched | more] = -np.inf
        count = min(
            -(-np.count_nonzero(self._watched | more) // _ROW_BATCH) * _ROW_BATCH, np.count_nonzero(distance < np.inf)
        )
        where, what = np.unravel_index(np.argsort(distance, axis=None, kind="stable")[:count], table.shape)
        self._watched[where, what] = True
        changes = np.zeros((*table.shape, self.space.size))
        changes[:, interval.w] = self.linear.elimination.expand(
            self._condensed.outer_basis(self.linear.slopes.shape[2])
        )
        changes[:, interval.end, : self.space.moves] = self._condensed.sensitivities[:, : interval.nx]
        self._bound_rows = changes[where, what], where, what

    def _with_more_rows(self, qp: Qp) -> Qp:
        """The terms' rows, then the sparse space's ties or the watched bounds."""
        interval = self._interval
        if self.space.ties is not None:
            rows, lower, upper = sparse.vstack([qp.rows, self.space.ties], format="csr"), *[self._response.ties] * 2
            where, sizes = np.repeat(np.arange(self._count), interval.nv), np.ones(len(lower))
        elif self._bound_rows is not None:
            more, where, what = self._bound_rows
            reached = self._table_after(np.zeros(self.space.size))[where, what]
            rows, sizes = np.concatenate([qp.rows, more]), interval.sizes[what]
            lower, upper = interval.low[what] - reached, interval.high[what] - reached
        else:
            return qp
        added = lower, upper, where, np.ones(len(where), dtype=bool), sizes
        return Qp(
            qp.hessian, qp.gradient, rows, qp.lower, qp.upper, *map(np.concatenate, zip(qp[5:], added, strict=True))
        )

    def _outer(self, signals: Array, du: Array | float) -> Array:
        """Each interval's (dx, du, dd, dp, 1), given the changes of the signals."""
        outer = np.concatenate([self._gaps, np.broadcast_to(du, (self._count, self._interval.nu)), self._given], axis=1)
        outer[1:, : self._interval.nx] += signals[:-1, : self._interval.nx]
        return outer

    def _table_after(self, v: Array) -> Array:
        interval, table = self._interval, self._iterate.table.copy()
        controls = v[self.space.columns] * interval.control_sizes
        signals = self._response.signals + self.space.signals(v)
        outer = self._outer(signals, controls[:, : interval.nu])
        table[:, interval.x] += outer[:, : interval.nx]
        table[:, interval.w] += self.linear.elimination.expand(outer[:, :, None])[:, :, 0]
        table[:, interval.u.start : interval.s.stop] += controls
        table[:, interval.end] = (self.linear.values + signals)[:, : interval.nx]
        return table

    def inputs(self, v: Array) -> Array:
        interval = self._interval
        return self._iterate.table[:, interval.u] + v[self.space.columns[:, : interval.nu]] * interval.sizes[interval.u]

    def step(self, data: Data, damping: float = 0.0, may_relax: bool = False) -> Step:
        """Solve the QP, adding the bounds that its answer breaks until it breaks none."""
        interval = self._interval
        while True:
            qp, unmet = self.embed(data, damping), 0.0
            try:
                answer = self.solve_qp(qp)
            except SolveFailure as failure:
                if not may_relax or str(failure) == NOT_FINITE:
                    raise
                answer, unmet = relaxed(qp, self.solve_qp)
            table = self._table_after(answer.v)
            if not interval.has_bounds:
                break
            broken = (np.maximum(interval.low - table, table - interval.high) > _BLUR * interval.sizes) & ~self._watched
            if not broken.any():
                break
            self._watch(broken)

        changes = np.abs(table - self._iterate.table) / interval.sizes
        changes[:, interval.s] = 0
        if not np.isfinite(size := changes.max()):
            raise SolveFailure(NOT_FINITE)
        arguments = self._offsets + self.space.basis @ answer.v
        slope, bend = self._terms.outputs[1].ravel() @ arguments, arguments @ (self._hessians @ arguments)
        return Step(Iterate(table, self._duals(answer)), size, slope, bend, unmet)

    def _duals(self, answer: QpStep) -> Array:
        interval = self._interval
        bound_duals = answer.bound_duals[self.space.columns] / interval.control_sizes
        bound_duals[~self.space.free, : interval.nu] = 0
        row_duals = answer.row_duals[: self._count * interval.nc].reshape(self._count, interval.nc)
        return np.concatenate([bound_duals, row_duals], axis=1)
