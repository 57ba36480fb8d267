"""Whether a loop keeps oscillating where nothing drives it to.

The check of the design sees only the model at the nominal point. A loop that is stable there can still cycle where the
gain is higher, or under a mismatch, and only its rows show that.
"""

from itertools import pairwise

import numpy as np

from ..base.warnings import warn
from ..controllers.base import Controller
from ..model.channels import steps_of
from ..model.plant import Plant
from ..numerics.symbolic import Array
from ..schema.scenario import ScenarioConfig
from .rows import Rows

_SWINGS = 10  # from a peak to a trough or back
_CLEAR_SWING = 0.25  # steps of the output
_CLEAR_SWING_AMID_NOISE = 1.0
_UNDAMPED = 0.8  # the size of the later swings over that of the earlier ones
_REGULAR = 0.7  # the least swing or cycle over the greatest
_REPEATING = ("sine", "prbs", "random_steps", "replay")


def check_cycles(scenario: ScenarioConfig, plant: Plant, controller: Controller, rows: Rows) -> None:
    if _is_meant_to_cycle(scenario, plant) or not rows.moving.any():
        return
    wanders = any(event.ou for events in scenario.disturbances.values() for event in events)
    is_random = bool(wanders or scenario.noise or scenario.state_noise or plant.config.true_step)
    outputs, sensors = plant.outputs, plant.measurements
    resolution = dict(zip(sensors.names, sensors.resolution, strict=True))
    least = steps_of(outputs) * (_CLEAR_SWING_AMID_NOISE if is_random else _CLEAR_SWING)
    least = np.maximum(least, [2 * resolution.get(name, 0) for name in outputs.names])  # any loop hunts by one count
    values = rows.of(outputs.names)
    suspects = np.flatnonzero(controller.tracked() & (np.abs(np.diff(values, axis=0)).sum(axis=0) > _SWINGS * least))
    if not suspects.size:
        return

    causes = rows.of([*(f"{name}_sp" for name in outputs.names), *(() if wanders else plant.disturbances.names)])
    changes = np.flatnonzero((causes[1:] != causes[:-1]).any(axis=1)) + 1
    for start, stop in pairwise([0, *changes.tolist(), len(values)]):
        for i in suspects if stop - start > _SWINGS else ():
            if cycle := _final_cycle(values[start:stop, i], least[i], is_random):
                (swing, samples), dt, unit = cycle, plant.sample_time, plant.config.time_unit
                warn(
                    "limit_cycle",
                    f"{outputs.names[i]} does not settle: up to t = {stop * dt:g} {unit} it keeps swinging by "
                    f"{swing:.3g} every {samples * dt:.3g} {unit} about a constant setpoint, so the scores are partly "
                    "those of a limit cycle. The loop is too fast for the plant there, or the setpoint is out of "
                    "reach. Tune more gently, schedule the gains, or use controller=nmpc.",
                )
                return


def _is_meant_to_cycle(scenario: ScenarioConfig, plant: Plant) -> bool:
    """A thermostat and a sticking valve cycle by their nature, and any loop does under a cause that repeats."""
    changing = [
        *scenario.disturbances.values(),
        *(each for each in scenario.mismatch.values() if isinstance(each, list)),
    ]
    changing += [events for limits in scenario.limits.values() for events in (limits.min, limits.max)]
    repeats = any(event.kind in _REPEATING for events in changing for event in events)
    has_faults = scenario.stiction or scenario.backlash or scenario.corruption
    return bool(repeats or has_faults or scenario.inputs or plant.inputs.integer.any())


def _final_cycle(values: Array, least: float, is_random: bool) -> tuple[float, float] | None:
    """The swing and the samples in a cycle, if the values end in an oscillation that does not die away.

    Noise keeps a damped loop swinging too, but unevenly.
    """
    turns = np.array(turning_points(values, least)[-_SWINGS - 1 :])
    if len(turns) <= _SWINGS:
        return None
    swings, cycles = np.abs(np.diff(values[turns])), turns[2:] - turns[:-2]
    lasts = len(values) - turns[-1] <= 1.5 * cycles.max() and swings[-2:].sum() >= _UNDAMPED * swings[:2].sum()
    is_regular = all(each.min() >= _REGULAR * each.max() for each in (swings, cycles))
    return (float(swings[-2:].mean()), float(cycles.mean())) if lasts and (is_regular or not is_random) else None


def turning_points(values: Array, least: float) -> list[int]:
    """The peaks and troughs in turn. Each is reached, and then left, by more than `least`."""
    numbers, turns = values.tolist(), []
    highest = lowest = direction = 0
    for k, value in enumerate(numbers):
        highest, lowest = k if value > numbers[highest] else highest, k if value < numbers[lowest] else lowest
        if direction >= 0 and value < numbers[highest] - least:
            turns.append(highest)
            direction, lowest = -1, k
        elif direction <= 0 and value > numbers[lowest] + least:
            turns.append(lowest)
            direction, highest = 1, k
    return turns[1:]
