"""The dynamics of every interval, linearised at the iterate in `table`, as `elimination.c` wants and leaves them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import casadi as ca
import numpy as np
from scipy import sparse

from .....model.dynamics import Point
from .....numerics.c_library import aligned_zeros, padded
from .....numerics.symbolic import Array, column, nonzeros
from .....numerics.tape import interleaved, interval_rows
from ..interval import Interval
from .pivots import Pivots, chosen_pivots


class Backend(Protocol):
    """Where the C runs: in this process, or in the file that an export writes."""

    def record(self, struct: str, /, **values: Any) -> Any:
        """As `Library.record`, for the structs of `step.c`."""

    def taped(
        self, function: ca.Function, count: int, arguments: Sequence[Array], results: Sequence[Array]
    ) -> Callable[[], object]:
        """As `tape.taped`."""


def pivots_at(interval: Interval, point: Point, length: float) -> Pivots | None:
    """For an interval of this length at rest."""
    by_inner = interval.slopes[: interval.nw, : interval.nw]
    at = point.x, interval.guess(point.x, point.z), point.u, point.d, point.p, length
    try:
        values = np.array(ca.Function("by_inner", interval.symbols, [by_inner])(*at).nonzeros())
    except RuntimeError:  # of a rootfinder inside the model
        return None
    rows, columns = (np.array(index, int) for index in by_inner.sparsity().get_triplet())
    matrix = sparse.coo_array((values * interval.sizes[interval.w][columns], (rows, columns)), by_inner.shape)
    return chosen_pivots(matrix, interval.is_collocated)


class CompiledLinearisation:
    """Fill `d`, `p` and `dt`, and `update`. The signals are then `signals + offsets + slopes @ y`."""

    def __init__(self, backend: Backend, interval: Interval, pivots: Pivots, table: Array) -> None:
        self._backend, self._interval, self._count = backend, interval, len(table)
        nx, nw, nu, nv, count = interval.nx, interval.nw, interval.nu, interval.nv, len(table)
        self.width = padded(interval.ns + 2 * nu + nx)  # of y = (ds, du, du_prev, dx)
        *_, d, p, _ = interval.symbols
        self.d, self.p, self.dt = np.zeros((count, d.numel())), np.zeros(p.numel()), np.zeros((count, 1))
        self.other_d, self.other_p = self.d.copy(), self.p.copy()
        self._at = [table[:, interval.x], table[:, interval.w], table[:, interval.u], self.d, self.p, self.dt]
        self._rows = [*pivots.rows.tolist(), *range(nw, nw + nv)]

        slopes = interval.slopes[self._rows, :]
        by_inner = slopes[:, pivots.columns.tolist()].T if nw else ca.SX(0, nv)
        by_outer = ca.SX(nw + nv, self.width)
        by_outer[:, interval.ns : interval.ns + nu] = slopes[:, nw + nx :]
        by_outer[:, interval.ns + 2 * nu : interval.ns + 2 * nu + nx] = slopes[:, nw : nw + nx]
        values = ca.densify(interval.values[self._rows, :])
        results = [nonzeros(by_inner), nonzeros(by_outer), values[:nw, :], values[nw:, :]]
        inner, outer, residuals = (interleaved(count, result.numel()) for result in results[:3])
        self.signals, self._forcing = interval_rows(count, nv), interleaved(count, nw + nv)
        model = ca.Function("model", interval.symbols, results, {"cse": True})
        self._model = backend.taped(model, count, self._at, [inner, outer, residuals, self.signals])

        self.slopes = aligned_zeros(padded(count), nv, self.width)
        self.record = backend.record(
            "Elimination",
            count=count,
            nw=nw,
            nv=nv,
            ld=self.width,
            inner_start=np.array(by_inner.colind(), np.intc),
            inner_column=np.array(by_inner.row(), np.intc),
            outer_start=np.array(by_outer.colind(), np.intc),
            outer_row=np.array(by_outer.row(), np.intc),
            factor_start=pivots.start,
            factor_diagonal=pivots.diagonal,
            factor_column=pivots.column,
            row_sizes=pivots.row_sizes.astype(float),
            unknown_sizes=interval.sizes[interval.w][pivots.columns],
            inner=inner,
            outer=outer,
            residuals=residuals,
            forcing=self._forcing,
            factors=interleaved(count, len(pivots.column)),
            work=aligned_zeros(nw + nv, 4, 4),
            slopes=self.slopes,
            offsets=interval_rows(count, nv),
        )
        self._eliminate, self._set_offsets = map(self.record.bound, ("eliminate", "set_offsets"))

    def update(self) -> bool:
        """Whether the model is finite here and the pivots suit it."""
        self._model()
        return bool(self._eliminate())

    def force(self) -> None:
        """Bring `other_d` and `other_p` into the offsets, through the derivatives by them."""
        self.forcing()
        self.record.fields.is_forced = 1
        self._set_offsets()

    @cached_property
    def forcing(self) -> Callable[[], object]:
        *_, d, p, _ = symbols = self._interval.symbols
        given, others = column([d, p]), [ca.SX.sym("d", d.numel()), ca.SX.sym("p", p.numel())]
        slopes = ca.jacobian(self._interval.values[self._rows, :], given)
        # A disturbance or parameter may sit where its own derivative is infinite, as under a square root at zero.
        finite = ca.SX(slopes.sparsity(), column(map(_finite_or_zero, slopes.nonzeros()))) if slopes.nnz() else slopes
        function = ca.Function("forcing", [*symbols, *others], [ca.densify(finite @ (column(others) - given))])
        return self._backend.taped(function, self._count, [*self._at, self.other_d, self.other_p], [self._forcing])


def _finite_or_zero(slope: ca.SX) -> ca.SX:
    slope = ca.SX(slope)
    return slope if slope.is_constant() and slope.is_regular() else ca.if_else(ca.fabs(slope) < ca.inf, slope, 0)
