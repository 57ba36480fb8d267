"""Convex QPs: the one way to call CasADi's solvers, and a dense QP whose matrices stay the same from solve to solve."""

import math
from typing import Any, NamedTuple

import casadi as ca
import daqp
import numpy as np

from ..base.errors import SolveFailure
from .symbolic import Array, Buffers, quiet

Bounds = tuple[Array, Array]
_FEASIBLE = 1e-7  # in the scaled rows
_NO_LIMIT = 1e30
_MOST_FOR_IPOPT = 100  # unknowns; with 250, CasADi takes a minute to set it up
# The options of every IPOPT. With no name given, it would read an ipopt.opt in the working folder.
IPOPT: dict[str, Any] = {"print_level": 0, "sb": "yes", "option_file_name": ""}
PIQP = {"eps_abs": 1e-10, "eps_rel": 1e-11, "eps_duality_gap_abs": 1e-13, "eps_duality_gap_rel": 1e-11}
_SOLVERS: dict[str, dict[str, Any]] = {
    "daqp": {"daqp": {"primal_tol": 1e-9, "iter_limit": 20_000}},
    # For what is degenerate or nearly an LP, where the dual active-set method can cycle.
    "piqp": {"piqp": PIQP},
    "nlpsol": {
        "nlpsol": "ipopt",
        "nlpsol_options": {"print_time": False, "ipopt": IPOPT | {"tol": 1e-10}},
    },
}


class QpStep(NamedTuple):
    """A dual is positive at the upper limit, negative at the lower one, and zero in between."""

    v: Array
    bound_duals: Array
    row_duals: Array


class QpCall:
    """Minimises ½ v'Hv + g'v within bounds on v and on A v, by one of CasADi's plugins, such as DAQP or PIQP.

    Write the nonzeros of H and A into `hessian` and `rows`, column by column. They stay until they are overwritten.
    """

    def __init__(self, plugin: str, hessian: ca.Sparsity, rows: ca.Sparsity, options: dict[str, Any]) -> None:
        solver = ca.conic("qp", plugin, {"h": hessian, "a": rows}, {"error_on_fail": False, **options})
        self._buffers = Buffers(solver)
        self.stats = self._buffers.stats
        given = dict(zip(solver.name_in(), self._buffers.inputs, strict=True))
        found = dict(zip(solver.name_out(), self._buffers.outputs, strict=True))
        self.hessian, self.rows, self._gradient = given["h"], given["a"], given["g"]
        self._lower, self._upper = given["lbx"], given["ubx"]
        self._row_lower, self._row_upper = given["lba"], given["uba"]
        self._answer = QpStep(found["x"], found["lam_x"], found["lam_a"])

    @classmethod
    def dense(cls, plugin: str, unknowns: int, rows: int, options: dict[str, Any]) -> "QpCall":
        return cls(plugin, ca.Sparsity.dense(unknowns, unknowns), ca.Sparsity.dense(rows, unknowns), options)

    def solve(self, gradient: Array, bounds: Bounds, row_bounds: Bounds | None = None) -> QpStep:
        """The solver's last iterate, even after a failure, in buffers that the next solve overwrites."""
        self._gradient[:] = gradient
        self._lower[:], self._upper[:] = bounds
        if row_bounds:
            self._row_lower[:], self._row_upper[:] = row_bounds
        self._buffers.run()
        return self._answer

    def succeeded(self) -> bool:
        return math.isfinite(self._answer.v.sum()) and self.stats()["success"]


class _WarmStarted:
    """DAQP with its factors and its active set kept from solve to solve, which CasADi's plugin cannot do."""

    def __init__(self, hessian: Array, rows: Array) -> None:
        self._hessian, self._rows = np.ascontiguousarray(hessian), np.ascontiguousarray(rows)
        self._model: Any = None
        self._kinds = b""

    def solve(self, gradient: Array, bounds: Bounds, row_bounds: Bounds) -> Array | None:
        """None if it fails. The next solve then starts afresh."""
        low, high = (np.concatenate(pair).clip(-_NO_LIMIT, _NO_LIMIT) for pair in zip(bounds, row_bounds, strict=True))
        # An active set does not outlast a limit that vanishes, or that becomes or stops being an equation.
        kinds = np.concatenate([low == high, low == -_NO_LIMIT, high == _NO_LIMIT]).tobytes()
        if kinds == self._kinds:
            status = self._model.update(f=gradient, bupper=high, blower=low)
        else:
            self._model = daqp.Model()
            self._model.settings = _SOLVERS["daqp"]["daqp"]
            status = self._model.setup(self._hessian, gradient, self._rows, high, low)[0]
        self._kinds = b""
        if status < 0:
            return None
        answer, _, status, _ = self._model.solve()
        values = np.concatenate([answer, self._rows @ answer])
        if status != 1 or not np.maximum(low - values, values - high).max() <= _FEASIBLE:
            return None
        self._kinds = kinds
        return answer


class DenseQp:
    """Minimises v' hessian v / 2 + gradient' v within bounds on v, on `rows` v and on `rare_rows` v.

    The rare rows are left out unless the answer without them breaks one. `size` gives typical values of v, and
    `price` the gradient of the unknowns that have no curvature.
    """

    def __init__(self, hessian: Array, price: Array, rows: Array, rare_rows: Array, size: Array) -> None:
        curvature = np.diag(hessian) * size**2
        # DAQP needs curvature in every direction. What is added shifts a cost by a millionth at a typical value.
        flat = 1e-6 * np.abs(price) * size + 1e-12 * max(curvature.max(), 1e-6)
        added = np.where(curvature > 0, 1e-12 * curvature, flat) / size**2
        self._scale = 1 / np.sqrt(np.diag(hessian) + added)
        self._hessian = (hessian + np.diag(added)) * np.outer(self._scale, self._scale)
        self._rows = np.vstack([rows, rare_rows]) * self._scale
        lengths = np.linalg.norm(self._rows, axis=1)
        self._is_empty = lengths == 0
        self._lengths = np.where(self._is_empty, 1, lengths)
        self._rows /= self._lengths[:, None]
        self._common = len(rows)
        self._calls: dict[tuple[str, int], QpCall] = {}
        self._warm: dict[int, _WarmStarted] = {}

    def solve(self, gradient: Array, bounds: Bounds, row_bounds: Bounds, rare_bounds: Bounds) -> Array:
        low, high = (np.concatenate(pair) / self._lengths for pair in zip(row_bounds, rare_bounds, strict=True))
        if (low[self._is_empty] > _FEASIBLE).any() or (high[self._is_empty] < -_FEASIBLE).any():
            raise SolveFailure("QP infeasible: no input can mend a hard constraint in time")
        low[self._is_empty], high[self._is_empty] = -1, 1  # PIQP would print of infinite ones
        gradient, bounds = gradient * self._scale, (bounds[0] / self._scale, bounds[1] / self._scale)
        if not np.isfinite(gradient).all():
            raise SolveFailure("the prediction is not finite")
        for count in (self._common, len(self._rows)):
            answer = self._solve(count, gradient, bounds, (low[:count], high[:count]))
            rare = self._rows[count:] @ answer
            if (rare >= low[count:] - _FEASIBLE).all() and (rare <= high[count:] + _FEASIBLE).all():
                break
        return answer * self._scale

    def reset(self) -> None:
        """Forget the warm starts, so that not even a run's round-off depends on the run before."""
        self._warm = {}

    def _solve(self, count: int, gradient: Array, bounds: Bounds, row_bounds: Bounds) -> Array:
        """With the first `count` rows."""
        if count not in self._warm:
            self._warm[count] = _WarmStarted(self._hessian, self._rows[:count])
        if (found := self._warm[count].solve(gradient, bounds, row_bounds)) is not None:
            return found
        for plugin in _SOLVERS:
            if plugin == "nlpsol" and len(gradient) > _MOST_FOR_IPOPT:
                continue
            with quiet():
                call = self._call(plugin, count)
                answer = call.solve(gradient, bounds, row_bounds)
            if call.succeeded():
                return answer.v
        raise SolveFailure("QP infeasible or unbounded")

    def _call(self, plugin: str, count: int) -> QpCall:
        if (plugin, count) not in self._calls:
            call = self._calls[plugin, count] = QpCall.dense(plugin, len(self._scale), count, _SOLVERS[plugin])
            call.hessian[:], call.rows[:] = self._hessian.ravel(order="F"), self._rows[:count].ravel(order="F")
        return self._calls[plugin, count]
