"""The weights of the objective, as given or as derived from the plant.

An objective that charges less than 0.05 or more than 10,000 for a step is rescaled before a solver sees it.
"""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ...base.names import by_name
from ...model.plant import Plant
from ...numerics.scaling import typical
from ...numerics.symbolic import Array
from ...schema.mpc import MpcConfig
from .signals import Signals, effective_moves, input_moves

_ERROR_OF_ONE_STEP = 10.0
_MOVE_FOR_ONE_STEP = 0.5
_LIMIT_OVER_TRACKING = 100.0
_ORDINARY_COSTS = 0.05, 1e4  # of a step, in one interval


@dataclass(frozen=True)
class Weights:
    """The config's keys of the same names, with a number for each output or input."""

    output_weight: Array
    limit_weight: Array
    reference_time_constant: Array
    output_cost: Array
    move_weight: Array
    input_weight: Array
    input_cost: Array
    move_cost: Array

    def by_name(self, plant: Plant) -> dict[str, dict[str, float]]:
        """Those in use, as plain data."""
        result = {}
        for key, values in vars(self).items():
            channels = plant.inputs if key.startswith(("move", "input")) else plant.outputs
            used = channels.limited if key == "limit_weight" else np.full(len(values), values.any())
            if used.any():
                result[key] = {channels.names[i]: float(values[i]) for i in np.flatnonzero(used)}
        return result


def by_signal(plant: Plant, config: MpcConfig, key: str) -> dict[str, Any]:
    """A key's value for each variable or expression that it covers. No pattern covers a hidden offset."""
    given = getattr(config, key)
    groups = plant.states, plant.algebraics, plant.disturbances
    hidden = {name for group in groups for name in compress(group.names, group.hidden)} - set(given)
    names = [name for name in plant.dynamics.signal_names if name not in hidden]
    return by_name(given, names, f"controller.{key}", f"a variable or expression of {plant.name}", plant.vectors)


def make_weights(signals: Signals, config: MpcConfig, other_cost: float = 0.0) -> tuple[Weights, float]:
    """The weights, and the number by which the solvers' objective is divided.

    `other_cost` is what a controller's own terms charge for a step in one interval.
    """
    plant = signals.plant

    def of_outputs(key: str, default: Any = 0.0) -> Array:
        return plant.outputs.per_name(getattr(config, key), default, f"controller.{key}", f"an output of {plant.name}")

    def of_inputs(key: str, default: Any = 0.0) -> Array:
        return plant.inputs.per_name(getattr(config, key), default, f"controller.{key}", f"an input of {plant.name}")

    step, move = typical(plant.outputs.step), input_moves(plant)
    length = plant.sample_time if config.weighting == "integral" else 1
    tracking = _ERROR_OF_ONE_STEP / step**2 / length
    # An economic objective stands alone, unless weights are asked for beside it.
    tracks = not (config.running_cost or config.terminal_cost)
    output_weight = of_outputs("output_weight", tracking * tracks)
    move_weight = of_inputs("move_weight", _MOVE_FOR_ONE_STEP / effective_moves(plant) ** 2 * tracks)
    input_weight, input_cost, move_cost = map(of_inputs, ("input_weight", "input_cost", "move_cost"))
    output_cost = of_outputs("output_cost")

    # What each term charges for a step, in one interval.
    running, terminal = (by_signal(plant, config, key) for key in ("running_cost", "terminal_cost"))
    running_costs, terminal_costs = (signals.change(list(each)) * list(each.values()) for each in (running, terminal))
    priced = np.abs(
        np.r_[length * np.r_[output_cost * step, input_cost * move, running_costs], terminal_costs, 0]
    ).max()
    squared = np.r_[length * np.r_[output_weight * step**2, input_weight * move**2], move_weight * move**2]
    largest = max(priced, squared.max(), (move_cost * move).max(), other_cost)
    scale = objective_scale(largest)
    to_outweigh = max(min(scale, 1), priced / _ERROR_OF_ONE_STEP) * tracking
    limit_weight = of_outputs("limit_weight", _LIMIT_OVER_TRACKING * np.maximum(output_weight, to_outweigh) * step)
    reference = of_outputs("reference_time_constant")
    weights = output_weight, limit_weight, reference, output_cost, move_weight, input_weight, input_cost, move_cost
    return Weights(*weights), scale


def default_squares(signals: Signals, config: MpcConfig, cost_of_a_step: float) -> Weights:
    """The default weights on errors and moves, times the factor that makes an error of a step cost so much."""
    unset: dict[str, Any] = {"output_weight": None, "move_weight": None, "running_cost": {}, "terminal_cost": {}}
    weights, factor = make_weights(signals, config.model_copy(update=unset))[0], cost_of_a_step / _ERROR_OF_ONE_STEP
    return replace(weights, output_weight=weights.output_weight * factor, move_weight=weights.move_weight * factor)


def objective_scale(cost_of_a_step: float) -> float:
    """The solvers' tolerances are absolute, so an objective of an unusual size is divided by this."""
    low, high = _ORDINARY_COSTS
    if cost_of_a_step > high:
        return cost_of_a_step / high
    return cost_of_a_step / _ERROR_OF_ONE_STEP if 0 < cost_of_a_step < low else 1.0
