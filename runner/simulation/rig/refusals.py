"""What cannot be done to a live rig."""

import numpy as np

from ...base.errors import UserError, listed
from ...base.rig_access import require_rig_access
from ...model.plant import Plant
from ...scenario.schedule import Schedule
from ...schema.root import Config
from ...schema.scenario import ScenarioConfig

_ONLY_SIMULATED = (
    "initial_state",
    "disturbances",
    "noise",
    "corruption",
    "state_noise",
    "mismatch",
    "uncertainty",
    "input_lag",
    "disturbance_lag",
    "input_dead_time",
    "input_gain",
    "stiction",
    "backlash",
)


def check_rig_job(config: Config) -> None:
    """Before anything is built, for a plant with a rig."""
    require_rig_access()
    if config.estimator.kind == "ideal":
        raise UserError("estimator=ideal needs the true state, which nobody knows of a rig. Use estimator=ekf.")
    if config.controller.delay not in ("none", 0):
        raise UserError("controller.delay simulates a computing time, but a rig feels the real one. Remove it.")


def check_scenario(plant: Plant, scenario: ScenarioConfig, schedule: Schedule) -> None:
    require_rig_access()
    asked = [key for key in _ONLY_SIMULATED if _is_set(scenario, key)] + ["forecast"] * bool(schedule.foreseen.any())
    if asked:
        raise UserError(
            f"scenario={scenario.name} sets {listed(asked)}, which only a simulation can apply, and plant.rig is "
            "live. Choose a scenario of setpoints, limits and inputs, such as sim2 or steady."
        )
    inputs = plant.inputs
    if (beyond := ((schedule.overrides < inputs.min) | (schedule.overrides > inputs.max)).any(axis=0)).any():
        name = inputs.names[beyond.argmax()]
        raise UserError(f"scenario.inputs takes {name} beyond its min or max, which hold on a rig. Stay within them.")


def _is_set(scenario: ScenarioConfig, key: str) -> bool:
    value, default = getattr(scenario, key), ScenarioConfig.model_fields[key].default
    entries = value.values() if isinstance(value, dict) else [value]
    return any(entry not in (default, []) for entry in entries)


def safe_values(plant: Plant) -> np.ndarray:
    """For a run that writes. It is refused without them, or without limits."""
    assert plant.config.rig
    inputs = plant.inputs
    safe = inputs.per_name(plant.config.rig.safe, np.nan, "plant.rig.safe", f"an input of {plant.name}")
    for name, low, high, value in zip(inputs.names, inputs.min, inputs.max, safe, strict=True):
        if not np.isfinite([low, high]).all():
            raise UserError(f"plant.rig.write needs limits on every input. Set plant.inputs.{name}.min and max.")
        if np.isnan(value):
            raise UserError(f"plant.rig.write needs a safe value for every input. Set plant.rig.safe.{name}.")
    return safe
