"""What an estimator solves for, and how uncertain each part is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.errors import UserError
from ..base.names import by_name, spelt_out
from ..model.channels import Channels, steps_of
from ..model.plant import Plant
from ..numerics.symbolic import Array
from ..schema.estimator import ModelEstimatorConfig

_STEP_PER_PARAMETER = 0.1
_LEAST_NOISE = 1e-3  # in steps: a sensor without noise is trusted this far


@dataclass(frozen=True)
class Unknowns:
    """The states, then the estimated disturbances, then the estimated parameters."""

    names: tuple[str, ...]
    places: Array  # where those after the states stand in [u, d, p]
    nominal: Array
    step: Array
    saturates: Array
    # The rest is in steps from nominal.
    low: Array
    high: Array
    initial_error: Array
    noise: Array  # the standard deviation that one sample adds


def unknowns_of(
    plant: Plant, config: ModelEstimatorConfig, disturbances: Sequence[str], free_states: bool = False
) -> Unknowns:
    states, parameters = plant.states, parameter_channels(plant, config)
    chosen = plant.disturbances.subset(disturbances)
    every = states.extended(chosen).extended(parameters)
    step = steps_of(every)
    # A batch gets no offsets by default, so its states have to take up what the model misses.
    process_noise = 1.5 if plant.config.operating_point == "none" else 0.01
    noise = np.r_[
        states.per_name(config.process_noise, process_noise, "estimator.process_noise", "a state"),
        chosen.per_name(
            config.disturbance_noise,
            ModelEstimatorConfig.model_fields["disturbance_noise"].default,
            "estimator.disturbance_noise",
            "an estimated disturbance or offset",
        ),
        [entry.noise for entry in config.parameters.values()],
    ]
    first_d, first_p = len(plant.inputs), len(plant.inputs) + len(plant.disturbances)
    places = [first_d + plant.disturbances.index(name) for name in disturbances]
    places += [first_p + plant.dynamics.parameters.index(name) for name in parameters.names]
    bounded = np.repeat(
        [config.bounded and not free_states, config.bounded, True], [len(states), len(chosen), len(parameters)]
    )
    return Unknowns(
        names=every.names,
        places=np.array(places, int),
        nominal=every.nominal,
        step=step,
        saturates=every.saturates & bounded,
        low=np.where(bounded, (every.min - every.nominal) / step, -np.inf),
        high=np.where(bounded, (every.max - every.nominal) / step, np.inf),
        initial_error=np.r_[np.full(len(states) + len(chosen), config.initial_error), np.ones(len(parameters))],
        noise=noise * np.sqrt(plant.sample_time / plant.period),
    )


def with_single_names(plant: Plant, config: ModelEstimatorConfig) -> ModelEstimatorConfig:
    """The config with its patterns and vectors spelt out, in the keys that choose variables."""
    of, declared = f"of {plant.name}", plant.disturbances
    unmeasured = [name for name, measured in zip(declared.names, declared.measured, strict=True) if not measured]
    single: dict[str, object] = {
        "parameters": by_name(
            config.parameters, plant.dynamics.parameters, "estimator.parameters", f"a parameter {of}"
        ),
        "initial_state": by_name(config.initial_state, plant.states.names, "estimator.initial_state", f"a state {of}"),
    }
    for key, names, what in (
        ("measurements", plant.measurements.names, "a measurement"),
        ("disturbances", unmeasured, "an unmeasured disturbance"),
    ):
        if (labels := getattr(config, key)) is not None:
            single[key] = spelt_out(labels, names, f"estimator.{key}", f"{what} {of}")
    return config.model_copy(update=single)


def parameter_channels(plant: Plant, config: ModelEstimatorConfig) -> Channels:
    result = Channels.of(())
    for name, entry in config.parameters.items():
        value = plant.nominal.p[plant.dynamics.parameters.index(name)]
        low, high = -np.inf if entry.min is None else entry.min, np.inf if entry.max is None else entry.max
        if not low <= value <= high:
            raise UserError(
                f"estimator.parameters.{name} allows {low:g}..{high:g}, but the estimate starts from "
                f"plant.parameters.{name}, which is {value:g}. Widen the range or move that value."
            )
        step = entry.step or _STEP_PER_PARAMETER * (abs(value) or (high - low if 0 < high - low < np.inf else 1.0))
        result = result.extended(Channels.of([name], nominal=value, min=low, max=high, step=step))
    return result


def sensors_of(plant: Plant, config: ModelEstimatorConfig) -> tuple[Channels, Array]:
    """The measurements in use, and the standard deviation of each one's noise."""
    names = plant.measurements.names if config.measurements is None else tuple(dict.fromkeys(config.measurements))
    if not names:
        raise UserError(
            f"estimator={config.name} has no measurement of {plant.name} to work from. Declare one under "
            "plant.outputs or plant.measurements, leave estimator.measurements at null, or use estimator=ideal."
        )
    sensors = plant.measurements.subset(names)
    default = np.maximum(np.hypot(sensors.noise, sensors.resolution / np.sqrt(12)), _LEAST_NOISE * steps_of(sensors))
    key = "estimator.measurement_noise"
    return sensors, sensors.per_name(config.measurement_noise, default, key, "a measurement in use")
