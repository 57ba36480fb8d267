"""The loop of plant, estimator, controller and computing delay, linearised at the nominal point."""

import math
from dataclasses import replace

import numpy as np

from ..controllers.base import Controller
from ..estimators.base import Estimator
from ..model.delays import in_samples
from ..model.linear import Linear
from ..model.plant import Plant
from ..model.sampled import linearise_delayed
from ..numerics.state_space import StateSpace


def skips_samples(plant: Plant) -> bool:
    return bool((plant.measurements.interval > 1.5 * plant.sample_time).any())


def broken_loop(
    plant: Plant, estimator: Estimator, controller: Controller, delay: float = 0.0, always_read: bool = False
) -> StateSpace | None:
    """The loop broken at the plant's inputs: from what the plant gets to the commands that arrive there.

    The estimator and the controller go on knowing their own commands. The sign is that of positive feedback, and D is
    zero, so the closed loop's matrix is A + B C. The first states are the plant's. It is None if the plant has no
    steady state, no finite slopes, an integer input or a sensor that skips samples, or if a part has no linear form.
    With `always_read`, such a sensor counts as one that reads at every sample.
    """
    if plant.config.operating_point == "none" or plant.dynamics.high_index or plant.inputs.integer.any():
        return None
    if skips_samples(plant) and not always_read:
        return None
    law = controller.linear_form(estimator.filters)
    if law is None or (observer := estimator.linear_form()) is None:
        return None
    whole, fraction = (value.item() for value in in_samples(delay, plant.sample_time))
    late = math.ceil(fraction) if plant.dynamics.discrete else fraction  # it takes an input only at a sample
    if (model := _sampled_plant(plant, late)) is None:
        return None

    # Each signal is a matrix, with a row for each of its elements and a column for each state of the loop.
    inputs, remembered = len(plant.inputs), whole + 1 + (fraction > 0)
    edges = np.cumsum([len(model.A), inputs * bool(model.D.any()), len(observer.A), len(law.A), inputs * remembered])
    x, held, of_observer, of_law, queue = np.split(np.eye(edges[-1]), edges[:-1])
    sent = np.split(queue, remembered)  # the earlier commands, the latest first

    measured = model.C @ x + (model.D @ held if len(held) else 0)  # read before the sample's input acts
    mean = (1 - fraction) * sent[whole] + fraction * sent[-1]
    reading = np.vstack([measured, mean, sent[whole], x[: len(plant.states)]])
    sample = np.vstack([measured, observer.C @ of_observer + observer.D @ reading])
    movable = plant.inputs.min < plant.inputs.max
    commands = [(law.C @ of_law + law.D @ sample) * movable[:, None], *sent]

    following = [model.A @ x, 0 * held, observer.A @ of_observer + observer.B @ reading]
    A = np.vstack([*following, law.A @ of_law + law.B @ sample, *commands[:-1]])
    B = x.T @ model.B + (held.T if len(held) else 0)
    return StateSpace(A, B, commands[whole], np.zeros((inputs, inputs))) if np.isfinite(A).all() else None


def _sampled_plant(plant: Plant, fraction: float) -> Linear | None:
    """From the inputs, each later by that fraction of a sample, to the measurements."""
    model = linearise_delayed(plant, plant.measurements.names, sensed=True)
    if not model.tapped.finite:
        return None
    later = model.dead_times + fraction * plant.sample_time * (model.sources < len(plant.inputs))
    return replace(model, dead_times=later).sampled(delay_disturbances=False)
