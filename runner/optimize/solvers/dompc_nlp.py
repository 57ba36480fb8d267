"""The control problem as the NLP of do-mpc's MPC.

do-mpc has no uneven grid, move limits or control horizon, and skips the last point of its constraints. So it is given
one discretised interval as a discrete-time model, and the problem's terms are appended to the NLP that it builds.

With several branches, do-mpc repeats the model on each edge of its scenario tree, and the terms are appended for each.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ...base.errors import RunError
from ...model.from_dompc import import_do_mpc
from ...numerics.scaling import typical
from ...numerics.symbolic import Array, Call, Mapped
from ..problem.problem import Problem, Solution
from ..problem.stage import Data
from ..problem.tree import Tree
from .stagewise import Stagewise, gather


class _Positions(NamedTuple):
    """Where each edge of the tree finds its variables among the unknowns followed by the parameters, a row for each."""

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
    probability: Array  # no column if there is one scenario


class DompcNlp:
    """The unknowns are, in this order, x at each grid point, w of each interval, and (u, s) of each interval, each
    divided by its size, and each with a row for each scenario. The rows are the initial state, each edge's model, each
    edge's constraints, and the inputs that are held. The parameters are the initial state, (d, dt, q) of each point and
    branch, p of each branch, and the last (u, s).

    do-mpc's branches differ in constants only. So in a tree, each p is followed by a unit vector that picks its
    branch's disturbances, and each q by the probability of the edge.
    """

    def __init__(self, problem: Problem, tree: Tree) -> None:
        self.problem, self.tree, plant = problem, tree, problem.plant
        self.intervals, self.nu = len(problem.grid), len(plant.inputs)
        self.x_size = plant.states.size
        self.w_size = problem.scheme.guess(plant.states.size, plant.algebraics.size)
        self.u_size = np.where(plant.inputs.integer, 1, plant.inputs.size)
        self.v_size = np.concatenate([self.u_size, problem.slack_size])
        n, nx, nw = len(tree), len(self.x_size), len(self.w_size)
        self._rows = self.intervals * tree.scenarios
        self.size = (self._rows + tree.scenarios) * nx + self._rows * (nw + len(self.v_size))
        is_tree = tree.branches > 1
        self._picks = np.eye(tree.branches, tree.branches if is_tree else 0)
        self._probability = tree.probability[:, None] if is_tree else np.zeros((self.intervals, 0))
        self._varying = len(plant.disturbances) + 1 + problem.terms.size1_in("q") + self._probability.shape[1]
        self.model_rows = nx + np.arange(n * (nw + nx)).reshape(n, -1)
        self.constraint_rows = nx + self.model_rows.size + np.arange(n * len(problem.constraint_min)).reshape(n, -1)
        self._at = self._positions()
        self._total = int(self._at.u_prev[0, 0]) + len(self.v_size)  # of the unknowns and the parameters
        self.stagewise = self._stagewise()

    def parts(self, vector: Array) -> tuple[Array, Array, Array]:
        """Views of a vector over the unknowns: x, w and (u, s), in the rows of the tree."""
        n, nx = self._rows, len(self.x_size)
        first = (n + self.tree.scenarios) * nx
        second = first + n * len(self.w_size)
        return vector[:first].reshape(-1, nx), vector[first:second].reshape(n, -1), vector[second:].reshape(n, -1)

    def inputs(self, vector: Array) -> Array:
        """The view of the inputs alone."""
        return vector[-self._rows * len(self.v_size) :].reshape(self._rows, -1)[:, : self.nu]

    def parameters(self, *branches: Data) -> Array:
        """The parameter vector, which is affine in the data."""
        data = branches[0]
        columns = [part for each in branches for part in (each.d, each.dt[:, None], each.q, self._probability)]
        varying = np.concatenate(columns, axis=1)
        constant = [part for each, pick in zip(branches, self._picks, strict=True) for part in (each.p, pick)]
        u_prev, s_prev = data.u_prev / self.u_size, np.zeros(len(self.v_size) - self.nu)
        return np.concatenate([data.x / self.x_size, varying.ravel(), varying[-1], *constant, u_prev, s_prev])

    def solution(self, unknowns: Array) -> Solution:
        """In the rows of the tree."""
        x, w, _ = self.parts(unknowns)
        z = self._ends.evaluate(w)[0].copy() if self._ends else np.zeros((self._rows, 0))
        return Solution(self.inputs(unknowns) * self.u_size, x * self.x_size, z)

    def bound_inputs(self, bounds: Array, by_branch: Sequence[Array]) -> None:
        """Write each branch's bounds of the inputs into those of the unknowns."""
        tree = self.tree
        self.inputs(bounds)[tree.start] = np.array(by_branch)[tree.branch, tree.interval] / self.u_size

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
            x[self.tree.scenarios :] = x_bound / self.x_size
        w[:] = problem.scheme.bounds(x_bound, z_bound, side) / self.w_size
        v[:, self.nu :] = 0 if side < 0 else np.inf
        # do-mpc has rows for every scenario and copies of a shared slack, also where nothing reads them.
        bounds[~np.isin(np.arange(self.size), self.stagewise.columns)] = 0
        return bounds

    def prepared_mpc(self) -> Any:
        """do-mpc's controller, ready for `create_nlp`."""
        problem, tree, n, stagewise = self.problem, self.tree, len(self.tree), self.stagewise
        mpc = import_do_mpc().controller.MPC(self._wrapped_model())
        mpc.settings.n_horizon, mpc.settings.t_step = self.intervals, problem.plant.sample_time
        mpc.settings.n_robust = tree.depth
        mpc.set_objective(mterm=ca.DM(0), lterm=ca.DM(0))
        mpc.set_rterm()
        varying, constant = mpc.get_tvp_template(), mpc.get_p_template(tree.branches)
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
        repeated = np.outer(~tree.is_eldest, problem.limits_inputs_only)  # they would make the Jacobian singular
        mpc.nlp_cons_lb += [np.where(repeated, -np.inf, problem.constraint_min).ravel(), np.zeros(held.numel())]
        mpc.nlp_cons_ub += [np.where(repeated, np.inf, problem.constraint_max).ravel(), np.zeros(held.numel())]
        return mpc

    def _check_layout(self, mpc: Any) -> None:
        """do-mpc does not document the order of its vectors, so its rows must equal ours at a point of no symmetry."""
        rows = Call(ca.Function("rows", [mpc.opt_x.cat, mpc.opt_p.cat], [ca.vertcat(*mpc.nlp_cons)]))
        point, at = self._probe(), self._at
        unknowns, parameters = np.split(point, [self.size])
        given = [point[positions].T for positions in (at.x, at.w, at.u, at.d, at.p, at.dt)]
        G, end = (part.map(len(self.tree))(*given).full().T for part in self._model)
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
        point[at.dt] = self.problem.grid.steps[self.tree.interval, None]
        point = np.where(point == 0, 0.01, point) * (1 + 0.01 * np.cos(np.arange(self._total)))
        point[self._pick_positions] = self._picks
        return point

    def _stagewise(self) -> Stagewise:
        problem, tree, at, total = self.problem, self.tree, self._at, self._total
        symbols = [ca.SX.sym(name, positions.shape[1]) for name, positions in at._asdict().items()]
        x, w, x_next, u, u_prev, s, d, dt, q, p, probability = symbols

        G, X, Z = problem.scheme.step(x * self.x_size, w * self.w_size, u * self.u_size, d, p, dt)
        G, end = G / self._equation_sizes(), X[:, -1] / self.x_size
        self._model = [ca.Function("interval", [x, w, u, d, p, dt], [part]) for part in (G, end)]
        self._end_is_inner = not ca.depends_on(end, x)
        self._ends = Mapped(ca.Function("ends", [w], [Z[:, -1]]), self._rows) if Z.size1() else None

        X, Z = (values[:, values.size2() - problem.points :] for values in (X, Z))
        moves = u * self.u_size, u_prev * self.u_size
        residual, cost, self._constraints = problem.terms(X, Z, *moves, s * problem.slack_size, d, p, q)
        cost = ca.sumsqr(residual) + cost
        if probability.numel():  # an unlikely branch must keep the soft limits too, so it pays their full price
            cost -= (1 - probability) * ca.substitute(cost, s, s * ca.DM(1.0 - problem.slack_violates))
        self.soft = np.array(ca.which_depends(self._constraints, s, 1, True) if s.numel() else False, bool)
        self._least_slacks = None
        if s.numel():
            slopes, least = ca.jacobian(self._constraints, s), ca.SX(s)
            for row, slack in zip(*slopes.sparsity().get_triplet(), strict=True):  # each soft row is excess <= slack
                least[slack] = ca.fmax(least[slack], s[slack] - self._constraints[row] / slopes[row, slack])
            self._least_slacks = Mapped(ca.Function("slacks", [ca.vertcat(*symbols)], [least]), len(tree))

        held = ~problem.layout.is_own[tree.interval, : self.nu] & tree.is_eldest[:, None]
        self._held = _differences(at.u[held], at.u_prev[held], total)
        initial = _differences(at.x[0], self.size + at.x[0], total)
        places = np.hstack([self.model_rows, self.constraint_rows])
        return Stagewise(
            ca.vertcat(*symbols),
            cost,
            ca.vertcat(G, end - x_next, self._constraints),
            np.hstack(at),
            places,
            ca.vertcat(initial, ca.DM(places.size, total), self._held),
            self.size,
        )

    def _positions(self) -> _Positions:
        problem, tree, nominal = self.problem, self.tree, self.problem.plant.nominal
        x, w, v = self.parts(np.arange(self.size))
        u, slacks = np.split(v, [self.nu], axis=1)
        s = np.where(problem.slack_shared, slacks[tree.first], slacks[tree.own])

        varying = _numbered(self.size + len(self.x_size), self.intervals + 1, tree.branches, self._varying)
        edges = np.cumsum([len(nominal.d), 1, problem.terms.size1_in("q")])
        d, dt, q, probability = np.split(varying[tree.interval, tree.branch], edges, axis=1)
        constant = _numbered(varying.max() + 1, tree.branches, len(nominal.p) + self._picks.shape[1])
        p, self._pick_positions = np.split(constant, [len(nominal.p)], axis=1)
        last_input = _numbered(varying.max() + 1 + constant.size, self.nu)
        u_prev = np.where(tree.interval[:, None] > 0, u[tree.previous], last_input)
        start, own = tree.start, tree.own
        return _Positions(x[start], w[own], x[tree.end], u[start], u_prev, s, d, dt, q, p[tree.branch], probability)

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
        varying = declare("_tvp", "varying", self._varying * self.tree.branches)
        p, pick = declare("_p", "p", len(plant.nominal.p)), declare("_p", "pick", self._picks.shape[1])
        known = varying.reshape((self._varying, self.tree.branches))[: len(plant.disturbances) + 1, :]
        d, dt = ca.vertsplit(known @ pick if pick.numel() else known, [0, known.size1() - 1, known.size1()])

        G, end = (part(x, w, u, d, p, dt) for part in self._model)
        model.set_rhs("x", end)
        if len(self.w_size):
            model.set_alg("w", G)
        model.setup()
        return model


def _numbered(first: int, *shape: int) -> Array:
    return first + np.arange(np.prod(shape)).reshape(shape)


def _differences(first: Array, second: Array, size: int) -> ca.DM:
    """The matrix that takes a vector's elements at `second` from those at `first`."""
    count = len(first)
    signs = ca.DM(np.repeat([1.0, -1.0], count))
    return ca.DM.triplet(2 * list(range(count)), [*first.tolist(), *second.tolist()], signs, count, size)
