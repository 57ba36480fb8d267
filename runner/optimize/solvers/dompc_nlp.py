"""The control problem as the NLP of do-mpc's MPC.

do-mpc has no uneven grid, move limits or control horizon, and skips the last point of its constraints. So it is given
one discretised interval as a discrete-time model, and the problem's terms are appended to the NLP that it builds.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ...base.errors import RunError
from ...model.from_dompc import import_do_mpc
from ...numerics.scaling import typical
from ...numerics.symbolic import Array, Call, Mapped
from ..problem.problem import Problem, Solution
from ..problem.stage import Data
from .stagewise import Stagewise, gather


class _Positions(NamedTuple):
    """Where each interval finds its variables among the unknowns followed by the parameters, a row for each."""

    x: Array
    w: Array
    x_next: Array
    u: Array
    u_prev: Array
    s: Array
    d: Array
    dt: Array
    q: Array
    p: Array


class DompcNlp:
    """The unknowns are, in this order, x at each grid point, w of each interval, and (u, s) of each interval, each
    divided by its size. The rows are the initial state, each interval's model, each interval's constraints, and the
    inputs that are held. The parameters are the initial state, (d, dt, q) of each point, p and the last (u, s).
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, plant = problem, problem.plant
        self.intervals, self.nu = len(problem.grid), len(plant.inputs)
        self.x_size = plant.states.size
        self.w_size = problem.scheme.guess(plant.states.size, plant.algebraics.size)
        self.u_size = np.where(plant.inputs.integer, 1, plant.inputs.size)
        self.v_size = np.concatenate([self.u_size, problem.slack_size])
        n, nx, nw = self.intervals, len(self.x_size), len(self.w_size)
        self.size = (n + 1) * nx + n * (nw + len(self.v_size))
        self._varying = len(plant.disturbances) + 1 + problem.terms.size1_in("q")
        self.model_rows = nx + np.arange(n * (nw + nx)).reshape(n, -1)
        self.constraint_rows = nx + self.model_rows.size + np.arange(n * len(problem.constraint_min)).reshape(n, -1)
        self._at = self._positions()
        self._total = int(self._at.u_prev[0, 0]) + len(self.v_size)  # of the unknowns and the parameters
        self.stagewise = self._stagewise()

    def parts(self, vector: Array) -> tuple[Array, Array, Array]:
        """Views of a vector over the unknowns: x, w and (u, s), each with a row per point or interval."""
        n = self.intervals
        first = (n + 1) * len(self.x_size)
        second = first + n * len(self.w_size)
        return vector[:first].reshape(n + 1, -1), vector[first:second].reshape(n, -1), vector[second:].reshape(n, -1)

    def inputs(self, vector: Array) -> Array:
        """The view of the inputs alone."""
        return vector[-self.intervals * len(self.v_size) :].reshape(self.intervals, -1)[:, : self.nu]

    def parameters(self, data: Data) -> Array:
        """The parameter vector, which is linear in the data."""
        varying = np.concatenate([data.d, data.dt[:, None], data.q], axis=1)
        u_prev, s_prev = data.u_prev / self.u_size, np.zeros(len(self.v_size) - self.nu)
        return np.concatenate([data.x / self.x_size, varying.ravel(), varying[-1], data.p, u_prev, s_prev])

    def solution(self, unknowns: Array) -> Solution:
        x, w, _ = self.parts(unknowns)
        z = self._ends.evaluate(w)[0].copy() if self._ends else np.zeros((self.intervals, 0))
        return Solution(self.inputs(unknowns) * self.u_size, x * self.x_size, z)

    def cover_violations(self, unknowns: Array, parameters: Array) -> None:
        """Raise the slacks until their rows hold. From slacks that are too small, IPOPT creeps along their bounds."""
        if self._least_slacks:
            points = np.concatenate([unknowns, parameters])[self.stagewise.columns]
            np.fmax.at(unknowns, self._at.s, self._least_slacks.evaluate(points)[0])

    def bounds(self, side: int) -> Array:
        """The lower (-1) or upper (1) bounds of the unknowns, but for the inputs', which come with the data."""
        problem, bounds = self.problem, np.full(self.size, side * np.inf)
        x_bound, z_bound = (problem.x_min, problem.z_min) if side < 0 else (problem.x_max, problem.z_max)
        x, w, v = self.parts(bounds)
        if not self._end_is_inner:  # or else a second bound on it would be degenerate
            x[1:] = x_bound / self.x_size
        w[:] = problem.scheme.bounds(x_bound, z_bound, side) / self.w_size
        v[:, self.nu :] = 0 if side < 0 else np.inf
        v[:, self.nu :][~problem.layout.is_own[:, self.nu :]] = 0  # do-mpc has these copies, but no term reads them
        return bounds

    def prepared_mpc(self) -> Any:
        """do-mpc's controller, ready for `create_nlp`."""
        problem, n, stagewise = self.problem, self.intervals, self.stagewise
        mpc = import_do_mpc().controller.MPC(self._wrapped_model())
        mpc.settings.n_horizon, mpc.settings.t_step = n, problem.plant.sample_time
        mpc.set_objective(mterm=ca.DM(0), lterm=ca.DM(0))
        mpc.set_rterm()
        varying, constant = mpc.get_tvp_template(), mpc.get_p_template(1)
        mpc.set_tvp_fun(lambda time: varying)
        mpc.set_p_fun(lambda time: constant)
        mpc.prepare_nlp()
        self._check_layout(mpc)

        everything = ca.vertcat(mpc.opt_x.cat, mpc.opt_p.cat)
        points = gather(everything, stagewise.columns)
        cost, constraints = (
            ca.Function("terms", [stagewise.y], [part]) for part in (stagewise.cost, self._constraints)
        )
        held = ca.mtimes(self._held, everything)
        mpc.nlp_obj = ca.sum2(cost.map(n)(points))
        mpc.nlp_cons += [ca.vec(constraints.map(n)(points)), held]
        mpc.nlp_cons_lb += [np.tile(problem.constraint_min, n), np.zeros(held.numel())]
        mpc.nlp_cons_ub += [np.tile(problem.constraint_max, n), np.zeros(held.numel())]
        return mpc

    def _check_layout(self, mpc: Any) -> None:
        """do-mpc does not document the order of its vectors, so its rows must equal ours at a point of no symmetry."""
        rows = Call(ca.Function("rows", [mpc.opt_x.cat, mpc.opt_p.cat], [ca.vertcat(*mpc.nlp_cons)]))
        point, at = self._probe(), self._at
        unknowns, parameters = np.split(point, [self.size])
        given = [point[positions].T for positions in (at.x, at.w, at.u, at.d, at.p, at.dt)]
        G, end = (part.map(self.intervals)(*given).full().T for part in self._model)
        initial = point[at.x[0]] - parameters[: len(self.x_size)]
        expected = np.append(initial, np.hstack([G, end - point[at.x_next]]))
        sizes = [len(buffer) for buffer in (*rows.inputs, *rows.outputs)]
        if sizes != [len(unknowns), len(parameters), len(expected)] or not np.allclose(
            rows(unknowns, parameters)[0], expected, rtol=1e-9, atol=1e-9, equal_nan=True
        ):
            raise RunError(
                f"do-mpc {import_do_mpc().__version__} does not order its unknowns, parameters and constraints as "
                "solver=dompc expects. Install do-mpc 5.1.2, or set controller.solver=sqp."
            )

    def _probe(self) -> Array:
        """Unknowns and parameters that all differ, near the nominal point so that the model is defined there."""
        nominal, at, point = self.problem.plant.nominal, self._at, np.zeros(self._total)
        point[at.x] = point[at.x_next] = nominal.x / self.x_size
        point[at.w] = self.problem.scheme.guess(nominal.x, nominal.z) / self.w_size
        point[at.u], point[at.d], point[at.p] = nominal.u / self.u_size, nominal.d, nominal.p
        point[at.dt] = self.problem.grid.steps[:, None]
        return np.where(point == 0, 0.01, point) * (1 + 0.01 * np.cos(np.arange(self._total)))

    def _stagewise(self) -> Stagewise:
        problem, at, total = self.problem, self._at, self._total
        symbols = [ca.SX.sym(name, positions.shape[1]) for name, positions in at._asdict().items()]
        x, w, x_next, u, u_prev, s, d, dt, q, p = symbols

        G, X, Z = problem.scheme.step(x * self.x_size, w * self.w_size, u * self.u_size, d, p, dt)
        G, end = G / self._equation_sizes(), X[:, -1] / self.x_size
        self._model = [ca.Function("interval", [x, w, u, d, p, dt], [part]) for part in (G, end)]
        self._end_is_inner = not ca.depends_on(end, x)
        self._ends = Mapped(ca.Function("ends", [w], [Z[:, -1]]), self.intervals) if Z.size1() else None

        X, Z = (values[:, values.size2() - problem.points :] for values in (X, Z))
        moves = u * self.u_size, u_prev * self.u_size
        residual, cost, self._constraints = problem.terms(X, Z, *moves, s * problem.slack_size, d, p, q)
        self.soft = np.array(ca.which_depends(self._constraints, s, 1, True) if s.numel() else False, bool)
        self._least_slacks = None
        if s.numel():
            slopes, least = ca.jacobian(self._constraints, s), ca.SX(s)
            for row, slack in zip(*slopes.sparsity().get_triplet(), strict=True):  # each soft row is excess <= slack
                least[slack] = ca.fmax(least[slack], s[slack] - self._constraints[row] / slopes[row, slack])
            self._least_slacks = Mapped(ca.Function("slacks", [ca.vertcat(*symbols)], [least]), self.intervals)

        held = ~problem.layout.is_own[:, : self.nu]
        self._held = _differences(at.u[held], at.u_prev[held], total)
        initial = _differences(at.x[0], self.size + at.x[0], total)
        places = np.hstack([self.model_rows, self.constraint_rows])
        return Stagewise(
            ca.vertcat(*symbols),
            ca.sumsqr(residual) + cost,
            ca.vertcat(G, end - x_next, self._constraints),
            np.hstack(at),
            places,
            ca.vertcat(initial, ca.DM(places.size, total), self._held),
            self.size,
        )

    def _positions(self) -> _Positions:
        n, nu, nominal = self.intervals, self.nu, self.problem.plant.nominal
        nd, count = len(nominal.d), len(nominal.p)
        x, w, v = self.parts(np.arange(self.size))
        varying = self.size + len(self.x_size) + np.arange((n + 1) * self._varying).reshape(n + 1, -1)
        p, u_prev = np.split(varying[-1, -1] + 1 + np.arange(count + nu), [count])
        s = self.problem.layout.from_owners(v)[:, nu:]
        d, dt, q = np.split(varying[:-1], [nd, nd + 1], axis=1)
        u = v[:, :nu]
        return _Positions(x[:-1], w, x[1:], u, np.vstack([u_prev, u[:-1]]), s, d, dt, q, np.tile(p, (n, 1)))

    def _equation_sizes(self) -> Array:
        """What brings the rows of G to a length of about one."""
        plant, scheme = self.problem.plant, self.problem.scheme
        if not scheme.algebraic.any():
            return self.w_size
        at = plant.dynamics.symbols()
        slope = ca.jacobian((plant.dynamics.written or plant.dynamics).equations(*at)[1], ca.vertcat(*at[:2]))
        slope = np.nan_to_num(Call(ca.Function("slope", list(at), [slope]), [0])(*plant.nominal)[0])
        lengths = np.linalg.norm(slope * np.concatenate([self.x_size, plant.algebraics.size]), axis=1)
        return scheme.guess(self.x_size, typical(lengths))

    def _wrapped_model(self) -> Any:
        plant = self.problem.plant
        model = import_do_mpc().model.Model("discrete", "MX")

        def declare(kind: str, name: str, count: int) -> ca.MX:
            return model.set_variable(kind, name, (count, 1)) if count else ca.MX(0, 1)

        x, w = declare("_x", "x", len(self.x_size)), declare("_z", "w", len(self.w_size))
        if plant.inputs.integer.any():
            whole = enumerate(plant.inputs.integer.tolist())
            u = ca.vertcat(*(model.set_variable("_u", f"u{i}", input_type_integer=flag) for i, flag in whole))
        else:
            u = declare("_u", "u", self.nu)
        declare("_u", "s", len(self.v_size) - self.nu)
        d, dt = declare("_tvp", "d", len(plant.disturbances)), declare("_tvp", "dt", 1)
        declare("_tvp", "q", self.problem.terms.size1_in("q"))
        p = declare("_p", "p", len(plant.nominal.p))

        G, end = (part(x, w, u, d, p, dt) for part in self._model)
        model.set_rhs("x", end)
        if len(self.w_size):
            model.set_alg("w", G)
        model.setup()
        return model


def _differences(first: Array, second: Array, size: int) -> ca.DM:
    """The matrix that takes a vector's elements at `second` from those at `first`."""
    count = len(first)
    signs = ca.DM(np.repeat([1.0, -1.0], count))
    return ca.DM.triplet(2 * list(range(count)), [*first.tolist(), *second.tolist()], signs, count, size)
