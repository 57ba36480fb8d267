"""Whether the linearised closed loop is stable."""

import math
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from ..base.errors import listed
from ..base.warnings import RunWarning, repeat
from ..controllers.base import Controller
from ..estimators.base import Estimator
from ..model.channels import steps_of
from ..model.plant import Plant
from ..numerics.symbolic import Array
from .linear_loop import broken_loop

MOST_VARIABLES = 120  # states, inputs, measurements and samples of delay; the work grows with their cube
MOST_INPUTS = 12  # with more, a short run of a linear plant costs little more than its check
_SLOWEST_GROWTH = 0.01  # per period; round-off can move a chain of integrators that no loop holds nearly this far

# A controller that is reused keeps its plant and its estimator's settings, so only a measured delay can differ.
_found: WeakKeyDictionary[Controller, dict[float, list[RunWarning]]] = WeakKeyDictionary()


def check_design(plant: Plant, estimator: Estimator, controller: Controller, delay: float) -> None:
    found = _found.setdefault(controller, {})
    if delay not in found:
        found[delay] = []
        # Matrices that overflow give no verdict, and must not cost a finished run its rows.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            found[delay] = _instability(plant, estimator, controller, delay)
    repeat(found[delay])


def _instability(plant: Plant, estimator: Estimator, controller: Controller, delay: float) -> list[RunWarning]:
    def closed_loop(delay: float) -> Array:
        loop = broken_loop(plant, estimator, controller, delay)
        return np.zeros((0, 0)) if loop is None else loop.A + loop.B @ loop.C

    def grows(matrix: Array) -> bool:
        growth = np.abs(np.linalg.eigvals(matrix)).max(initial=0) - 1
        return bool(growth > max(_SLOWEST_GROWTH * plant.sample_time / plant.period, 1e-5))

    is_huge = len(plant.inputs) > MOST_INPUTS or _variables(plant, delay) > MOST_VARIABLES
    if is_huge or not grows(matrix := closed_loop(delay)):
        return []
    poles, modes = np.linalg.eig(matrix)
    worst, unit = np.abs(poles).argmax(), plant.config.time_unit
    doubling = math.log(2) / math.log(abs(poles[worst])) * plant.sample_time
    shares = np.abs(modes[: len(plant.states), worst]) / steps_of(plant.states)
    names = [plant.states.names[i] for i in np.argsort(-shares)[:3] if shares[i] > 0.3 * shares.max()]
    if delay and not grows(closed_loop(0.0)):
        remedy = f"It is stable without the delay of {delay:.3g} {unit}. Shorten controller.delay, or tune more gently."
    elif controller.lookahead:
        remedy = "Lengthen controller.horizon, or change the weights; an unstable state must show in a weighted output."
    else:
        remedy = "Check the gains, their signs and the pairing; an unstable state needs a loop that holds it."
    message = (
        f"the closed loop is unstable at the nominal point: a deviation{f' of {listed(names)}' if names else ''} "
        f"doubles every {doubling:.3g} {unit}, so the scores depend on the limits and the run's length. {remedy}"
    )
    return [RunWarning("unstable_loop", message)]


def _variables(plant: Plant, delay: float) -> float:
    """A sample of delay adds one state to the loop where a variable adds about three."""
    waiting = delay * len(plant.inputs) + plant.delays.dead_times(plant.nominal.p).sum()
    return len(plant.states) + len(plant.inputs) + len(plant.measurements) + waiting / plant.sample_time / 3
