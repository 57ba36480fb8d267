"""Whether the outputs' derived steps suit the plant. The standard scenarios and the default weights all go by them.

A twentieth of the nominal value says nothing about a level that is counted from its normal height, or about a purity
of 0.99. The model cannot tell what would, so the user is asked.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..base.names import spelt_out
from ..base.warnings import RunWarning
from ..numerics.symbolic import Array
from .channels import steps_of

if TYPE_CHECKING:
    from .plant import Plant

_LOPSIDED = 1000.0  # between two outputs' steps, each as a share of what an input's step does to it


def unfit_steps(plant: "Plant", jacobian: Array) -> Iterator[RunWarning]:
    """`jacobian` is that of `self_check`."""
    if plant.config.operating_point == "none":
        return
    outputs, states = plant.outputs, plant.states
    labels = [label for label, entry in plant.config.outputs.items() if entry and entry.step is not None]
    given = spelt_out(labels, outputs.names, "plant.outputs", "among the outputs")
    steps, reach = steps_of(outputs), (plant.gains * steps_of(plant.inputs)).max(axis=1, initial=0)
    shares = np.divide(steps, reach, out=np.full(len(steps), np.nan), where=reach > 0)
    slopes = jacobian[len(states) + len(plant.algebraics) :]

    for i, name in enumerate(outputs.names):
        if name in given:
            continue
        said = f"the step of {name} was derived as {steps[i]:.3g}"
        remedy = f"The scenarios and the default weights go by it. Set plant.outputs.{name}.step."
        if shares[i] * _LOPSIDED < np.nanmax(np.minimum(shares, 1), initial=0):
            yield RunWarning(
                "derived_step",
                f"{said} from a nominal value near zero, while an input's step moves it by {reach[i]:.3g}. Beside it, "
                f"the other outputs hardly count. {remedy}",
            )
        elif (j := _state_behind(slopes[i], len(states))) is not None:
            room = min(states.max[j] - states.nominal[j], states.nominal[j] - states.min[j])
            if 0 < room < steps[i]:
                yield RunWarning(
                    "derived_step",
                    f"{said}, but {states.names[j]} is only {room:.3g} from its limit, so a setpoint one step away is "
                    f"out of reach. {remedy}",
                )


def _state_behind(slopes: Array, states: int) -> int | None:
    """The one state that an output follows, one for one."""
    places = np.flatnonzero(slopes)
    return int(places[0]) if len(places) == 1 and places[0] < states and abs(slopes[places[0]]) == 1 else None
