"""What a finished run's rows show that its scores do not."""

import numpy as np
import pandas as pd

from ..base.errors import listed
from ..base.names import spelt_out
from ..base.units import conversion
from ..base.warnings import warn
from ..controllers.base import Controller
from ..loop.log import OK
from ..model.channels import Channels
from ..model.plant import Plant
from ..numerics.symbolic import Array
from ..schema.root import Config
from .cycles import check_cycles
from .gain_sign import check_gain_sign
from .rows import CLEAR_ERROR, Rows

_SAMPLES_TO_ANSWER = 5
_MANY_FAILURES = 0.05  # of the samples
_FAR = 100.0  # sizes of a state
_FAR_IN_A_BATCH = 1e9  # whose states, like a culture's mass, are often meant to grow exponentially
_QUARTER_GROWTH = 3.2  # more than t⁴ gains over the last quarter of its course

_OF_THE_PLANT = ("setpoints", "disturbances", "inputs", "initial_state", "mismatch", "state_noise")
_OF_THE_SENSORS = ("noise", "corruption")


def check_run(
    config: Config, plant: Plant, controller: Controller, trajectory: pd.DataFrame, complete: bool, is_unstable: bool
) -> None:
    """There is at least one row. A run that was cut short has no scores, so only what may explain its end counts."""
    rows = Rows(plant, trajectory)
    _check_runaway(plant, rows)
    failing = _check_failures(trajectory["status"].tolist())
    if complete:
        _check_excitation(config, plant, rows)
        if not (failing or config.scenario.inputs):
            _check_movement(plant, controller, rows)
            check_gain_sign(plant, controller, rows)
        if not (failing or is_unstable):  # either would be the cause, and has been told
            check_cycles(config.scenario, plant, controller, rows)
        _check_units(plant, "outputs", "NISE and NIAE add", rows.erring)
        _check_units(plant, "inputs", "NISΔU adds", rows.moving)


def _check_runaway(plant: Plant, rows: Rows) -> None:
    """Exponential growth up to the end. An integrator that nothing holds, such as a running total, is no fault."""
    known = [i for i, name in enumerate(plant.states.names) if name in rows]  # a true plant of its own may lack some
    names = [plant.states.names[i] for i in known]
    values = rows.of(names)
    distance = np.abs(values - plant.states.nominal[known])
    reach = np.fmax.accumulate(distance / np.fmax(plant.states.size[known], distance[0]), axis=0)
    far = _FAR_IN_A_BATCH if plant.config.operating_point == "none" else _FAR
    if running := [i for i in np.flatnonzero(reach[-1] > far) if _grows_exponentially(reach[:, i])]:
        worst = max(running, key=lambda i: reach[-1, i])
        warn(
            "runaway",
            f"{listed([names[i] for i in running])} ran away: {names[worst]} reached "
            f"{values[np.nanargmax(distance[:, worst]), worst]:.3g} and was still growing exponentially, so no real "
            "plant would give these scores. Control it as an output, retune, or check the model's signs.",
        )


def _grows_exponentially(reach: Array) -> bool:
    """Over each of the last three quarters of the time since it first went beyond its size."""
    marks = reach[np.linspace(np.argmax(reach > 1), len(reach) - 1, 5).round().astype(int)]
    return bool((marks[2:] > _QUARTER_GROWTH * marks[1:-1]).all())


def _check_failures(status: list[str]) -> bool:
    failed = [text for text in status if text != OK]
    if many := len(failed) > max(_MANY_FAILURES * len(status), 1):
        warn(
            "failed_solves",
            f"{len(failed)} of {len(status)} samples had a failed solve (the first: {failed[0].rstrip('.')}), so the "
            "scores are partly the fallback's. Soften hard constraints, or see the column status of trajectory.csv.",
        )
    return many


def _check_excitation(config: Config, plant: Plant, rows: Rows) -> None:
    """A blank scenario asks for rest, and an estimator that reads faulty sensors may rightly ignore their faults."""
    scenario = config.scenario
    keys = (*_OF_THE_PLANT, *(_OF_THE_SENSORS if config.estimator.kind == "ideal" else ()))
    if not (given := [f"scenario.{key}" for key in keys if getattr(scenario, key)]):
        return
    if rows.erring.any() or rows.moving.any() or rows.change(plant.logged if len(plant.outputs) else plant.states):
        return
    warn(
        "nothing_excited",
        f"scenario={scenario.name} tests nothing here: in spite of {listed(given)}, no output leaves its setpoint and "
        "no input moves. Check that its events come within scenario.duration, and that the loop can feel them.",
    )


def _check_movement(plant: Plant, controller: Controller, rows: Rows) -> None:
    lasting = (rows.errors > CLEAR_ERROR).sum(axis=0) >= _SAMPLES_TO_ANSWER
    if (ignored := np.flatnonzero(lasting & controller.tracked())).size and not rows.moving.any():
        warn(
            "never_moves",
            f"the controller never moves an input although {listed([plant.outputs.names[i] for i in ignored])} is off "
            "its setpoint, so the scores are those of no control. Check the inputs' limits, the sensors, the weights, "
            "and the gains that task=inspect shows.",
        )


def _check_units(plant: Plant, block: str, adds: str, counts: Array) -> None:
    """A `scale`, even one of 1, is the user's word on how a variable weighs against the others."""
    channels: Channels = getattr(plant, block)
    bare = {
        name: unit
        for name, unit, scale, has_share in zip(channels.names, channels.units, channels.scale, counts, strict=True)
        if unit and scale == 1 and has_share
    }
    if len(set(bare.values())) < 2:
        return
    labels = [label for label, entry in getattr(plant.config, block).items() if entry and entry.scale is not None]
    scaled = spelt_out(labels, channels.names, f"plant.{block}", f"among the {block}")
    bare = {name: unit for name, unit in bare.items() if name not in scaled}
    for name, unit in bare.items():
        first = next(iter(bare))
        if (factors := conversion(unit, bare[first])) is None or factors[0] != 1:
            warn(
                "mixed_units",
                f"{adds} {first} in {bare[first]} to {name} in {unit}, so a ranking by the total depends on the choice "
                f"of units. Set plant.{block}.NAME.scale for each, or compare the columns of single {block}.",
            )
            return
