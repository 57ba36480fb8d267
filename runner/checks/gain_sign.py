"""Whether a linear controller has taken the plant to where its steady gain has the other sign.

Integral action that is stable on one side of such a change is unstable on the other, so the loop drifts off, often too
slowly for any other check to see it.
"""

from functools import lru_cache
from itertools import compress

import casadi as ca
import numpy as np

from ..base.errors import listed
from ..base.warnings import warn
from ..controllers.base import Controller
from ..model.channels import steps_of
from ..model.dynamics import Point
from ..model.plant import Plant
from ..numerics.newton import newton
from ..numerics.scaling import scaled_rank
from ..numerics.symbolic import Array, Call
from .design import MOST_VARIABLES
from .rows import CLEAR_ERROR, Rows

_LOOKS = 16  # rows, spread evenly over the run
_MANY_LOOKS = 4


def check_gain_sign(plant: Plant, controller: Controller, rows: Rows) -> None:
    dynamics = plant.dynamics
    if plant.config.operating_point == "none" or len(plant.states) + len(plant.algebraics) > MOST_VARIABLES:
        return
    outputs, inputs = _held(plant, controller)
    variables = dynamics.names[:4]
    if not outputs or len(outputs) != len(inputs) or not all(name in rows for names in variables for name in names):
        return
    errors = rows.errors[:, [plant.outputs.index(name) for name in outputs]].max(axis=1)
    looks = np.linspace(0, len(errors) - 1, _LOOKS + 1).round().astype(int)[1:]
    looks = looks[errors[looks] > CLEAR_ERROR]
    if len(looks) < _MANY_LOOKS or (gain := _steady_gain(plant, outputs, inputs)) is None:
        return
    x, z, u, d = map(rows.of, variables)
    points = (Point(x[k], z[k], u[k], d[k], plant.nominal.p) for k in looks)
    with np.errstate(all="ignore"):
        crossed = sum(map(gain.is_reversed, points))
    if crossed >= _MANY_LOOKS:
        what = "steady gain" if len(outputs) == 1 else "determinant of the steady gains"
        warn(
            "gain_changes_sign",
            f"the {what} from {listed(inputs)} to {listed(outputs)} has the opposite sign to that at the nominal "
            f"point for about {100 * crossed / _LOOKS:.0f} % of the run. There a linear controller pushes the "
            "wrong way, so the scores depend on the limits and the run's length. Keep the inputs on one side with "
            "their min or max, or use controller=nmpc.",
        )


def _held(plant: Plant, controller: Controller) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The outputs that a controller of fixed gains holds without offset, and the inputs with which it does."""
    if controller.config.kind == "pid":
        from ..controllers.pid.controller import Pid

        assert isinstance(controller, Pid)
        loops = [loop for loop in controller.scheme.outermost if loop.gains.ti]
        loops = [] if any(loop.schedule for loop in loops) else loops
        return tuple(loop.name for loop in loops), tuple(loop.input for loop in loops)
    if controller.config.kind != "lmpc":
        return (), ()
    movable = plant.inputs.min < plant.inputs.max
    return tuple(compress(plant.outputs.names, controller.tracked())), tuple(compress(plant.inputs.names, movable))


class _SteadyGain:
    """Its sign is that of det [[A, B], [C, D]], which changes where the gain passes through zero and not where a pole
    does, so it serves for integrators too."""

    def __init__(self, plant: Plant, outputs: tuple[str, ...], inputs: tuple[str, ...]) -> None:
        dynamics = plant.dynamics
        x, z, u, *_ = symbols = dynamics.symbols()
        self._moved = [dynamics.inputs.index(name) for name in inputs]
        self._steps = np.r_[steps_of(plant.states), steps_of(plant.algebraics), steps_of(plant.inputs)[self._moved]]
        balances = dynamics.balances(*symbols)
        matrix = ca.jacobian(
            ca.vertcat(balances, dynamics.signals(outputs)(*symbols)), ca.vertcat(x, z, u[self._moved])
        )
        self._terms = Call(ca.Function("system_matrix", list(symbols), [balances, matrix]), [1])
        nominal = self._terms(*plant.nominal)[1]
        is_regular = np.isfinite(nominal).all() and scaled_rank(nominal) == len(nominal)
        self._nominal_sign = np.linalg.slogdet(nominal).sign if is_regular else 0.0

    def is_reversed(self, point: Point) -> bool:
        """At the point, and at the steady state nearest to it, since a violent transient can have either sign."""
        edges = len(point.x), len(point.x) + len(point.z)

        def terms(values: Array) -> list[Array]:
            u = point.u.copy()
            x, z, u[self._moved] = np.split(values, edges)
            return self._terms(x, z, u, point.d, point.p)

        def differs(values: Array) -> bool:
            return bool(np.linalg.slogdet(terms(values)[1]).sign * self._nominal_sign < 0)

        if not differs(start := np.r_[point.x, point.z, point.u[self._moved]]):
            return False
        steady, converged = newton(lambda at: terms(at)[0], lambda at: terms(at)[1][: edges[1]], start, self._steps)
        return converged and differs(steady)


@lru_cache(maxsize=16)
def _steady_gain(plant: Plant, outputs: tuple[str, ...], inputs: tuple[str, ...]) -> _SteadyGain | None:
    return None if plant.dynamics.is_linear(outputs) else _SteadyGain(plant, outputs, inputs)
