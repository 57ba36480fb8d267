"""The control problem on do-mpc's MPC, solved by IPOPT (or by Bonmin, with integer inputs)."""

import os
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from functools import cached_property
from tempfile import TemporaryDirectory
from typing import Any

import casadi as ca
import numpy as np

from ...base.errors import SolveFailure, UserError
from ...model.dynamics import Point
from ...numerics.qp import IPOPT
from ...numerics.symbolic import Array, Call, quiet
from ..problem.problem import Problem, Solution
from ..problem.stage import Data
from ..problem.tree import Tree
from .dompc_nlp import DompcNlp

# The NLP is scaled already, and banded. MUMPS's own scaling and its choice of ordering triple the time of a solve.
_LINEAR_ALGEBRA = {"mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 0}
# A small barrier keeps the search near the guess, and is quick if the optimum is near too. If it is far, the search
# creeps along the bounds, and then gives way to IPOPT's own start, which is that of a plain do-mpc script.
_COLD = {"mu_init": 1e-3, "bound_push": 1e-4, "bound_mult_init_method": "mu-based"}
_ITERATIONS, _PLAIN_ITERATIONS = 300, 1000
_PUSHES = ("warm_start_bound_push", "warm_start_slack_bound_push", "warm_start_mult_bound_push")
_WARM = {"warm_start_init_point": "yes", "mu_init": 1e-6} | dict.fromkeys(_PUSHES, 1e-3)


class DompcSolver:
    """`arguments` and `result` hold the last solve, under the names of CasADi's `nlpsol`."""

    def __init__(self, problem: Problem, tree: Tree | None = None) -> None:
        self.problem = problem
        self.nlp = DompcNlp(problem, tree or Tree(len(problem.grid)))
        self._is_integer = bool(problem.plant.inputs.integer.any())
        self._is_tree = self.nlp.tree.scenarios > 1  # whose optimum is never near a guess at rest
        self.derivatives = self.nlp.stagewise.for_ipopt()
        with quiet(), warnings.catch_warnings(action="ignore"):
            self.mpc = self.nlp.prepared_mpc()
            self._cold, self._warm = self._solvers()
        self.arguments = dict(zip(self.mpc.S.name_in(), self._warm.inputs, strict=True))
        self.result = dict(zip(self.mpc.S.name_out(), self._warm.outputs, strict=True))
        self.tuning = {"nlp": {"unknowns": self.nlp.size, "constraints": len(self.result["g"])}}
        self.arguments["lbx"][:], self.arguments["ubx"][:] = self.nlp.bounds(-1), self.nlp.bounds(1)
        self.arguments["lbg"][:] = self.mpc.nlp_cons_lb.nonzeros()
        self.arguments["ubg"][:] = self.mpc.nlp_cons_ub.nonzeros()
        self.reset(problem.plant.nominal)

    def reset(self, point: Point) -> None:
        nlp = self.nlp
        x, w, v = nlp.parts(self.arguments["x0"])
        x[:] = point.x / nlp.x_size
        w[:] = self.problem.scheme.guess(point.x, point.z) / nlp.w_size
        v[:] = 0
        v[:, : nlp.nu] = point.u / nlp.u_size
        self.arguments["lam_x0"][:] = self.arguments["lam_g0"][:] = 0
        self._is_warm = False

    def solve(self, data: Data, *other_branches: Data) -> Solution:
        """For a tree, give the data of each branch. The solution is then in the tree's rows."""
        nlp, branches = self.nlp, (data, *other_branches)
        self.arguments["p"][:] = nlp.parameters(*branches)
        nlp.bound_inputs(self.arguments["lbx"], [each.u_min for each in branches])
        nlp.bound_inputs(self.arguments["ubx"], [each.u_max for each in branches])
        at_rest = Point(data.x, data.z, data.u_prev, data.d[0], data.p)
        if self._is_warm and (cause := self._run(self._warm)):
            self.reset(at_rest)
        if not self._is_warm:
            nlp.cover_violations(self.arguments["x0"], self.arguments["p"])
            if (cause := self._run(self._cold)) and not (self._is_integer or self._is_tree):
                cause = self._run(self._plain)
        if cause:
            self.reset(at_rest)
            raise SolveFailure(cause)
        self._warm_start()
        return nlp.solution(self.result["x"])

    def _run(self, solver: Call) -> str:
        """Solve, and return the cause of a failure."""
        try:
            with quiet(), self._without_option_file():
                results = solver(*self.arguments.values())
        except RuntimeError as error:
            if "Bonmin" not in str(error):
                raise
            return "Bonmin could not solve a relaxation"
        for buffer, values in zip(self.result.values(), results, strict=True):
            buffer[:] = values
        self.stats = solver.stats()
        succeeded = self.stats["success"] and np.isfinite(self.result["x"]).all()
        return "" if succeeded else str(self.stats["return_status"])

    @contextmanager
    def _without_option_file(self) -> Iterator[None]:
        """Bonmin reads a bonmin.opt in the working folder at every solve, and no option stops it."""
        if self._is_integer and os.path.exists("bonmin.opt"):
            with TemporaryDirectory() as empty, chdir(empty):
                yield
        else:
            yield

    def _warm_start(self) -> None:
        nlp, start = self.nlp, self.arguments
        for key in ("x", "lam_x", "lam_g"):
            start[f"{key}0"][:] = self.result[key]
        self._is_warm = True
        # A tree fans out from the present, so the last one as it stands is closer to the next than its later part is.
        if not self.problem.grid.shifts or self._is_tree:
            return
        for vector in (start["x0"], start["lam_x0"]):
            x, w, v = nlp.parts(vector)
            for rows in (x, w, v[:, : nlp.nu]):
                _shift(rows)
            for own in np.flatnonzero(~self.problem.slack_shared):
                _shift(v[:, nlp.nu + own])
        for places in (nlp.model_rows, nlp.constraint_rows):
            start["lam_g0"][places[:-1]] = start["lam_g0"][places[1:]]

    def _solvers(self) -> tuple[Call, Call]:
        """One for a start from a guess, and one for a start from the last solution and its multipliers."""
        mpc, given = self.mpc, self.problem.config.ipopt
        start = self._plain_start() if self._is_tree else _COLD
        mpc.settings.nlpsol_opts = self._bonmin_options() if self._is_integer else self._ipopt_options(start)
        try:
            mpc.create_nlp()
        except RuntimeError as error:
            if not given:
                raise
            raise UserError(f"controller.ipopt is {given}: {str(error).splitlines()[-1].split(': ', 1)[-1]}") from None
        cold = Call(mpc.S)
        if self._is_integer:
            return cold, cold
        return cold, Call(ca.nlpsol("warm", "ipopt", mpc.S.oracle(), self._ipopt_options(_WARM)))

    @cached_property
    def _plain(self) -> Call:
        return Call(ca.nlpsol("plain", "ipopt", self.mpc.S.oracle(), self._ipopt_options(self._plain_start())))

    def _plain_start(self) -> dict[str, Any]:
        return {"max_iter": self.problem.config.max_iterations or _PLAIN_ITERATIONS}

    def _ipopt_options(self, start: dict[str, Any]) -> dict[str, Any]:
        options, ipopt = self._common_options()
        return options | self.derivatives | {"ipopt": ipopt | _LINEAR_ALGEBRA | start | self.problem.config.ipopt}

    def _bonmin_options(self) -> dict[str, Any]:
        options, ipopt = self._common_options()
        silent = {"bb_log_level": 0, "nlp_log_level": 0, "nlp_log_at_root": 0}
        ipopt["mu_strategy"] = "monotone"  # Bonmin's adaptive one breaks down when the start is the optimum
        return options | {"expand": True, "bonmin": ipopt | silent | self.problem.config.ipopt}

    def _common_options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """CasADi's, and IPOPT's."""
        config = self.problem.config
        unneeded = ("print_time", "show_eval_warnings", "calc_lam_p", "calc_multipliers")
        return dict.fromkeys(unneeded, False) | {"no_nlp_grad": True}, IPOPT | {
            "max_iter": config.max_iterations or _ITERATIONS,
            "tol": config.tolerance or 1e-8,
            "honor_original_bounds": "yes",
        }


def _shift(rows: Array) -> None:
    rows[:-1] = rows[1:].copy()
