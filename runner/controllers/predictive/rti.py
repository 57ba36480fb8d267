"""The real-time iteration of Diehl et al. (2001): one Gauss-Newton step for each sample, mostly done beforehand."""

from contextlib import suppress
from dataclasses import replace

from ...base.errors import SolveFailure, UserError
from ...numerics.symbolic import Array
from ...optimize.problem.problem import Solution
from ...optimize.problem.stage import Data
from ...optimize.solvers.sqp import SqpSolver
from ...scenario.sample import Sample
from .mpc import Mpc


class Rti(Mpc):
    """The first sample of a run, and the one after a failure, are solved to convergence to start the iteration."""

    solver: SqpSolver

    def make_solver(self) -> SqpSolver:
        if self.config.solver != "sqp":
            raise UserError(
                f"controller.solver is {self.config.solver}, but rti is one iteration of sqp. "
                "Set controller.solver=sqp, or use controller=nmpc."
            )
        return SqpSolver(self.problem)

    def begin(self, sample: Sample) -> None:
        super().begin(sample)
        self.solver.rescues = 0
        self._note_rescues()
        data = self.problem.data(sample)
        self.solver.solve(data)
        self.solver.stay()
        self.solver.prepare(data)

    def solve(self, sample: Sample, data: Data) -> Solution:
        return self.solver.feedback(data)

    def prepare(self, sample: Sample, applied: Array) -> None:
        if not self.solver.is_warm:
            return
        data = self.problem.data(replace(sample, previous=applied), shift=1)
        with suppress(SolveFailure):  # the sample may not come as expected; it is then solved from scratch
            self.solver.prepare(data)
        if self.solver.rescues:
            self._note_rescues()

    def _note_rescues(self) -> None:
        self.tuning = self.tuning | {"safeguarded_samples": self.solver.rescues}
