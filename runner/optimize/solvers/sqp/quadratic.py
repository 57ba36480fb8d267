"""The QP of one iteration, and the solvers that CasADi ships for it."""

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from ....base.errors import SolveFailure
from ....numerics.qp import PIQP, QpCall, QpStep
from ....numerics.symbolic import Array, quiet

INFEASIBLE = "infeasible"
NOT_FINITE = "model not finite"

_ACCURACY = 1e-9
_ACCEPTED = 1e-6  # the most by which an answer may miss a scaled row
_FLAT_ROW = 1e-11  # a row this flat, against its own size, is beyond the inputs' reach
_KEPT_SOLVERS = 64
_PRICE_OF_RELAXING = 1e3


class Qp(NamedTuple):
    """Minimise ½ v'Hv + g'v within lower <= v <= upper and row_lower <= rows v <= row_upper.

    v is a step from the point of linearisation, in units of each variable's size. The matrices are dense or sparse.
    """

    hessian: Any
    gradient: Array
    rows: Any
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    row_interval: Array
    row_hard: Array  # whether the row has no slack
    row_sizes: Array  # of the change in a row when all that it depends on changes by its own size


class _Scaled:
    """A QP's matrices, with the largest curvature and the rows' lengths brought to 1, for the solvers' tolerances."""

    def __init__(self, qp: Qp) -> None:
        self.unscaled = qp
        lengths = np.sqrt((qp.rows * qp.rows).sum(axis=1))
        self.curvature = max(qp.hessian.diagonal().max(), 1e-300)
        if not np.isfinite(lengths.sum() + self.curvature):
            raise SolveFailure(NOT_FINITE)
        self.flat_rows = np.flatnonzero(lengths <= _FLAT_ROW * qp.row_sizes)
        lengths[self.flat_rows] = 1.0
        self.row_scale = 1 / lengths
        self.hessian, self.rows = qp.hessian / self.curvature, qp.rows * self.row_scale[:, None]


class QpSolver:
    """DAQP, a dual active-set method, for dense QPs; PIQP, an interior-point one, for sparse ones and as a reserve."""

    def __init__(self) -> None:
        self._calls: dict[Any, QpCall] = {}
        self._scaled: _Scaled | None = None

    def scale(self, qp: Qp) -> _Scaled:
        """The part of a solve that needs only the matrices. It is kept for as long as they are the same objects."""
        scaled = self._scaled
        if scaled is None or scaled.unscaled.hessian is not qp.hessian or scaled.unscaled.rows is not qp.rows:
            scaled = self._scaled = _Scaled(qp)
        return scaled

    def __call__(self, qp: Qp) -> QpStep:
        scaled = self.scale(qp)
        lower, upper = qp.row_lower * scaled.row_scale, qp.row_upper * scaled.row_scale
        if not (math.isfinite(qp.gradient.sum()) and (lower <= upper).all()):
            raise SolveFailure(NOT_FINITE)
        if (flat_rows := scaled.flat_rows).size:
            if (np.maximum(lower[flat_rows], -upper[flat_rows]) > _ACCEPTED * qp.row_sizes[flat_rows]).any():
                raise SolveFailure(INFEASIBLE)
            lower[flat_rows], upper[flat_rows] = -np.inf, np.inf
        gradient = qp.gradient / scaled.curvature
        qp = qp._replace(hessian=scaled.hessian, gradient=gradient, rows=scaled.rows, row_lower=lower, row_upper=upper)
        step = (self._active_set(qp) if isinstance(qp.hessian, np.ndarray) else None) or self._interior_point(qp)
        v = np.minimum(np.maximum(step.v, qp.lower), qp.upper)
        return QpStep(v, step.bound_duals * scaled.curvature, step.row_duals * scaled.curvature * scaled.row_scale)

    def _active_set(self, qp: Qp) -> QpStep | None:
        key = qp.rows.shape
        if key not in self._calls:
            options = {"primal_tol": _ACCURACY, "zero_tol": 1e-14, "iter_limit": 1000 + 10 * sum(key)}
            self._keep(key, QpCall.dense("daqp", len(qp.gradient), len(qp.rows), {"daqp": options}))
        return self._run(self._calls[key], qp, qp.hessian.ravel(), qp.rows.ravel(order="F"))

    def _interior_point(self, qp: Qp) -> QpStep:
        matrices = [sparse.csc_array(matrix).sorted_indices() for matrix in (qp.hessian + qp.hessian.T, qp.rows)]
        key = tuple((matrix.shape, matrix.indptr.tobytes(), matrix.indices.tobytes()) for matrix in matrices)
        if key not in self._calls:
            h, a = (ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist()) for matrix in matrices)
            self._keep(key, QpCall("piqp", h, a, {"piqp": PIQP}))
        # Of a flat row with no limits, PIQP would print a warning that `quiet` cannot catch. It never reaches 1.
        qp = qp._replace(row_upper=np.where(np.isinf(qp.row_lower) & np.isinf(qp.row_upper), 1.0, qp.row_upper))
        with quiet():
            step = self._run(self._calls[key], qp, matrices[0].data / 2, matrices[1].data)
        if step is None:
            raise SolveFailure("QP failed" if _can_be_met(qp) else INFEASIBLE)
        bound_duals = _only_active(step.bound_duals, step.v, qp.lower, qp.upper)
        return QpStep(step.v, bound_duals, _only_active(step.row_duals, qp.rows @ step.v, qp.row_lower, qp.row_upper))

    def _keep(self, key: Any, call: QpCall) -> None:
        if len(self._calls) >= _KEPT_SOLVERS:
            del self._calls[next(iter(self._calls))]
        self._calls[key] = call

    @staticmethod
    def _run(call: QpCall, qp: Qp, hessian: Array, rows: Array) -> QpStep | None:
        """The answer, if the solver claims one and it is finite and feasible."""
        call.hessian[:], call.rows[:] = hessian, rows
        step = call.solve(qp.gradient, (qp.lower, qp.upper), (qp.row_lower, qp.row_upper))
        reached = qp.rows @ step.v
        violation = np.maximum(qp.row_lower - reached, reached - qp.row_upper).max(initial=0)
        return step if violation <= _ACCEPTED and call.succeeded() else None


def _can_be_met(qp: Qp) -> bool:
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows = LinearConstraint(qp.rows, qp.row_lower, qp.row_upper)
    return milp(np.zeros(len(qp.lower)), constraints=rows, bounds=Bounds(qp.lower, qp.upper)).success


def _only_active(duals: Array, values: Array, lower: Array, upper: Array) -> Array:
    """An interior point leaves every dual a little off zero."""
    distance = np.where(duals > 0, upper - values, values - lower)
    return np.where(distance <= np.maximum(np.abs(duals), _ACCURACY), duals, 0.0)


def relaxed(qp: Qp, solve: QpSolver) -> tuple[QpStep, float]:
    """The step for a QP whose hard rows conflict, and the share of their violation that it has to leave.

    One more variable t in 0..1 takes that share off every violated row (Powell, 1978), so v = 0, t = 1 is feasible.
    """
    violations = (np.clip(0, qp.row_lower, qp.row_upper) * qp.row_hard)[:, None]
    curvature = qp.hessian.diagonal().max()
    price = _PRICE_OF_RELAXING * max(curvature, np.abs(qp.gradient).max())
    hessian, rows = sparse.block_diag([qp.hessian, [[price]]]), sparse.hstack([sparse.coo_array(qp.rows), violations])
    form = sparse.coo_array.toarray if isinstance(qp.hessian, np.ndarray) else sparse.csr_array
    wider = qp._replace(
        hessian=form(hessian),
        gradient=np.append(qp.gradient, price),
        rows=form(rows),
        lower=np.append(qp.lower, 0),
        upper=np.append(qp.upper, 1),
    )
    step = solve(wider)
    return QpStep(step.v[:-1], step.bound_duals[:-1], step.row_duals * (step.v[-1] < _ACCEPTED)), float(step.v[-1])
