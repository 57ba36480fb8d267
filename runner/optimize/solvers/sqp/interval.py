"""One interval of the problem as the SQP sees it, and the layout of an iterate."""

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from ....model.discretize import Scheme
from ....model.dynamics import Point
from ....numerics.symbolic import Array, column
from ...problem.problem import Problem, Solution

SLACK_RIDGE = 1e-6  # a slack's curvature against its price; it only damps the step, so it shifts no solution


class Iterate(NamedTuple):
    """A row for each interval. Its start and the end of the one before differ until the iteration has converged."""

    table: Array  # start state x, inner unknowns w, inputs u, slacks s, end state
    duals: Array  # of the bounds on u and s, then of the constraints


class Interval:
    """`dynamics(x, w, u, d, p, dt) -> (G, v)` gives the signals v: the end state, and what else the terms read.

    `terms(a, d, p, q) -> (residual, cost, rows)` has the arguments a = (v[used], u, u_prev, s), and `quadratic` gives
    its Gauss-Newton Hessian, its gradient, the transposed Jacobian of the rows, and their values.

    With `bounds_as_rows`, the bounds of the states and algebraic variables are among the rows. Otherwise they are left
    in `low` and `high`, for a solver to add those that it finds violated.
    """

    def __init__(self, problem: Problem, scheme: Scheme, bounds_as_rows: bool) -> None:
        plant, self.guess, self.is_collocated = problem.plant, scheme.guess, ~scheme.algebraic
        x_size, z_size = plant.states.size, plant.algebraics.size
        self.nx, self.nw = len(x_size), len(scheme.copies)
        self.nu, self.ns = len(plant.inputs), len(problem.slack_size)
        self.edges = np.cumsum([0, self.nx, self.nw, self.nu, self.ns, self.nx]).tolist()
        self.x, self.w, self.u, self.s, self.end = map(slice, self.edges, self.edges[1:])
        self.width, self.layout = self.edges[-1], problem.layout
        w_size = scheme.guess(x_size, z_size)
        self.control_sizes = np.concatenate([plant.inputs.size, problem.slack_size])
        self.sizes = np.concatenate([x_size, w_size, self.control_sizes, x_size])
        self.step_sizes = np.concatenate([x_size, w_size, plant.inputs.size])

        self.symbols = symbols = x, w, u, d, p, _ = scheme.step.sx_in()
        G, X, Z = scheme.step(*symbols)
        self.z = self.w.start + np.array(ca.jacobian_sparsity(Z[:, -1], w).T.row() if len(z_size) else [], dtype=int)
        early = np.flatnonzero(scheme.algebraic).tolist()
        index_1 = bool(early) and ca.sprank(ca.jacobian_sparsity(G[early], w[early])) == len(early)
        self.algebraic = scheme.algebraic & index_1
        self._set_bounds(problem, scheme, end_is_inner=not ca.depends_on(X[:, -1], x))

        # Everything that the terms could read: the end, the earlier states, the algebraic variables, w.
        points, first = problem.points, X.size2() - problem.points
        readable = column([X[:, -1], ca.vec(X[:, first : X.size2() - 1]), ca.vec(Z[:, first:]), w])
        sizes = np.concatenate([np.tile(x_size, points), np.tile(z_size, points), w_size])
        read = ca.SX.sym("read", len(sizes))
        end, earlier, algebraics, inner = ca.vertsplit(
            read, [0, self.nx, self.nx * points, len(sizes) - self.nw, len(sizes)]
        )
        u_prev, s, q = (ca.SX.sym(name, problem.terms.size1_in(name)) for name in ("u_prev", "s", "q"))
        states = ca.vertcat(earlier, end).reshape((self.nx, points))
        residual, cost, rows = problem.terms(states, algebraics.reshape((len(z_size), points)), u, u_prev, s, d, p, q)
        self.row_low, self.row_high = problem.constraint_min, problem.constraint_max
        if bounds_as_rows:
            bounded = np.flatnonzero(np.isfinite(self.low) | np.isfinite(self.high))
            rows = column([rows, ca.vertcat(x, inner, u, s, end)[bounded.tolist(), :]])
            self.row_low, self.row_high = (
                np.append(self.row_low, self.low[bounded]),
                np.append(self.row_high, self.high[bounded]),
            )
            self.low[:], self.high[:] = -np.inf, np.inf
        self.has_bounds = bool(np.isfinite([self.low, self.high]).any())

        is_used = np.array(ca.which_depends(ca.vertcat(residual, cost, rows), read, 1, False), dtype=bool)
        kept = np.flatnonzero(is_used | (np.arange(len(sizes)) < self.nx))
        self.used, self.signal_sizes = np.flatnonzero(is_used[kept]), sizes[kept]
        self.values = ca.vertcat(G, readable[kept.tolist()])
        self.dynamics = ca.Function(
            "dynamics", symbols, [G, readable[kept.tolist()]], scheme.step.name_in(), ["G", "v"]
        )

        arguments = column([read[kept[self.used].tolist(), :], u, u_prev, s])
        self.argument_sizes = np.concatenate([self.signal_sizes[self.used], plant.inputs.size, self.control_sizes])
        self.nv, self.na, self.nc = len(kept), len(self.argument_sizes), len(self.row_low)
        self._set_terms([arguments, d, p, q], residual, cost, rows)

    def _set_bounds(self, problem: Problem, scheme: Scheme, end_is_inner: bool) -> None:
        self.low, self.high = np.full(self.width, -np.inf), np.full(self.width, np.inf)
        sides = (-1, self.low, problem.x_min, problem.z_min), (1, self.high, problem.x_max, problem.z_max)
        for side, bounds, x, z in sides:
            bounds[self.w] = scheme.bounds(x, z, side)
            if not end_is_inner:
                bounds[self.end] = x

    def _set_terms(self, given: list[ca.SX], residual: ca.SX, cost: ca.SX, rows: ca.SX) -> None:
        arguments, names = given[0], ["a", "d", "p", "q"]
        self.terms = ca.Function("terms", given, [residual, cost, rows], names, ["residual", "cost", "rows"])
        slopes, row_slopes = ca.jacobian(residual, arguments), ca.jacobian(rows, arguments)
        gradient = ca.densify(2 * slopes.T @ residual + ca.gradient(cost, arguments))
        results = [2 * slopes.T @ slopes, gradient, row_slopes.T, rows]
        self.quadratic = ca.Function("quadratic", given, results, names, ["hessian", "gradient", "columns", "rows"])

        self.hard = np.ones(self.nc, dtype=bool)
        self.hard[row_slopes[:, self.na - self.ns :].sparsity().row()] = False
        priced = np.array(ca.which_depends(cost, arguments, 1, False))[: len(self.used)].any()
        equations = rows[np.flatnonzero(self.row_low == self.row_high).tolist(), :]
        # Gauss-Newton sees no curvature in a price on the states, in a curved cost, or in a curved equation.
        self.is_least_squares = not priced and ca.is_linear(ca.vertcat(cost, equations), arguments)
        self.has_squares = residual.numel() > 0

    @cached_property
    def slopes(self) -> ca.SX:
        """The derivatives of `values`, which are (G, v), by (w, x, u)."""
        x, w, u, *_ = self.symbols
        return ca.jacobian(self.values, ca.vertcat(w, x, u), {"allow_reverse": False})

    @cached_property
    def jacobian(self) -> ca.Function:
        """(x, w, u, d, p, dt) -> [[G_w, G_r, G], [v_w, v_r, 0]] with r = (x, u, d, p), and v."""
        symbols = x, w, u, d, p, _ = self.dynamics.sx_in()
        residual, values = self.dynamics(*symbols)
        slopes = ca.jacobian(ca.vertcat(residual, values), ca.vertcat(w, x, u, d, p), {"allow_reverse": False})
        return ca.Function("jacobian", symbols, [ca.horzcat(slopes, ca.vertcat(residual, ca.SX(self.nv, 1))), values])

    def typical_curvature(self, hessians: Array) -> float:
        """The largest of these nonzeros of `quadratic`'s Hessian, over the variables' sizes. It scales a stiffness."""
        rows, columns = self.quadratic.sparsity_out("hessian").get_triplet()
        return float(np.abs(hessians * self.argument_sizes[rows] * self.argument_sizes[columns]).max(initial=0)) or 1.0

    def at_rest(self, point: Point, count: int) -> Iterate:
        row = np.concatenate([point.x, self.guess(point.x, point.z), point.u, np.zeros(self.ns), point.x])
        return Iterate(np.tile(row, (count, 1)), np.zeros((count, self.nu + self.ns + self.nc)))

    def solution(self, table: Array) -> Solution:
        states = np.empty((len(table) + 1, self.nx))
        states[0], states[1:] = table[0, self.x], table[:, self.end]
        return Solution(table[:, self.u].copy(), states, table.take(self.z, axis=1))

    def previous_inputs(self, table: Array, u_prev: Array) -> Array:
        return np.concatenate([u_prev[None], table[:-1, self.u]])
