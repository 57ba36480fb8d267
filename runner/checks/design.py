"""Whether the linearised closed loop is stable."""

import math
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..base.errors import listed
from ..base.names import command_column
from ..base.warnings import RunWarning, repeat, warn
from ..controllers.base import Controller
from ..estimators.base import Estimator
from ..model.channels import steps_of
from ..model.plant import Plant
from ..numerics.symbolic import Array
from .linear_loop import broken_loop, skips_samples

MOST_VARIABLES = 120  # states, inputs, measurements and samples of delay; the work grows with their cube
MOST_INPUTS = 12  # with more, a short run of a linear plant costs little more than its check
_SLOWEST_GROWTH = 0.01  # per period; round-off can move a chain of integrators that no loop holds nearly this far
_RETURNS_TO_A_LIMIT = 5  # in a run, as the sign of a limit cycle

# A controller that is reused keeps its plant and its estimator's settings, so only a measured delay can differ.
_found: WeakKeyDictionary[Controller, dict[float, list[RunWarning]]] = WeakKeyDictionary()


def check_design(
    plant: Plant, estimator: Estimator, controller: Controller, delay: float, trajectory: pd.DataFrame
) -> None:
    is_huge = len(plant.inputs) > MOST_INPUTS or _variables(plant, delay) > MOST_VARIABLES
    is_periodic = skips_samples(plant)
    if (is_huge or is_periodic) and not estimator.filters:
        _warn_of_own_verdict(controller)
        return
    # A filter bridges the gaps between readings, so its loop is much like one that is always read, though not so
    # closely that this alone should raise an alarm.
    if is_huge or (is_periodic and not _keeps_hitting_a_limit(plant, trajectory)):
        return
    found = _found.setdefault(controller, {})
    if delay not in found:
        found[delay] = []
        # Matrices that overflow give no verdict, and must not cost a finished run its rows.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            found[delay] = _instability(plant, estimator, controller, delay)
    repeat(found[delay])


def _warn_of_own_verdict(controller: Controller) -> None:
    """PID analyses its loop on raw readings when it is built."""
    if controller.tuning.get("stable") is False:
        warn(
            "unstable_loop",
            "the closed loop is unstable at the nominal point, so the scores depend on the limits and the run's "
            "length. Check the gains, their signs and the pairing; late or rare readings need a gentler tuning.",
        )


def _keeps_hitting_a_limit(plant: Plant, trajectory: pd.DataFrame) -> bool:
    inputs = plant.inputs
    commands = trajectory[[command_column(name, trajectory) for name in inputs.names]].to_numpy()
    room = np.minimum(commands - inputs.min, inputs.max - commands)[1:]
    moves = np.diff(commands, axis=0)
    near = 1e-4 * steps_of(inputs)
    at_limit = np.hstack([room < near, moves > inputs.max_move - near, -moves > inputs.max_move - near])
    return bool(((at_limit[1:] & ~at_limit[:-1]).sum(axis=0) >= _RETURNS_TO_A_LIMIT).any())


def _instability(plant: Plant, estimator: Estimator, controller: Controller, delay: float) -> list[RunWarning]:
    def closed_loop(delay: float) -> Array:
        loop = broken_loop(plant, estimator, controller, delay, always_read=True)
        return np.zeros((0, 0)) if loop is None else loop.A + loop.B @ loop.C

    def grows(matrix: Array) -> bool:
        growth = np.abs(np.linalg.eigvals(matrix)).max(initial=0) - 1
        return bool(growth > max(_SLOWEST_GROWTH * plant.sample_time / plant.period, 1e-5))

    if not grows(matrix := closed_loop(delay)):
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
