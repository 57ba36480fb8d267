"""Multi-stage NMPC (Lucia, Finkler and Engell, 2013): one plan for each way in which the uncertainty may turn out.

The plans share their inputs until their branches part. So the first move keeps the limits whichever branch is true,
and later moves may answer what has been seen by then, which makes it less cautious than one plan for all.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import UserError
from ...model.channels import steps_of
from ...numerics.state_space import StateSpace
from ...numerics.symbolic import Array
from ...optimize.problem.branches import Branches
from ...optimize.problem.problem import Problem, Solution
from ...optimize.problem.stage import Data
from ...optimize.problem.tree import Tree
from ...optimize.solvers.dompc import DompcSolver
from ...scenario.sample import Plan, Sample
from ...schema.robust import RobustMpcConfig
from .mpc import Mpc

MOST_UNKNOWNS = 200_000


@dataclass(frozen=True)
class _Fan(Solution):
    """The first scenario's solution, with those of all."""

    scenarios: list[Solution]
    branches: list[Data]


class RobustNmpc(Mpc):
    config: RobustMpcConfig
    solver: DompcSolver
    against_dead_time = (
        "the tree assumes that a branch shows itself before the next move, so its limits would not hold. "
        "Use controller=nmpc, with tighter limits."
    )

    def make_problem(self) -> Problem:
        self.branches = Branches(self.plant, self.config)
        problem = super().make_problem()
        self.tree = Tree(len(problem.grid), len(self.branches), self.config.robust_horizon)
        if self.tree.depth > problem.grid.horizon:
            raise UserError(
                f"controller.robust_horizon is {self.tree.depth}, above the horizon, which is {problem.grid.horizon}. "
                "Lower it, or raise controller.horizon."
            )
        if self.tree.scenarios > 1:
            _refuse_equations(problem)
            _check_size(problem, self.tree)
            if problem.weights.output_weight.any():
                self.notes.append(
                    "The moves minimise the mean cost of all scenarios, and not that of the true one. This can leave a "
                    "steady offset, which no estimator removes; narrower values in controller.uncertain lessen it."
                )
        return problem

    def make_solver(self) -> DompcSolver:
        solver = DompcSolver(self.problem, self.tree)
        solver.tuning = {"uncertain": self.branches.values, "scenarios": self.tree.scenarios} | solver.tuning
        return solver

    def solve(self, sample: Sample, data: Data) -> Solution:
        tree, branches = self.tree, self.branches
        varied = branches.disturbances(data.d), branches.disturbances(data.d_at), branches.parameters(data.p)
        datas = [self.problem.varied(data, sample, *each) for each in zip(*varied, strict=True)]
        rows = self.solver.solve(*datas)
        scenarios = [
            Solution(rows.u[tree.start[path]], rows.x[np.append(0, tree.end[path])], rows.z[tree.own[path]])
            for path in tree.paths
        ]
        return _Fan(scenarios[0].u, scenarios[0].x, scenarios[0].z, scenarios, datas)

    def followed(self, solution: Solution, sample: Sample, age: float) -> Solution:
        """The scenario that foresaw the present estimate best."""
        assert isinstance(solution, _Fan)
        times = self.problem.grid.times
        foreseen = np.array([[np.interp(age, times, state) for state in each.x.T] for each in solution.scenarios])
        errors = (foreseen - sample.estimate.x) / steps_of(self.plant.states)
        return solution.scenarios[int(np.argmin((errors**2).sum(axis=1)))]

    def plan(self) -> Plan | None:
        if self._last is None:
            return None
        sample, _, fan = self._last
        assert isinstance(fan, _Fan)
        plans = [
            self._plan_along(sample, [fan.branches[branch] for branch in self.tree.branch[path]], solution)
            for path, solution in zip(self.tree.paths, fan.scenarios, strict=True)
        ]
        limits = sample.limits(self.problem.grid.offsets[: len(plans[0].time)])
        return replace(plans[0], limits=limits, tracked=self.tracked(), scenarios=tuple(plans))

    def linear_form(self, filtered: bool) -> StateSpace | None:
        """That of `nmpc`, where the tree leaves the gains alone: for disturbances of a linear plant."""
        dynamics = self.plant.dynamics
        is_additive = self.branches.values.keys().isdisjoint(dynamics.parameters)
        if not self.branches.values or (is_additive and dynamics.is_linear(self.plant.outputs.names)):
            return super().linear_form(filtered)
        return None

    def _plan_along(self, sample: Sample, datas: list[Data], solution: Solution) -> Plan:
        """`datas` are those of each interval's branch."""

        def along(key: str, branches: list[Data]) -> Array:
            return np.array([getattr(data, key)[j] for j, data in enumerate(branches)])

        data = replace(datas[0], d=along("d", datas), d_at=along("d_at", [*datas, datas[-1]]), q=along("q", datas))
        parameters = np.array([each.p for each in datas])
        plan = self.plan_of(sample, data, solution, parameters)
        rows = np.minimum(np.arange(len(plan.time)), len(plan.time) - 2)  # the last repeats, as for the inputs
        return replace(plan, uncertain=self.branches.named(data.d[rows], parameters[rows]))


def _refuse_equations(problem: Problem) -> None:
    if ((problem.constraint_min == problem.constraint_max) & ~problem.limits_inputs_only).any():
        raise UserError(
            "controller.constraints holds an equation on more than the inputs, and one move cannot meet it on every "
            "branch. Give it a weight, or a min and a max with room between them."
        )


def _check_size(problem: Problem, tree: Tree) -> None:
    plant = problem.plant
    unknowns = len(tree) * (
        len(plant.states) + len(problem.scheme.copies) + len(plant.inputs) + len(problem.slack_size)
    )
    if unknowns > MOST_UNKNOWNS:
        raise UserError(
            f"{tree.scenarios} scenarios of {len(problem.grid)} intervals make about {unknowns:,} unknowns for "
            f"{plant.name}, but the limit is {MOST_UNKNOWNS:,}. Lower controller.robust_horizon, controller.horizon or "
            "controller.degree, or put fewer values in controller.uncertain."
        )
