"""The QP at an iterate, for a plant of any size.

`prepare` does what needs no new measurement: it linearises the dynamics and condenses them. `embed` brings in the
state, the disturbances and the parameters through the linearised dynamics, and evaluates the terms with the new
setpoints and limits.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....base.errors import SolveFailure
from ....numerics.qp import QpStep
from ....numerics.sparse_results import Blocks, small_as_dense
from ....numerics.symbolic import Array, Mapped
from ...problem.stage import Data
from .curvature import Curvature, is_definite, made_definite
from .interval import SLACK_RIDGE, Interval, Iterate
from .linearisation import Linearisation
from .quadratic import NOT_FINITE, Qp, QpSolver, relaxed
from .spaces import Condensed, Space, Sparse

_TOLERANCE = 1e-8  # a scaled distance from a bound that counts as none
_ROW_BATCH = 16  # bounds are added in such batches, so that few sizes of QP occur
_RIDGE = 1e-12


class Step(NamedTuple):
    """Where the full step leads."""

    iterate: Iterate
    size: float  # the largest change of a state, an inner unknown or an input, against its size
    slope: float  # the objective's derivative along it
    curvature: float  # and the second one
    unmet: float = 0.0  # the share of the rows' violation that it leaves, if they cannot all be met


class Subproblem:
    def __init__(self, interval: Interval, free: Array, keep_sparse: bool) -> None:
        self._interval, self._count, self._free = interval, len(free), free
        self._sparse = Sparse(interval, free) if keep_sparse else None
        self.linear = Linearisation(interval, self._count)
        self.solve_qp = QpSolver()
        self._terms = Mapped(small_as_dense(interval.quadratic), self._count)
        self._hessian_entries, self._gradients, self._slope_entries, self._row_values = self._terms.outputs
        self._hessians, self._slopes = Blocks(self._terms, 0), Blocks(self._terms, 2)
        self._argument_sizes = np.tile(interval.argument_sizes, self._count)
        self._row_limits = [np.tile(limit, self._count) for limit in (interval.row_low, interval.row_high)]
        self._row_marks = np.repeat(np.arange(self._count), interval.nc), np.tile(interval.hard, self._count)

    @cached_property
    def _condensed(self) -> Condensed:
        return Condensed(self._interval, self._free)

    @cached_property
    def curvature(self) -> Curvature:
        return Curvature(self._interval, self._count)

    def prepare(self, iterate: Iterate, data: Data, exact: bool, damping: float = 0.0, dense: bool = False) -> None:
        """With `exact`, the QP gets the Lagrangian's full Hessian.

        `damping` adds that share of the largest curvature to every move (Levenberg-Marquardt).
        """
        interval, table = self._interval, iterate.table
        self._iterate, self._exact, self._damping = iterate, exact, damping
        self.linear.update(table, data)
        self.space: Space = self._condensed if exact or dense or self._sparse is None else self._sparse
        self.space.update(self.linear.slopes)
        self._watched = np.zeros(table.shape, dtype=bool)
        self._bound_rows: tuple[Array, ...] | None = None
        if interval.has_bounds:
            self._watch(np.minimum(table - interval.low, interval.high - table) < _TOLERANCE * interval.sizes)
        self._arguments = np.concatenate(
            [
                self.linear.values[:, interval.used],
                table[:, interval.u],
                np.roll(table[:, interval.u], 1, axis=0),
                table[:, interval.s],
            ],
            axis=1,
        )
        self._evaluate_terms(data)
        if exact:
            duals = iterate.duals[:, interval.nu + interval.ns :]
            gradients = self._gradients + self._slopes.transposed_times(duals.ravel()).reshape(self._count, -1)
            u_prev = interval.previous_inputs(table, data.u_prev)
            self.curvature.update(self.linear, self._condensed, data, u_prev, gradients, duals)
        self._set_matrices(data)

    def defect(self) -> float:
        """How far the prepared iterate's inner unknowns are from solving their equations, in sizes."""
        return np.abs(self.linear.corrections() / self._interval.sizes[self._interval.w]).max(initial=0)

    def _evaluate_terms(self, data: Data) -> None:
        first = len(self._interval.used) + self._interval.nu
        self._arguments[0, first : first + self._interval.nu] = data.u_prev
        self._terms.evaluate(self._arguments, data.d, data.p, data.q)

    def _matrices_key(self, data: Data) -> bytes:
        return self._hessian_entries.tobytes() + self._slope_entries.tobytes() + (data.u_min == data.u_max).tobytes()

    def _set_matrices(self, data: Data) -> None:
        """The Hessian and the terms' rows. Most new data leave them as they are."""
        basis = self.space.basis
        self._matrices_for = self._matrices_key(data)
        self._rows = self._slopes @ basis
        self.row_sizes = self._slopes.row_lengths(self._argument_sizes) + 1e-10
        hessian = basis.T @ (self._hessians @ basis)
        if self._exact:
            hessian += self.curvature.hessian
        self._hessian = self._regular(hessian, basis.T @ self._gradients.ravel(), data)

    def _regular(self, hessian: Any, gradient: Array, data: Data) -> Any:
        """The Hessian, damped and made positive definite."""
        space, moves, slacks = self.space, slice(self.space.moves), slice(self.space.moves, self.space.controls)
        curvatures = np.abs(hessian.diagonal())
        largest = curvatures[moves].max() or curvatures.max()
        ridge = np.zeros(space.size)
        ridge[moves] = self._damping * (largest or np.abs(gradient).max())
        ridge[slacks] = SLACK_RIDGE * np.abs(gradient[slacks])
        if isinstance(space, Sparse):
            return hessian + sparse.diags_array(ridge + _RIDGE * largest)
        ridge[moves] += (data.u_min == data.u_max)[space.free].ravel() * largest  # a fixed move may have no effect
        hessian.flat[:: space.size + 1] += ridge
        if not np.isfinite(hessian).all():
            raise SolveFailure(NOT_FINITE)
        if is_definite(hessian):
            return hessian
        duals, controls = self._iterate.duals, space.columns.shape[1]
        at_bound = np.eye(space.size)[np.unique(space.columns[duals[:, :controls] != 0])]
        is_held = (duals[:, controls:].ravel() != 0) | np.equal(*self._row_limits)
        return made_definite(hessian, gradient[moves], np.concatenate([at_bound, self._rows[is_held]]))

    def embed(self, data: Data) -> Qp:
        interval, space = self._interval, self.space
        self._gaps, self._given = self.linear.forcing(data)
        self._response = space.response(self._gaps, (self.linear.by_given @ self._given[:, :, None])[:, :, 0])
        offsets = np.zeros((self._count, interval.na))
        offsets[:, : len(interval.used)] = self._response.signals.take(interval.used, axis=1)
        self._offsets = offsets.ravel()

        self._evaluate_terms(data)
        if self._matrices_key(data) != self._matrices_for:
            self._set_matrices(data)
        gradient = (self._gradients.ravel() + self._hessians @ self._offsets) @ space.basis
        if self._exact:
            gradient += self.curvature.gradient(self._outer(self._response.signals, 0))
        values = self._row_values.ravel() + self._slopes @ self._offsets
        lower, upper = self._bounds(data)
        row_limits = self._row_limits[0] - values, self._row_limits[1] - values
        qp = Qp(self._hessian, gradient, self._rows, lower, upper, *row_limits, *self._row_marks, self.row_sizes)
        return self._with_more_rows(qp)

    def _bounds(self, data: Data) -> Array:
        interval, space, table = self._interval, self.space, self._iterate.table
        bounds = np.empty((2, space.size))
        bounds[0], bounds[1] = -np.inf, np.inf
        reach = (np.array([data.u_min, data.u_max]) - table[:, interval.u]) / interval.sizes[interval.u]
        bounds[:, : space.moves] = reach.compress(space.free, axis=1).reshape(2, -1)
        if interval.ns:
            bounds[0, space.columns[:, interval.nu :]] = -table[:, interval.s] / interval.sizes[interval.s]
        return bounds

    def _watch(self, more: Array) -> None:
        """Add rows for these bounds on the table, and for the next nearest to fill the batch."""
        interval, table = self._interval, self._iterate.table
        if not more.any():
            return
        distance = np.minimum(table - interval.low, interval.high - table) / interval.sizes
        distance[self._watched | more] = -np.inf
        batches = -(-np.count_nonzero(self._watched | more) // _ROW_BATCH)
        count = min(batches * _ROW_BATCH, np.count_nonzero(distance < np.inf))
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
            rows = sparse.vstack([qp.rows, self.space.ties], format="csr")
            lower = upper = self._response.ties
            where, sizes = np.repeat(np.arange(self._count), interval.nv), np.ones(len(lower))
        elif self._bound_rows is not None:
            more, where, what = self._bound_rows
            reached = self.table_after(np.zeros(self.space.size))[where, what]
            rows, sizes = np.concatenate([qp.rows, more]), interval.sizes[what]
            lower, upper = interval.low[what] - reached, interval.high[what] - reached
        else:
            return qp
        return qp._replace(
            rows=rows,
            row_lower=np.concatenate([qp.row_lower, lower]),
            row_upper=np.concatenate([qp.row_upper, upper]),
            row_interval=np.concatenate([qp.row_interval, where]),
            row_hard=np.concatenate([qp.row_hard, np.ones(len(where), dtype=bool)]),
            row_sizes=np.concatenate([qp.row_sizes, sizes]),
        )

    def _outer(self, signals: Array, du: Array | float) -> Array:
        """Each interval's (dx, du, dd, dp, 1), given the changes of the signals."""
        nx, nu = self._interval.nx, self._interval.nu
        outer = np.empty((self._count, nx + nu + self._given.shape[1]))
        outer[:, :nx], outer[:, nx : nx + nu], outer[:, nx + nu :] = self._gaps, du, self._given
        outer[1:, :nx] += signals[:-1, :nx]
        return outer

    def table_after(self, v: Array) -> Array:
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

    def step(self, data: Data, may_relax: bool = False) -> Step:
        """Solve the QP, adding the bounds that its answer breaks until it breaks none."""
        interval = self._interval
        while True:
            qp, unmet = self.embed(data), 0.0
            try:
                answer = self.solve_qp(qp)
            except SolveFailure as failure:
                if not may_relax or str(failure) == NOT_FINITE:
                    raise
                answer, unmet = relaxed(qp, self.solve_qp)
            table = self.table_after(answer.v)
            if not interval.has_bounds:
                break
            broken = (
                np.maximum(interval.low - table, table - interval.high) > _TOLERANCE * interval.sizes
            ) & ~self._watched
            if not broken.any():
                break
            self._watch(broken)

        changes = np.abs(table - self._iterate.table) / interval.sizes
        changes[:, interval.s] = 0
        if not np.isfinite(size := changes.max()):
            raise SolveFailure(NOT_FINITE)
        arguments = self._offsets + self.space.basis @ answer.v
        slope, curvature = self._gradients.ravel() @ arguments, arguments @ (self._hessians @ arguments)
        return Step(Iterate(table, self._duals(answer)), size, slope, curvature, unmet)

    def _duals(self, answer: QpStep) -> Array:
        interval = self._interval
        bound_duals = answer.bound_duals[self.space.columns] / interval.control_sizes
        bound_duals[~self.space.free, : interval.nu] = 0
        row_duals = answer.row_duals[: self._count * interval.nc].reshape(self._count, interval.nc)
        return np.concatenate([bound_duals, row_duals], axis=1)
