"""A small linear model's control problem, by the SQP's compiled recursion: one linearisation serves a whole run."""

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ...model.discretize import Scheme
from ...model.dynamics import Point
from ...model.linear import linearise
from ..problem.problem import Problem, Solution, Solver
from ..problem.stage import Data
from .condensed import CondensedSolver, refuse_too_many_unknowns
from .sqp.compiled.iteration import CompiledIteration, compiled_iteration
from .sqp.interval import Interval

_MOST_VARIABLES = 32  # of an interval; with more, a change of the active set costs more than in the condensed QP


def linear_solver(problem: Problem) -> Solver:
    """The recursion where it applies and there is a compiler, and otherwise the condensed QP."""
    refuse_too_many_unknowns(problem)
    plant, config = problem.plant, problem.config
    is_small = len(plant.states) + 2 * len(plant.inputs) + len(problem.slack_size) <= _MOST_VARIABLES
    if is_small and is_uniform(problem) and config.sqp.compile and not problem.slack_shared.any():
        interval = Interval(problem, exact_scheme(problem), bounds_as_rows=True)
        if iteration := compiled_iteration(problem, interval):
            return RecursiveSolver(problem, interval, iteration)
    return CondensedSolver(problem)


def is_uniform(problem: Problem) -> bool:
    steps = problem.grid.steps
    return not problem.config.shrinking and np.allclose(steps, steps[0], rtol=1e-12, atol=0)


class RecursiveSolver:
    """Each solve is one step from the nominal point. The condensed QP takes those that the recursion cannot solve."""

    def __init__(self, problem: Problem, interval: Interval, iteration: CompiledIteration) -> None:
        self._problem, self._interval, self._iteration, count = problem, interval, iteration, len(problem.grid)
        self._rest = interval.at_rest(problem.plant.nominal, count)
        self._next = np.minimum(np.arange(count) + problem.grid.shifts, count - 1)
        self.tuning: dict[str, Any] = {}
        iteration.expect_other_data()
        self.reset(problem.plant.nominal)

    @cached_property
    def _condensed(self) -> CondensedSolver:
        return CondensedSolver(self._problem)

    def reset(self, point: Point) -> None:
        self._duals, self._is_linearised = self._rest.duals, False
        self._iteration.forget()
        if "_condensed" in vars(self):
            self._condensed.reset(point)

    def solve(self, data: Data) -> Solution:
        self._iteration.load(data)
        if not self._is_linearised:
            self._is_linearised = self._iteration.linearise(self._rest)
        if (stepped := self._iteration.step(self._duals.take(self._next, axis=0))) is None:
            self._is_linearised = False  # the data that it was linearised for may not have been finite
            return self._condensed.solve(data)
        table, self._duals = stepped[0]
        return self._interval.solution(table)


def exact_scheme(problem: Problem) -> Scheme:
    plant = problem.plant
    nominal, model = plant.nominal, linearise(plant.dynamics, plant.nominal).sampled(problem.grid.steps[0])
    x, _, u, d, p = plant.dynamics.symbols()
    parts = (model.A, x - nominal.x), (model.B, u - nominal.u), (model.E, d - nominal.d)
    end = sum((ca.sparsify(ca.DM(matrix)) @ change for matrix, change in parts if matrix.size), ca.SX(model.drift))
    states = ca.horzcat(x, end + nominal.x)[:, 2 - problem.points :]
    none, ones = ca.SX(0, 1), np.ones(problem.points)
    symbols, results = [x, none, u, d, p, ca.SX.sym("dt")], [none, states, ca.SX(0, problem.points)]
    step = ca.Function("step", symbols, results, ["x", "w", "u", "d", "p", "dt"], ["G", "X", "Z"])
    return Scheme(step, ones, ones, np.zeros(0, int), np.zeros(0, bool))
