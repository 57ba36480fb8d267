"""The control problem of a linear model, discretised exactly and condensed into a dense QP over the moves."""

from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from ...base.errors import UserError
from ...model.dynamics import Point
from ...model.linear import linearise
from ...numerics.qp import DenseQp
from ...numerics.recurrence import Recurrence
from ...numerics.symbolic import Array, Call
from ..problem.problem import Problem, Solution
from ..problem.stage import FLAGS, Data

MAX_UNKNOWNS = 5000


def refuse_too_many_unknowns(problem: Problem) -> None:
    if (count := problem.layout.count) > MAX_UNKNOWNS:
        raise UserError(
            f"the linear MPC has {count} unknowns, above the limit of {MAX_UNKNOWNS} for a dense QP. "
            "Lower controller.control_horizon, or set controller.solver=interior_point."
        )


def _thinned(A: Array) -> Any:
    """As a sparse matrix if that pays, as when most states only pass on an input that dead time holds back."""
    if A.size < 10_000 or np.count_nonzero(A) > A.size / 20:
        return A
    from scipy.sparse import csr_array

    return csr_array(A)


class CondensedSolver:
    """The unknowns are the free intervals' inputs, less the nominal ones, and the slacks.

    The terms are affine in them, with slopes that depend on the flags in q alone. So the QP's matrices are built
    once (and again only as a horizon shrinks), and a solve evaluates the terms along the free response.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, plant, n = problem, problem.plant, len(problem.grid)
        self._model = linearise(plant.dynamics, plant.nominal)
        self._inputs, self._slacks, self._count = problem.layout.inputs, problem.layout.slacks, problem.layout.count
        self._size = np.empty(self._count)
        self._size[self._inputs], self._size[self._slacks] = plant.inputs.step, problem.slack_size
        self._bounded = np.flatnonzero(np.isfinite(problem.x_min) | np.isfinite(problem.x_max))

        X, _, u, u_prev, s, d, *_ = symbols = problem.terms.sx_in()
        values = ca.vertcat(*problem.terms(*symbols))
        self._values = Call(ca.Function("values", symbols, [values]).map(n), [0])
        slopes = ca.jacobian(values, ca.vertcat(ca.vec(X), u, u_prev, s))
        self._slopes = Call(ca.Function("slopes", symbols, [slopes]), [0])
        self._slopes_vary = bool(d.numel()) and ca.depends_on(slopes, d)  # as under a price that is a disturbance
        self._residuals = problem.terms.size1_out("residual")
        self._built_for = b""
        self.tuning: dict[str, Any] = {}

    def reset(self, point: Point) -> None:
        if self._built_for:
            self._qp.reset()

    def solve(self, data: Data) -> Solution:
        problem, nominal, n = self.problem, self.problem.plant.nominal, len(data.dt)
        flags = data.q[:, : len(FLAGS)].tobytes() + data.dt.tobytes()
        if self._slopes_vary:
            flags += data.d.tobytes() + data.d_at.tobytes()
        if flags != self._built_for:
            self._condense(data)
            self._built_for = flags
        resting = np.tile(nominal.u, (n, 1))
        free_response = self._rollout(data, resting)
        before = np.vstack([data.u_prev, resting[1:]])
        points = np.hstack([free_response[:-1], free_response[1:]]) if problem.points > 1 else free_response[1:]
        arguments = (points, None, resting, before, 0, data.d, data.p[None], data.q)
        for buffer, rows in zip(self._values.inputs, arguments, strict=True):
            if buffer.size:
                buffer.T.reshape(n, -1)[:] = rows
        self._values.run()
        values = self._values.outputs[0].T
        residual, constraint = values[:, : self._residuals], values[:, self._residuals + 1 :]

        low, high = np.zeros(self._count), np.full(self._count, np.inf)
        own = self._inputs[data.free]
        low[own], high[own] = data.u_min[data.free] - nominal.u, data.u_max[data.free] - nominal.u
        states, kept = free_response[1:, self._bounded], self._bounded
        unknowns = self._qp.solve(
            2 * residual.ravel() @ self._residual_slopes + self._cost_slopes,
            (low, high),
            ((problem.constraint_min - constraint).ravel(), (problem.constraint_max - constraint).ravel()),
            ((problem.x_min[kept] - states).ravel(), (problem.x_max[kept] - states).ravel()),
        )
        inputs = nominal.u + unknowns[self._inputs]
        return Solution(inputs, self._rollout(data, inputs), np.zeros((n, 0)))

    def _rollout(self, data: Data, inputs: Array) -> Array:
        nominal = self._model.point
        moves, disturbances = inputs - nominal.u, data.d - nominal.d
        x = np.empty((len(inputs) + 1, len(data.x)))
        x[0] = data.x - nominal.x
        for model, intervals, recurrence in self._stretches:
            driven = moves[intervals] @ model.B.T + disturbances[intervals] @ model.E.T + model.drift
            x[1:][intervals] = recurrence(x[intervals.start], driven)
        return x + nominal.x

    def _condense(self, data: Data) -> None:
        nominal, n = self._model.point, len(data.dt)
        starts = [0, *np.flatnonzero(~np.isclose(data.dt[1:], data.dt[:-1], rtol=1e-12, atol=0)) + 1]
        self._stretches = []
        for first, end in pairwise([*starts, n]):
            model = self._model.sampled(data.dt[first])
            self._stretches.append((model, slice(first, end), Recurrence(model.A, int(end - first))))

        nx, nu = len(nominal.x), len(nominal.u)
        slopes = np.zeros((n, self._slopes.outputs[0].shape[0], self._count))
        bounded = np.zeros((n, len(self._bounded), self._count))
        state, edges = np.zeros((nx, self._count)), np.cumsum([nx * self.problem.points, nu, nu])
        for model, intervals, _ in self._stretches:
            transition = _thinned(model.A)
            for j in range(intervals.start, intervals.stop):
                start, state = state, transition @ state
                state[:, self._inputs[j]] += model.B
                at = (0, 0, nominal.u, nominal.u, 0, data.d[j], nominal.p, data.q[j])
                by_x, by_u, by_previous, by_slack = np.split(self._slopes(*at)[0], edges, axis=1)
                slopes[j] = by_x @ (np.vstack([start, state]) if self.problem.points > 1 else state)
                bounded[j] = state[self._bounded]
                slopes[j][:, self._inputs[j]] += by_u
                slopes[j][:, self._slacks[j]] += by_slack
                if j:
                    slopes[j][:, self._inputs[j - 1]] += by_previous
        self._residual_slopes = slopes[:, : self._residuals].reshape(-1, self._count)
        self._cost_slopes = slopes[:, self._residuals].sum(axis=0)
        self._qp = DenseQp(
            2 * self._residual_slopes.T @ self._residual_slopes,
            self._cost_slopes,
            slopes[:, self._residuals + 1 :].reshape(-1, self._count),
            bounded.reshape(-1, self._count),
            self._size,
        )
