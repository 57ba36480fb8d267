"""Which signal feeds which variable of the true model.

A lag and a dead time commute. So an input's tap is a further actuator with the same lag, which gets each command
later, and a disturbance's tap is a further disturbance, whose events come later. A parameter with events is a further
disturbance too.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..base.errors import UserError
from ..model.plant import Plant
from ..scenario.course import Course, make_course
from ..scenario.schedule import Schedule
from ..scenario.signals import Signal
from .drive import Layout, Picks
from .truth import TrueModel


@dataclass(frozen=True)
class Wiring:
    layout: Layout
    course: Course
    feeds: np.ndarray  # for each actuator, the input whose commands it gets
    waits: np.ndarray  # and how much later
    handed: Picks  # u, d and p for outside software, which has the paths' dead times in itself
    sensor_dead_times: np.ndarray


def make_wiring(
    plant: Plant, model: TrueModel, schedule: Schedule, parameters: Mapping[str, float], varying: Mapping[str, Signal]
) -> Wiring:
    """`parameters` are the true ones at the start, and `varying` holds the signals of those that change.

    The model's parameters come first. Any others are an FMU's own.
    """
    nu, nd = len(plant.inputs), len(plant.disturbances)
    taps, declared, sensors = _dead_times(plant, model, parameters, varying)
    config = plant.config
    if config.rig or (config.fmu and config.fmu.has_dead_times):
        declared, sensors = 0 * declared, 0 * sensors
    if plant.loads:
        declared[-nu:] = declared[:nu]
    outside = np.flatnonzero(declared).tolist() if config.true_step or config.fmu else []
    # A copy is a cause and its dead time. The causes themselves come first.
    sources = np.array([*range(nu + nd), *model.delays.positions, *outside], int)
    dead_times = np.r_[np.zeros(nu + nd), taps, declared[outside]]
    is_input = sources < nu
    places = np.argsort(np.argsort(~is_input, kind="stable")).tolist()  # of each copy among the drive's values

    course = schedule.course
    if len(late := np.flatnonzero(~is_input)) > nd or varying:
        signals = [course.signals[sources[i] - nu].later(dead_times[i], schedule.clock) for i in late]
        lags = np.r_[np.array(course.form.lags)[sources[late] - nu], np.zeros(len(varying))]
        course = make_course([*signals, *varying.values()], lags, schedule.clock.grid(schedule.samples + 1))

    moving = {name: len(sources) + i for i, name in enumerate(varying)}
    p = tuple(moving.get(name, len(sources) + len(varying) + i) for i, name in enumerate(parameters))
    felt = nu + nd + len(taps)
    handed = places[: nu + nd]
    for cause, place in zip(outside, places[felt:], strict=True):
        handed[cause] = place
    feeds = sources[is_input]
    picks = (tuple(places[:nu]), tuple(places[nu:felt]), p[: len(model.dynamics.parameters)])
    return Wiring(
        layout=Layout(tuple(schedule.input_lags[feeds].tolist()), course.form, len(parameters), picks),
        course=course,
        feeds=feeds,
        waits=dead_times[is_input] + schedule.valves.dead_time[feeds],
        handed=(tuple(handed[:nu]), tuple(handed[nu:]), p),
        sensor_dead_times=sensors,
    )


def _dead_times(
    plant: Plant, model: TrueModel, parameters: Mapping[str, float], varying: Mapping[str, Signal]
) -> list[np.ndarray]:
    """The true dead times of the taps, those that the YAML declares for the causes, and those of the sensors."""
    causes = plant.inputs.extended(plant.disturbances)

    def at(values: Mapping[str, float]) -> list[np.ndarray]:
        own = np.array(list(map(values.get, plant.dynamics.parameters, plant.nominal.p)))
        taps = model.delays.dead_times(np.array([values[name] for name in model.dynamics.parameters]))
        return [taps, plant.dead_times_of(causes, own), plant.sensor_dead_times(own)]

    times = at(parameters)
    names = (*model.delays.sources, *causes.names, *plant.measurements.names)
    for name, time in zip(names, np.concatenate(times), strict=True):
        if not 0 <= time < np.inf:
            raise UserError(f"scenario.mismatch gives {name} the dead time {time:g}. Keep it at 0 or more.")
    for name in varying:
        if np.isnan(np.concatenate(at({**parameters, name: np.nan}))).any():
            raise UserError(
                f"scenario.mismatch.{name} has events, but it sets a dead time, which cannot change during a run. "
                "Give it one value, or a draw."
            )
    return times
