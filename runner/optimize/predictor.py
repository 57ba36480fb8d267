"""The state one sample ahead, by the controller's own discretisation of the model."""

import casadi as ca
import numpy as np

from ..errors import SolveFailure
from ..model.dynamics import Point
from ..model.steady import Tracker
from ..symbolic import Call
from .problem import Problem

_TOLERANCE = 1e-9  # of the variables' sizes


class Predictor:
    def __init__(self, problem: Problem) -> None:
        self._scheme, plant = problem.scheme, problem.plant
        step = self._scheme.step
        x, w, u, d, p = (ca.SX.sym(name, step.size1_in(name)) for name in ("x", "w", "u", "d", "p"))
        G, X, Z = step(x, w, u, d, p, plant.sample_time)
        known = ca.vertcat(x, u, d, p)
        self._size = self._scheme.guess(plant.states.size, plant.algebraics.size)
        self._tracker = Tracker(w, known, G)
        self._end = Call(ca.Function("end", [w, known], [X[:, -1], Z[:, -1]]))

    def reset(self) -> None:
        self._tracker.inverse = None

    def __call__(self, point: Point) -> Point:
        """Where the point is a sample later, with its inputs and disturbances held."""
        inner, known = self._scheme.guess(point.x, point.z), np.concatenate([point.x, point.u, point.d, point.p])
        converged = True
        if inner.size:
            inner, converged = self._tracker.solve(inner, known, self._size, _TOLERANCE)
        x, z = self._end(inner, known)
        if not (converged and np.isfinite(x).all()):
            raise SolveFailure("the next state could not be predicted")
        return point._replace(x=x, z=z)
