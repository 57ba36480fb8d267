"""Correcting a solution that was found ahead of time for the data that then come."""

from typing import TYPE_CHECKING, Protocol

from ...numerics.symbolic import Array
from ..problem.problem import Solution
from ..problem.stage import Data
from .kkt import KktSystem
from .local_models import LocalModel, QpModel
from .path import follow_path

if TYPE_CHECKING:
    from ..solvers.sqp import SqpSolver


class Corrector(Protocol):
    def prepare(self, data: Data) -> None:
        """After the solver has solved for `data`."""

    def correct(self, data: Data) -> tuple[Array, float]:
        """Each interval's inputs for other data, and the share of the step that clipping has left."""

    def solution(self) -> Solution:
        """The whole prediction after the last correction."""


class KktCorrector:
    """By back-solves with the factorised KKT matrix."""

    def __init__(self, local: LocalModel, follows_path: bool) -> None:
        self._local, self._follows_path = local, follows_path

    def prepare(self, data: Data) -> None:
        self._system = KktSystem(self._local.expand(data), sharp=self._follows_path)

    def correct(self, data: Data) -> tuple[Array, float]:
        change, share = self._local.change(data), 1.0
        if self._follows_path:
            self._step = follow_path(self._system, change)
        else:
            self._step, share = self._system.clipped(change, self._local.guarded)
        return self._local.inputs(self._step), share

    def solution(self) -> Solution:
        return self._local.solution(self._step)


class RecursionCorrector:
    """By the recursion that the SQP's last step has factorised. What that cannot do is left to the KKT matrix."""

    def __init__(self, solver: "SqpSolver", follows_path: bool) -> None:
        self._solver, self._follows_path = solver, follows_path
        self._general = KktCorrector(QpModel(solver), follows_path)
        self._corrected: Solution | None = None
        if solver.compiled:
            solver.compiled.expect_other_data()

    def prepare(self, data: Data) -> None:
        self._expected: Data | None = data
        if not (self._solver.compiled and self._solver.was_stagewise):
            self._general.prepare(data)
            self._expected = None

    def correct(self, data: Data) -> tuple[Array, float]:
        self._corrected = None
        if self._expected is not None:
            if found := self._solver.corrected(data, holds_limits=not self._follows_path):
                self._corrected, share = found
                return self._corrected.u, share
            self._general.prepare(self._expected)
        return self._general.correct(data)

    def solution(self) -> Solution:
        return self._corrected or self._general.solution()
