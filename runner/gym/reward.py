"""The reward of a step: minus the cost of that sample's row of the trajectory.

The cost is the sample's term of NISE, plus `move_weight` times its term of NISΔU. So the return of a complete episode
is -samples · (NISE + move_weight · NISΔU). No sample costs more than `worst_cost`, and a plant fault is charged that
much for each sample that it cuts off. So whatever the discount, no way of going on earns less than ending early.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ..base.errors import UserError
from ..loop.loop import Loop
from ..model.channels import Channels, steps_of
from ..model.plant import Plant
from ..scenario.sample import Sample

Cost = Callable[[Mapping[str, float]], float]

_NUMBERS = (int, float, np.floating, np.integer)
WORST_STEPS = 100  # the error of every output, and the move of every input, that cost the default `worst_cost`


class Reward:
    """A user's own `cost` of the row takes the place of the errors' term."""

    def __init__(self, plant: Plant, move_weight: float, cost: Cost | None, worst_cost: float | None) -> None:
        if not (isinstance(move_weight, _NUMBERS) and 0 <= move_weight < math.inf):
            raise UserError(f"move_weight is {move_weight!r}, but it should be a finite number of 0 or more.")
        if cost is None and not len(plant.outputs):
            raise UserError(f"{plant.name} has no outputs, so no error makes a reward. Pass cost and worst_cost.")
        if cost is not None and (not callable(cost) or worst_cost is None):
            raise UserError(
                "cost should be a function of a sample's row, and needs worst_cost: the most that a sample can cost, "
                "which a plant fault is charged for each sample that it cuts off."
            )
        if worst_cost is None:
            worst_cost = _far_off(plant.outputs) + move_weight * _far_off(plant.inputs)
        if not (isinstance(worst_cost, _NUMBERS) and (-math.inf if cost else 0) < worst_cost < math.inf):
            raise UserError(f"worst_cost is {worst_cost!r}, but it should be a finite number, above a sample's cost.")
        self.worst_cost, self._move_weight, self._cost = float(worst_cost), float(move_weight), cost
        scales = plant.outputs.scale.tolist()
        self._outputs = [(name, f"{name}_sp", scale) for name, scale in zip(plant.outputs.names, scales, strict=True)]
        self._input_scales = plant.inputs.scale

    def of_step(self, loop: Loop, sample: Sample) -> float:
        """After the loop has applied the answer to `sample`."""
        signals, row, cost = loop.log.signals, sample.index, 0.0
        if self._cost is None:
            for output, setpoint, scale in self._outputs:
                error = (signals[setpoint].item(row) - signals[output].item(row)) / scale
                cost += error * error
        else:
            cost = float(self._cost({"time": sample.time} | {name: each.item(row) for name, each in signals.items()}))
            if not cost > -math.inf:
                raise UserError(f"cost returned {cost} at t = {sample.time:g}. A missing reading is NaN in the row.")
        if self._move_weight:
            moves = (loop.command - sample.previous) / self._input_scales
            cost += self._move_weight * float(moves @ moves)
        return -cost if cost < self.worst_cost else -self.worst_cost

    def of_fault(self, sample: Sample) -> float:
        """If the plant cannot go on from `sample` to the next. A `worst_cost` below 0 is a profit, and is forfeited."""
        return -max(self.worst_cost * sample.remaining, self.worst_cost)


def _far_off(channels: Channels) -> float:
    return float(np.sum((WORST_STEPS * steps_of(channels) / channels.scale) ** 2))
