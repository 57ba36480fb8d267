"""Open-loop step responses of the model, beside those of its linearisation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...controllers.open_loop import OpenLoop
from ...estimators.direct import Unfiltered
from ...loop.loop import run_loop
from ...model.channels import steps_of
from ...model.plant import Plant
from ...model.sampled import DelayedLinear
from ...numerics.symbolic import Array
from ...schema.base import validate
from ...schema.controller import ControllerConfig
from ...schema.estimator import EstimatorConfig
from ...schema.scenario import ScenarioConfig

_PERIODS = 2
_RUNAWAY = 4.0  # e-folds of an unstable mode that are worth showing


@dataclass(frozen=True)
class Responses:
    table: pd.DataFrame  # time, cause, size, output, change, linear_change
    notes: list[str]


def step_responses(plant: Plant, linear: DelayedLinear | None) -> Responses:
    """Each input and disturbance moves by its step at time 0, away from a limit that is too near.

    A change is measured against the run with no step, so it means the same for a plant that is not at rest.
    """
    plant = replace(plant, config=plant.config.model_copy(update={"rig": None}))  # its model stands in for a rig
    sampled = linear.tapped.sampled(plant.sample_time) if linear else None
    count = _PERIODS * plant.period / plant.sample_time
    if linear and sampled and sampled.spectral_radius > 1 + 1e-6:
        waiting = linear.dead_times.max(initial=0) / plant.sample_time
        count = min(count, max(_RUNAWAY / np.log(sampled.spectral_radius), 10) + waiting)
    count = int(count) + 1
    notes: list[str] = []

    def simulate(what: str, events: dict[str, object]) -> Array:
        scenario = validate(ScenarioConfig, {"duration": f"{count} samples", **events}, "scenario")
        controller = OpenLoop(plant, ControllerConfig(kind="open_loop"))
        result = run_loop(plant, controller, Unfiltered(plant, EstimatorConfig(kind="none")), scenario, 0)
        if result.outcome == "interrupted":
            raise KeyboardInterrupt
        if result.outcome != "complete":
            notes.append(f"The run with {what} ends early: {result.message}")
        return result.trajectory.reindex(index=range(count), columns=list(plant.outputs.names)).to_numpy(float)

    rest, time, frames = simulate("no step", {}), np.arange(count) * plant.sample_time, []
    for block, channels, first in (
        ("inputs", plant.inputs, 0),
        ("disturbances", plant.disturbances, len(plant.inputs)),
    ):
        for j, (name, step) in enumerate(zip(channels.names, steps_of(channels), strict=True)):
            up, down = channels.max[j] - channels.nominal[j], channels.nominal[j] - channels.min[j]
            step = np.ceil(step) if channels.integer[j] else step
            size = float(min(step, up) if up >= min(step, down) else -min(step, down))
            change = simulate(f"a step in {name}", {block: {name: [{"at": 0, "offset": size}]}}) - rest
            straight = linear.step_response(first + j, time) * size if linear else np.full(change.shape, np.nan)
            for i, output in enumerate(plant.outputs.names):
                labels = {"time": time, "cause": name, "size": size, "output": output}
                frames.append(pd.DataFrame(labels | {"change": change[:, i], "linear_change": straight[:, i]}))
    return Responses(pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(), notes)
