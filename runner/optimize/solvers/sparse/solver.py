"""A control problem with linear dynamics as one sparse quadratic program over the whole horizon."""

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from ....base.errors import SolveFailure, UserError
from ....model.dynamics import Point
from ....numerics.symbolic import Array, Call
from ...problem.problem import Problem, Solution
from ...problem.stage import Data
from .active_set import ActiveSet
from .interior_point import InteriorPoint
from .low_rank import with_input_combinations
from .program import Iterate, Program, Vectors

_TOLERANCE = 1e-8


class SparseSolver:
    """An interval's variables are (x, u_prev, w, u, s), and its rows are (equations, constraints, residuals, cost).

    All rows are affine in the variables. Only one interval is ever symbolic: `_places` says which of the program's
    variables each interval's are, so a held input or a shared slack is one variable. The measured x and the last
    input come first, and are known.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, config, plant = problem, problem.config, problem.plant
        if plant.inputs.integer.any():
            raise UserError(f"controller.solver is {config.solver}, but {plant.name} has integer inputs. Choose dompc.")
        dynamics = with_input_combinations(plant.dynamics)
        scheme = problem.discretized(dynamics)
        nx, nz, nu, n = len(plant.states), len(plant.algebraics), len(plant.inputs), len(problem.grid)

        x, w, u, d, p, dt = (ca.SX.sym(name, scheme.step.size1_in(name)) for name in scheme.step.name_in())
        u_prev, s, q = (ca.SX.sym(name, problem.terms.size1_in(name)) for name in ("u_prev", "s", "q"))
        G, X, Z = scheme.step(x, w, u, d, p, dt)
        last = X.size2() - problem.points
        residual, cost, constraint = problem.terms(X[:, last:], Z[:nz, last:], u, u_prev, s, d, p, q)
        copies = scheme.copies
        if not X[:, -1].is_symbolic():  # the interval's end is no inner unknown yet
            end = ca.SX.sym("end", nx)
            w, G, copies = ca.vertcat(w, end), ca.vertcat(G, end - X[:, -1]), np.append(copies, np.arange(nx))
        # Each variable's last copy is its value at the interval's end.
        ends = np.zeros(nx + len(dynamics.algebraics), int)
        np.maximum.at(ends, copies, np.arange(len(copies)))

        variables, rows = ca.vertcat(x, u_prev, w, u, s), ca.vertcat(G, constraint, residual, cost)
        # In blocks, none of which has both a full row and a full column: that would cost a sweep for each variable.
        groups = ca.vertcat(x, u_prev, w), u, s
        slopes = ca.vertcat(
            ca.horzcat(*(ca.jacobian(rows[:-1, :], group) for group in groups)), ca.jacobian(cost, variables)
        )
        if ca.depends_on(slopes, variables):
            raise UserError(
                f"controller.solver is {config.solver}, which needs linear equations, outputs, costs and constraints, "
                f"and those of {plant.name} are not. Choose controller=lmpc, or controller.solver=dompc or sqp."
            )
        known = [d, p, q, dt]
        self._rows = Call(ca.Function("rows", [variables, *known], [rows]).map(n), [0])
        self._slopes = Call(ca.Function("slopes", known, [ca.vec(slopes.nz[:])]).map(n), [0])
        self._pattern = [np.array(indices, int) for indices in slopes.sparsity().get_triplet()]
        self._row_edges = np.cumsum([G.numel(), constraint.numel(), residual.numel()])
        self._row_min, self._row_max = (
            np.append(np.zeros(G.numel()), limits) for limits in (problem.constraint_min, problem.constraint_max)
        )
        self._lay_out(copies, ends[:nx], len(dynamics.algebraics) - nz)
        at_start = self._places[:, nx + nu : nx + nu + scheme.at_start]
        self._min[at_start], self._max[at_start] = -np.inf, np.inf
        self._states, self._algebraics = (self._places[:, nx + nu + part] for part in (ends[:nx], ends[nx : nx + nz]))
        self.tuning: dict[str, Any] = {}
        self._built_from: Array | None = None
        self._start: Iterate | None = None

    def _lay_out(self, copies: Array, ends: Array, combinations: int) -> None:
        problem, plant = self.problem, self.problem.plant
        nx, nu, nw, n = len(plant.states), len(plant.inputs), len(copies), len(problem.grid)
        self._known = known = nx + nu
        own = known + np.arange(n * (nw + nu + len(problem.slack_size))).reshape(n, -1)
        own[:, nw:] = problem.layout.from_owners(own[:, nw:])
        w, u = own[:, :nw], own[:, nw : nw + nu]
        before = np.vstack([np.arange(known), np.hstack([w[:-1, ends], u[:-1]])])
        used, places = np.unique(np.hstack([before, own]), return_inverse=True)
        self._places = places.reshape(n, -1)
        self._inputs = self._places[:, known + nw : known + nw + nu]

        def spread(of_x: Array, of_z: Array, other: float, of_u: Array, of_s: Array) -> Array:
            inner = np.concatenate([of_x, of_z, np.full(combinations, other)])[copies]
            values = np.zeros(len(used))
            values[self._places[:, known:]] = np.concatenate([inner, of_u, of_s])
            return values

        inputs, slack = plant.inputs, problem.slack_size
        self._size = spread(plant.states.size, plant.algebraics.size, inputs.size.mean(), inputs.size, slack)[known:]
        self._min = spread(problem.x_min, problem.z_min, -np.inf, inputs.min, 0 * slack)
        self._max = spread(problem.x_max, problem.z_max, np.inf, inputs.max, np.inf + slack)

    def reset(self, point: Point) -> None:
        self._start = None

    def solve(self, data: Data) -> Solution:
        known = [data.d.T, data.p[:, None], data.q.T, data.dt]
        slopes = _mapped(self._slopes, known)
        if self._built_from is None or not np.array_equal(slopes, self._built_from):
            self._build(slopes)
        values = np.zeros(len(self._min))
        values[: self._known] = np.concatenate([data.x, data.u_prev])
        constants = _mapped(self._rows, [values[self._places].T, *known])
        if not np.isfinite(constants).all():
            raise SolveFailure("the model is not finite")
        limited, residuals, _ = np.split(constants, self._row_edges[1:], axis=1)
        free = self._inputs[data.free]
        self._min[free], self._max[free] = data.u_min[data.free], data.u_max[data.free]
        low, high = (
            np.concatenate([bounds[self._known :] / self._size, (limits - limited).ravel()])
            for bounds, limits in ((self._min, self._row_min), (self._max, self._row_max))
        )
        scaled = self._minimum(Vectors(self._prices + 2 * residuals.ravel() @ self._residuals, low, high))
        values[self._known :] = scaled * self._size

        # A step function has no slope, so only its values show that it is there.
        predicted = limited.ravel() + self._limited @ scaled, residuals.ravel() + self._residuals @ scaled
        actual = np.split(_mapped(self._rows, [values[self._places].T, *known]), self._row_edges[1:], axis=1)
        for linear, true, constant in zip(predicted, actual, (limited, residuals), strict=False):
            if not np.allclose(linear, true.ravel(), atol=1e-6 * (1 + np.abs(constant).max(initial=0))):
                raise SolveFailure("the model is not linear")
        return Solution(values[self._inputs], np.vstack([data.x, values[self._states]]), values[self._algebraics])

    def _build(self, slopes: Array) -> None:
        if not np.isfinite(slopes).all():
            raise SolveFailure("the model is not finite")
        row, column = self._pattern
        columns = self._places[:, column] - self._known

        def stacked(first: int, end: int) -> sparse.csr_array:
            interval, entry = np.nonzero((row >= first) & (row < end) & (columns >= 0) & (slopes != 0))
            at = interval * (end - first) + row[entry] - first, columns[interval, entry]
            shape = len(slopes) * (end - first), len(self._size)
            return sparse.csr_array((slopes[interval, entry] * self._size[at[1]], at), shape=shape)

        _, squared, priced = self._row_edges
        self._limited, self._residuals = stacked(0, squared), stacked(squared, priced)
        self._prices = stacked(priced, priced + 1).sum(axis=0)
        self._program = Program(2 * self._residuals.T @ self._residuals, self._limited)
        config = self.problem.config
        method = ActiveSet if config.solver == "active_set" else InteriorPoint
        self._method = method(self._program, config.tolerance or _TOLERANCE, config.max_iterations)
        self._built_from = slopes

    def _minimum(self, vectors: Vectors) -> Array:
        start, self._start = self._start, None  # a failed solve leaves no warm start
        with np.errstate(all="ignore"):
            self._start = self._method.solve(self._program.scaled(vectors), start)
        return self._start.w * self._program.variable_scale


def _mapped(call: Call, arguments: list[Array]) -> Array:
    """A function of one interval on all of them: the arguments have a column for each, the result a row."""
    for buffer, argument in zip(call.inputs, arguments, strict=True):
        if buffer.size:
            buffer.reshape(-1, call.outputs[0].shape[1], order="F")[:] = argument
    call.run()
    return call.outputs[0].T.copy()
