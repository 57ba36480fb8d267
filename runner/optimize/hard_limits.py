"""Whether a move that no solve has vouched for keeps the hard limits over the first interval."""

import numpy as np

from ..model.channels import steps_of
from ..model.dynamics import Point
from ..model.steady import Consistent
from ..numerics.symbolic import Array, Call
from .predictor import Predictor
from .problem.problem import Problem
from .problem.signals import Signals
from .problem.stage import Data
from .problem.weights import by_signal

_TOLERANCE = 1e-3  # of a signal's change over a step


class HardLimits:
    """The hard inequalities under `constraints`, and the bounds of the states."""

    def __init__(self, problem: Problem) -> None:
        plant, signals = problem.plant, Signals(problem.plant)
        given = by_signal(plant, problem.config, "constraints")
        hard = {name: each for name, each in given.items() if each and each.weight is None and each.equal is None}
        bounded = np.flatnonzero(np.isfinite(problem.x_min) | np.isfinite(problem.x_max))
        self._names = [*hard, *(plant.states.names[i] for i in bounded)]
        self.exist = bool(self._names)
        margin = _TOLERANCE * np.r_[signals.change(list(hard)), steps_of(plant.states)[bounded]]
        low = [-np.inf if each.min is None else each.min for each in hard.values()]
        high = [np.inf if each.max is None else each.max for each in hard.values()]
        self._low, self._high = (
            np.r_[low, problem.x_min[bounded]] - margin,
            np.r_[high, problem.x_max[bounded]] + margin,
        )
        self._direct = signals.direct(self._names)
        self._consistent = Consistent(plant.dynamics, plant.algebraics.size) if self._direct.any() else None
        self._predict = Predictor(problem)
        self._values = Call(plant.dynamics.signals(self._names))

    def reset(self) -> None:
        self._predict.reset()
        if self._consistent:
            self._consistent.reset()

    def broken(self, data: Data, move: Array) -> str:
        """The name of a signal that the move takes beyond its limit, if there is one."""
        start = Point(data.x, data.z, np.where(data.overridden, data.u_prev, move), data.d_at[0], data.p)
        end = self._predict(start._replace(d=data.d[0]))._replace(d=data.d_at[1])
        if self._consistent:
            start = start._replace(z=self._consistent(start))
        values: Array = np.where(self._direct, self._values(*start)[0], self._values(*end)[0])
        beyond = np.flatnonzero((values < self._low) | (values > self._high))
        return self._names[beyond[0]] if beyond.size else ""
