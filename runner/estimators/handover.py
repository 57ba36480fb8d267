"""Handing an estimate to a controller that predicts with another model than the estimator's.

An estimate that is at rest in the nonlinear model drifts in the linearised one, and the reverse; a controller would
answer that drift with an offset. So the controller's model gets hidden disturbances that make its rates and outputs
equal to the estimator's, at the present estimate.

The same device lets a linear filter keep to the states' limits. Its model may need a negative level to explain a
steady state, so it runs free, and only what it hands over is clipped.
"""

import math
from dataclasses import replace

import casadi as ca
import numpy as np

from ..base.errors import SolveFailure
from ..model.channels import steps_of
from ..model.dynamics import Dynamics, Point
from ..model.plant import Plant
from ..model.steady import Consistent
from ..numerics.kernel import Kernel
from ..numerics.program import Program
from ..numerics.symbolic import column
from .offsets import Offset, state_offsets, with_offsets


class Handover:
    def __init__(
        self, plant: Plant, own: Dynamics, same_model: bool, controller_is_linear: bool, clip: bool, shifted: bool
    ) -> None:
        """`own` is the estimator's model of `plant`. `self.plant` is the one to build the controller on.

        If `shifted`, the estimator fills `shifts` with what it adds to its model's right-hand sides and `outputs`.
        """
        theirs = replace(plant, dynamics=_affine(plant)) if controller_is_linear else plant
        solves = bool(plant.algebraics.names) and theirs.dynamics is not own
        self._consistent = Consistent(theirs.dynamics, plant.algebraics.size) if solves else None
        self._clip = clip and bool(plant.states.limited.any())
        self._gaps: Kernel | None = None
        self.plant, self._z = theirs, plant.nominal.z
        self.outputs = outputs = [name for name in plant.outputs.names if name not in plant.states.names]
        self.shifts = np.zeros(len(plant.states) + len(outputs) if shifted else 0)
        if same_model and not (self._clip or shifted):
            return

        steps = dict(zip(plant.outputs.names, steps_of(plant.outputs), strict=True))
        biases = [Offset("signal", name, steps[name], suffix="gap") for name in outputs]
        self.plant = with_offsets(theirs, state_offsets(plant, "gap") + biases)

        def predicted(dynamics: Dynamics, x: ca.SX, *others: ca.SX) -> ca.SX:
            rhs = dynamics.equations(x, *others)[0]
            return column([rhs - x if dynamics.discrete else rhs, dynamics.signals(outputs)(x, *others)])

        symbols, handed = own.symbols(), theirs.dynamics.symbols()[:2]
        gaps = predicted(own, *symbols) - predicted(theirs.dynamics, *handed, *symbols[2:])
        d = column([symbols[3], gaps])
        self._gaps = Kernel(Program.of(ca.Function("gaps", [*symbols, *handed], [d, ca.norm_1(d)])))

    def reset(self, z: np.ndarray) -> None:
        self._z, self.shifts[:] = z, 0
        if self._consistent:
            self._consistent.reset()

    def __call__(self, estimate: Point) -> Point:
        """The estimate in the variables of `self.plant`."""
        if not (self._gaps or self._consistent):
            return estimate
        x, z, u, d, p = estimate
        if self._clip:
            x = np.minimum(np.maximum(x, self.plant.states.min), self.plant.states.max)
        if self._consistent:
            z = self._z = self._consistent(Point(x, self._z, u, d, p))
        if self._gaps:
            d, magnitude = self._gaps(*estimate, x, z)
            if not math.isfinite(magnitude.item()):
                raise SolveFailure("the model is not finite at the estimate")
            if self.shifts.size:
                d[-self.shifts.size :] += self.shifts
        return Point(x, z, u, d, p)


def _affine(plant: Plant) -> Dynamics:
    """The linearised model with its algebraic variables kept, so that it still fits the plant's channels."""
    old, nominal = plant.dynamics, plant.nominal
    symbols = old.symbols()
    variables = column(symbols[:4])
    stacked = column([*old.equations(*symbols), old.signals(old.expressions)(*symbols)])
    value, slope = ca.Function("at", list(symbols), [stacked, ca.jacobian(stacked, variables)])(*nominal)
    affine = value + ca.mtimes(slope, variables - np.concatenate(nominal[:4]))
    edges = np.cumsum([0, len(old.states), len(old.algebraics), len(old.expressions)]).tolist()
    rhs, alg, signals = ca.vertsplit(affine, edges)
    expressions = {name: signals[i] for i, name in enumerate(old.expressions)}
    return Dynamics.of(old.names, symbols, rhs, alg, expressions, old.discrete)
