"""The plant at the operating points of a gain schedule."""

from dataclasses import replace

import numpy as np

from ...base.errors import UserError, suggest
from ...model.plant import Plant
from ...model.steady import SteadyState
from .law import measured_disturbances, nominal_values
from .scheme import Loop, Scheme

_STAGES = 8  # from the nominal point to a scheduled one


def scheduling_variable(plant: Plant, loop: Loop, by: str) -> str:
    """The variable whose steady value is that of `by`."""
    choices = [*plant.measurements.names, *measured_disturbances(plant), *plant.inputs.names, "setpoint"]
    if by not in choices:
        raise UserError(
            f"controller.schedule.{loop.name}.by is {by}, which is not a measurement, a measured disturbance, an input "
            f"or setpoint. {suggest(by, choices)}"
        )
    return by if by in choices[:-1] else loop.name


def plant_at(plant: Plant, scheme: Scheme, loop: Loop, variable: str, value: float) -> Plant:
    """With its nominal point at the steady state where the variable has that value, and the other loops hold theirs.

    The loop holds its own too if the variable is a disturbance, or that of another loop.
    """
    nominal, point = nominal_values(plant), plant.nominal
    held = [each.name for each in scheme.outermost]
    is_disturbance = variable in plant.disturbances.names
    if not is_disturbance and variable not in held:
        held = [variable, *(each.name for each in scheme.outermost if each.input != loop.input)]
    held += [name for name in plant.inputs.names if name not in {*held, *(each.input for each in scheme.outermost)}]
    solver = SteadyState(plant.dynamics, held)
    for stage in np.linspace(nominal[variable], value, _STAGES + 1)[1:]:
        targets = np.array([stage if name == variable else nominal[name] for name in held])
        start = point._replace(d=np.where([name == variable for name in plant.disturbances.names], stage, point.d))
        if (found := solver.near(start, targets)) is None or solver.imbalance(found, targets).max() > 1:
            raise UserError(
                f"controller.schedule.{loop.name}: no steady state of {plant.name} was found at {variable} = "
                f"{value:g}, so no gains can be derived there. Change that point, or give the lists kc and ti."
            )
        point = found
    outputs, sensors = (
        replace(group, nominal=plant.dynamics.values(point, group.names))
        for group in (plant.outputs, plant.measurements)
    )
    inputs, disturbances = replace(plant.inputs, nominal=point.u), replace(plant.disturbances, nominal=point.d)
    return replace(
        plant, nominal=point, inputs=inputs, disturbances=disturbances, outputs=outputs, measurements=sensors
    )
