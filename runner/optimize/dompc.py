"""The control problem on do-mpc's MPC, solved by IPOPT (or by Bonmin, with integer inputs).

do-mpc has no uneven grid, move limits or control horizon, and skips the last point of its constraints. So it is given
one discretised interval as a discrete-time model, and the problem's terms are appended to the NLP that it builds.
"""

import warnings
from typing import Any

import casadi as ca
import numpy as np

from ..errors import SolveFailure, UserError
from ..model.dynamics import Point
from ..model.from_dompc import import_do_mpc
from ..model.steady import typical
from ..symbolic import Array, Call, quiet
from .problem import Problem, Solution
from .stage import Data

_MOST_INSTRUCTIONS_EXPANDED = 300_000  # beyond this, the NLP calls one interval's function and sets up far faster


class DompcSolver:
    """The NLP's unknowns are, in this order, x at each grid point, w of each interval, and (u, s) of each interval.

    Each is divided by its size. `arguments` and `result` hold the last solve, under the names of CasADi's `nlpsol`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, plant = problem, problem.plant
        self._intervals, self._nu = len(problem.grid), len(plant.inputs)
        self.x_size = plant.states.size
        self.w_size = problem.scheme.guess(plant.states.size, plant.algebraics.size)
        self.v_size = np.concatenate([np.where(plant.inputs.integer, 1, plant.inputs.size), problem.slack_size])
        self._step = self._scaled_step()
        with quiet(), warnings.catch_warnings(action="ignore"):
            self.mpc = self._build()
        self.nlp = self.mpc.nlp
        self._call = Call(self.mpc.S)
        self.arguments = dict(zip(self.mpc.S.name_in(), self._call.inputs, strict=True))
        self.result = dict(zip(self.mpc.S.name_out(), self._call.outputs, strict=True))
        self._set_constant_bounds()
        self._ends = Call(self._end_algebraics().map(self._intervals), [0]) if len(plant.algebraics) else None
        self.reset(plant.nominal)

    def parts(self, vector: Array) -> tuple[Array, Array, Array]:
        """Views of a vector over the unknowns: x, w and (u, s), each with a row per point or interval."""
        n, first, second = self._intervals, (self._intervals + 1) * len(self.x_size), self._intervals * len(self.w_size)
        x, w, v = np.split(vector, [first, first + second])
        return x.reshape(n + 1, -1), w.reshape(n, len(self.w_size)), v.reshape(n, -1)

    def parameters(self, data: Data) -> Array:
        """The NLP's parameter vector, which is linear in the data."""
        varying = np.column_stack([data.d, data.dt, data.q])
        u_prev = np.concatenate([data.u_prev, np.zeros(len(self.v_size) - self._nu)]) / self.v_size
        return np.concatenate([data.x / self.x_size, varying.ravel(), varying[-1], data.p, u_prev])

    def reset(self, point: Point) -> None:
        x, w, v = self.parts(self.arguments["x0"])
        x[:] = point.x / self.x_size
        w[:] = self.problem.scheme.guess(point.x, point.z) / self.w_size
        v[:] = 0
        v[:, : self._nu] = point.u / self.v_size[: self._nu]
        self.arguments["lam_x0"][:] = self.arguments["lam_g0"][:] = 0
        self._is_warm = False

    def solve(self, data: Data) -> Solution:
        self.arguments["p"][:] = self.parameters(data)
        for key, bounds in (("lbx", data.u_min), ("ubx", data.u_max)):
            self.parts(self.arguments[key])[2][:, : self._nu] = bounds / self.v_size[: self._nu]
        cause = self._run()
        if cause:  # a failed iterate would spoil the next solve too
            was_warm = self._is_warm
            self.reset(Point(data.x, data.z, data.u_prev, data.d[0], data.p))
            cause = self._run() if was_warm else cause
        if cause:
            raise SolveFailure(cause)
        self._warm_start()
        return self.solution(self.result["x"], data)

    def solution(self, unknowns: Array, data: Data) -> Solution:
        x, w, v = self.parts(unknowns)
        z = self._ends(w.T.reshape(self._ends.inputs[0].shape))[0].T if self._ends else np.zeros((self._intervals, 0))
        return Solution((v * self.v_size)[:, : self._nu], x * self.x_size, z)

    def _run(self) -> str:
        """Solve, and return the cause of a failure."""
        with quiet():
            self._call.run()
        stats = self._call.stats()
        return "" if stats["success"] and np.isfinite(self.result["x"]).all() else str(stats["return_status"])

    def _warm_start(self) -> None:
        for start, end in (("x0", "x"), ("lam_x0", "lam_x"), ("lam_g0", "lam_g")):
            self.arguments[start][:] = self.result[end]
        if self.problem.grid.shifts:
            for rows in self.parts(self.arguments["x0"]):
                rows[:-1] = rows[1:].copy()
        self._is_warm = True

    def _scaled_step(self) -> ca.Function:
        """(x, w, u, d, p, dt) -> (G, X, Z), in scaled x, w and u, with the rows of G of length about one."""
        step, plant = self.problem.scheme.step, self.problem.plant
        x, w, u, d, p, dt = symbols = [ca.SX.sym(name, step.size1_in(name)) for name in step.name_in()]
        G, X, Z = step(x * self.x_size, w * self.w_size, u * self.v_size[: self._nu], d, p, dt)
        rows = self.w_size.copy()
        if self.problem.scheme.algebraic.any():
            at = plant.dynamics.symbols()
            slope = ca.jacobian((plant.dynamics.written or plant.dynamics).equations(*at)[1], ca.vertcat(*at[:2]))
            slope = np.nan_to_num(ca.Function("slope", list(at), [slope])(*plant.nominal).full())
            lengths = np.linalg.norm(slope * np.concatenate([self.x_size, plant.algebraics.size]), axis=1)
            rows = self.problem.scheme.guess(self.x_size, typical(lengths))
        return ca.Function("step", symbols, [G / rows, X, Z])

    def _end_algebraics(self) -> ca.Function:
        symbols = self._step.sx_in()
        return ca.Function("ends", [symbols[1]], [self._step(*symbols)[2][:, -1]])

    def _build(self) -> Any:
        problem, config = self.problem, self.problem.config
        model = self._wrapped_model()
        mpc = import_do_mpc().controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = self._intervals, problem.plant.sample_time
        mpc.settings.nlpsol_opts = self._options()
        mpc.set_objective(mterm=ca.DM(0), lterm=ca.DM(0))
        mpc.set_rterm()
        varying, constant = mpc.get_tvp_template(), mpc.get_p_template(1)
        mpc.set_tvp_fun(lambda time: varying)
        mpc.set_p_fun(lambda time: constant)
        mpc.prepare_nlp()
        self._append_terms(mpc)
        try:
            mpc.create_nlp()
        except RuntimeError as error:
            if not config.ipopt:
                raise
            raise UserError(
                f"controller.ipopt is {config.ipopt}: {str(error).splitlines()[-1].split(': ', 1)[-1]}"
            ) from None
        return mpc

    def _wrapped_model(self) -> Any:
        plant, step = self.problem.plant, self._step
        is_small = step.n_instructions() * self._intervals < _MOST_INSTRUCTIONS_EXPANDED
        model = import_do_mpc().model.Model("discrete", "SX" if is_small else "MX")
        nothing = model.sv.sym("nothing", 0)

        def declare(kind: str, name: str, count: int) -> Any:
            return model.set_variable(kind, name, (count, 1)) if count else nothing

        x, w = declare("_x", "x", len(self.x_size)), declare("_z", "w", len(self.w_size))
        if plant.inputs.integer.any():
            whole = plant.inputs.integer.tolist()
            u = ca.vertcat(
                *(model.set_variable("_u", f"u{i}", input_type_integer=flag) for i, flag in enumerate(whole))
            )
        else:
            u = declare("_u", "u", self._nu)
        declare("_u", "s", len(self.v_size) - self._nu)
        d, dt = declare("_tvp", "d", len(plant.disturbances)), declare("_tvp", "dt", 1)
        declare("_tvp", "q", self.problem.terms.size1_in("q"))
        p = declare("_p", "p", len(plant.nominal.p))

        symbols = step.sx_in()
        G, X, _ = step(*symbols)
        model.set_rhs("x", ca.Function("end", symbols, [X[:, -1] / self.x_size])(x, w, u, d, p, dt))
        if len(self.w_size):
            model.set_alg("w", ca.Function("inner", symbols, [G])(x, w, u, d, p, dt))
        model.setup()
        return model

    def _append_terms(self, mpc: Any) -> None:
        problem, nu, n = self.problem, self._nu, self._intervals
        x, w, u, d, p, dt = self._step.sx_in()
        u_prev, s, q = (
            ca.SX.sym("u_prev", nu),
            ca.SX.sym("s", len(self.v_size) - nu),
            ca.SX.sym("q", problem.terms.size1_in("q")),
        )
        _, X, Z = self._step(x, w, u, d, p, dt)
        X, Z = (values[:, values.size2() - problem.points :] for values in (X, Z))
        u_size = self.v_size[:nu]
        residual, cost, constraint = problem.terms(X, Z, u * u_size, u_prev * u_size, s * problem.slack_size, d, p, q)
        arguments = [x, w, u, u_prev, s, ca.vertcat(d, dt, q), p]
        terms = ca.Function("terms", arguments, [ca.sumsqr(residual) + cost, constraint])

        unknowns, parameters = mpc.opt_x.cat, mpc.opt_p.cat
        nx, nw, nv, nt = len(self.x_size), len(self.w_size), len(self.v_size), terms.size1_in(5)
        states, inner, chosen = ca.vertsplit(unknowns, np.cumsum([0, (n + 1) * nx, n * nw, n * nv]).tolist())
        _, varying, constant, first = ca.vertsplit(parameters, np.cumsum([0, nx, (n + 1) * nt, p.numel(), nv]).tolist())
        inputs, slacks = ca.vertsplit(chosen.reshape((nv, n)), [0, nu, nv])
        before = ca.horzcat(first[:nu], inputs[:, : n - 1])
        if problem.slack_shared.any():  # the first interval's serves them all
            rows = ca.vertsplit(slacks)
            slacks = ca.vertcat(
                *(ca.repmat(row[0], 1, n) if one else row for row, one in zip(rows, problem.slack_shared, strict=True))
            )
        costs, constraints = terms.map(n)(
            states.reshape((nx, n + 1))[:, :n],
            inner.reshape((nw, n)),
            inputs,
            before,
            slacks,
            varying.reshape((nt, n + 1))[:, :n],
            constant,
        )
        held = ca.vec((inputs - before)[:, np.flatnonzero(~problem.grid.free).tolist()])
        mpc.nlp_obj += ca.sum2(costs)
        mpc.nlp_cons += [ca.vec(constraints), held]
        mpc.nlp_cons_lb += [np.tile(problem.constraint_min, n), np.zeros(held.numel())]
        mpc.nlp_cons_ub += [np.tile(problem.constraint_max, n), np.zeros(held.numel())]

    def _set_constant_bounds(self) -> None:
        problem, scheme = self.problem, self.problem.scheme
        self.arguments["lbg"][:] = self.mpc.nlp_cons_lb.full().ravel()
        self.arguments["ubg"][:] = self.mpc.nlp_cons_ub.full().ravel()
        # Where the interval's end is among the inner unknowns, a second bound on it would be degenerate.
        _, X, _ = self._step(*(symbols := self._step.sx_in()))
        end_is_inner = not ca.depends_on(X[:, -1], symbols[0])
        for key, side, x_bound, z_bound in (
            ("lbx", -1, problem.x_min, problem.z_min),
            ("ubx", 1, problem.x_max, problem.z_max),
        ):
            x, w, v = self.parts(self.arguments[key])
            x[:] = side * np.inf
            if not end_is_inner:
                x[1:] = x_bound / self.x_size
            w[:] = scheme.guess(x_bound, z_bound) / self.w_size
            v[:, self._nu :] = max(side * np.inf, 0)
            v[1:, self._nu + np.flatnonzero(problem.slack_shared)] = 0

    def _options(self) -> dict[str, Any]:
        config = self.problem.config
        ipopt = {
            "print_level": 0,
            "sb": "yes",
            "max_iter": config.max_iterations or 300,
            "tol": config.tolerance or 1e-8,
            "honor_original_bounds": "yes",
        }
        options = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        if self.problem.plant.inputs.integer.any():
            silent = {"bb_log_level": 0, "nlp_log_level": 0, "nlp_log_at_root": 0}
            return options | {"calc_multipliers": False, "bonmin": ipopt | silent | config.ipopt}
        warm = {"warm_start_init_point": "yes", "mu_init": 1e-4, "warm_start_bound_push": 1e-5}
        return options | {"ipopt": ipopt | warm | {"warm_start_mult_bound_push": 1e-5} | config.ipopt}
