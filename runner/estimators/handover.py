"""Handing an estimate to a controller that predicts with another model than the estimator's.

An estimate that is at rest in the nonlinear model drifts in the linearised one, and the reverse; a controller would
answer that drift with an offset. So the controller's model gets hidden disturbances that make its rates and outputs
equal to the estimator's, at the present estimate.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from ..errors import SolveFailure
from ..model.dynamics import Dynamics, Point
from ..model.plant import Plant
from ..model.steady import Consistent
from ..symbolic import Call, column
from .offsets import Offset, state_offsets, with_offsets
from .unknowns import steps_of


class Handover:
    def __init__(self, plant: Plant, own: Dynamics, own_is_linear: bool, controller_is_linear: bool) -> None:
        """`own` is the estimator's model of `plant`. `self.plant` is the one to build the controller on."""
        theirs = replace(plant, dynamics=_affine(plant)) if controller_is_linear else plant
        solves = bool(plant.algebraics.names) and theirs.dynamics is not own
        self._consistent = Consistent(theirs.dynamics, plant.algebraics.size) if solves else None
        self._gaps: Call | None = None
        self.plant, self._z = theirs, plant.nominal.z
        if own_is_linear == controller_is_linear:
            return

        steps = dict(zip(plant.outputs.names, steps_of(plant.outputs), strict=True))
        outputs = [name for name in plant.outputs.names if name not in plant.states.names]
        self.plant = with_offsets(
            theirs,
            state_offsets(plant, "gap") + [Offset("signal", name, steps[name], suffix="gap") for name in outputs],
        )
        symbols, z = own.symbols(), ca.SX.sym("z", len(plant.algebraics))

        def predicted(dynamics: Dynamics, *arguments: ca.SX) -> ca.SX:
            return column([dynamics.equations(*arguments)[0], dynamics.signals(outputs)(*arguments)])

        gaps = predicted(own, *symbols) - predicted(theirs.dynamics, symbols[0], z, *symbols[2:])
        self._gaps = Call(ca.Function("gaps", [*symbols, z], [gaps]))

    def reset(self, z: np.ndarray) -> None:
        self._z = z
        if self._consistent:
            self._consistent.reset()

    def __call__(self, estimate: Point) -> Point:
        """The estimate in the variables of `self.plant`."""
        result = estimate
        if self._consistent:
            self._z = self._consistent(estimate._replace(z=self._z))
            result = estimate._replace(z=self._z)
        if self._gaps:
            gaps = self._gaps(*estimate, result.z)[0]
            if not np.isfinite(gaps).all():
                raise SolveFailure("the model is not finite at the estimate")
            result = result._replace(d=np.concatenate([estimate.d, gaps]))
        return result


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
