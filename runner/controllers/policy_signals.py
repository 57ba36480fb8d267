"""What a learned policy sees, and what its answer means. `controller=policy` and the Gymnasium environment share both.

The layout follows from the plant, the estimator and the controller's keys, and never from the scenario. So a policy
that was trained in one scenario can be scored in any other.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.errors import UserError, listed
from ..model.channels import Channels, steps_of
from ..model.plant import Plant
from ..numerics.symbolic import Array
from ..scenario.sample import Sample
from ..schema.policy import PolicyConfig

FAR = 10.0  # steps from the nominal value, which stand for a limit that is not there


class _Part(NamedTuple):
    """Some entries of the observation. Scaled, they are (value - centre) / spread."""

    names: Sequence[str]
    centre: Array
    spread: Array
    read: Callable[[Sample], Array]


class Observer:
    """Call it once with each sample of a run, from the first. It gives a new vector of finite numbers."""

    def __init__(self, plant: Plant, config: PolicyConfig) -> None:
        self._plant, self._config = plant, config
        self._ahead = np.arange(config.preview + 1)
        self._controlled = plant.outputs.subset(
            [name for name in plant.outputs.names if name in plant.measurements.names]
        )
        self._setpoints = np.array([*map(plant.outputs.index, self._controlled.names)], int)
        self._sensors = np.array([*map(plant.measurements.index, self._controlled.names)], int)
        self._held, self._integrals, self._earlier = np.zeros((3, 0))
        parts = [part for kind in config.observe for part in self._parts(kind) if part.names]
        if not parts:
            raise UserError(
                f"controller.observe is [{listed(config.observe)}], which leaves a policy nothing to see of "
                f"{plant.name}. Add measurements or inputs."
            )
        self._reads = [part.read for part in parts]
        self._centre = np.concatenate([part.centre for part in parts])
        self._spread = np.concatenate([part.spread for part in parts])
        present = [name for part in parts for name in part.names]
        self.names = (*present, *(f"{name}[-{age + 1}]" for age in range(config.history) for name in present))

    def __call__(self, sample: Sample) -> Array:
        if not sample.index:
            self._begin(sample)
        measured = sample.measured
        is_missing = math.isnan(sum(measured.tolist()))  # quicker than NumPy on a few numbers
        self._held = np.where(np.isnan(measured), self._held, measured) if is_missing else measured
        values = np.concatenate([read(sample) for read in self._reads])
        if self._config.scaled:
            values = (values - self._centre) / self._spread
        if history := self._config.history:
            present = len(values)
            values = np.concatenate([values, self._earlier if sample.index else np.tile(values, history)])
            self._earlier = values[:-present].copy()
        return values

    def _begin(self, sample: Sample) -> None:
        if "estimate" in self._config.observe and not sample.filtered:
            raise UserError(
                "controller.observe has estimate, but estimator=none estimates nothing. Add estimator=ekf, or "
                "estimator=ideal for the true state."
            )
        self._held, self._integrals = self._plant.measurements.nominal, np.zeros(len(self._controlled))

    def _parts(self, kind: str) -> list[_Part]:
        plant, controlled, ahead = self._plant, self._controlled, self._ahead
        outputs, sensors, zeros = plant.outputs, plant.measurements, np.zeros(len(controlled))
        match kind:
            case "measurements":
                return [_part(sensors, "_meas", lambda _: self._held)]
            case "setpoints" if len(ahead) == 1:
                return [_part(outputs, "_sp", lambda sample: sample.setpoint)]
            case "setpoints":
                return [_part(outputs, "_sp", lambda sample: sample.setpoints(ahead).ravel(), len(ahead))]
            case "inputs":
                return [_part(plant.inputs, "_last", lambda sample: sample.previous)]
            case "disturbances":
                read = np.flatnonzero(plant.disturbances.measured)
                measured = plant.disturbances.subset([plant.disturbances.names[i] for i in read])
                return [_part(measured, "", lambda sample: sample.disturbances(ahead)[:, read].ravel(), len(ahead))]
            case "missing":
                names, ones = _named(sensors, "_missing"), np.ones(len(sensors))
                return [_Part(names, 0 * ones, ones, lambda sample: np.isnan(sample.measured).astype(float))]
            case "errors":
                return [_Part(_named(controlled, "_error"), zeros, steps_of(controlled), self._errors)]
            case "integrals":
                spread = steps_of(controlled) * plant.period
                return [_Part(_named(controlled, "_integral"), zeros, spread, self._integrate)]
            case "limits":
                return [self._limits(0, "_min", -FAR), self._limits(1, "_max", FAR)]
            case "estimate":
                return [
                    _part(plant.states, "_est", lambda sample: sample.estimate.x),
                    _part(plant.disturbances, "_est", lambda sample: sample.estimate.d),
                ]
            case _:
                return [_Part(["time"], np.zeros(1), np.array([plant.period]), lambda sample: np.array([sample.time]))]

    def _errors(self, sample: Sample) -> Array:
        return sample.setpoint[self._setpoints] - self._held[self._sensors]

    def _integrate(self, sample: Sample) -> Array:
        """The present error counts."""
        self._integrals += self._errors(sample) * self._plant.sample_time
        return self._integrals

    def _limits(self, side: int, ending: str, steps: float) -> _Part:
        outputs = self._plant.outputs
        far = outputs.nominal + steps * steps_of(outputs)

        def read(sample: Sample) -> Array:
            limits = sample.limits(self._ahead)[side]
            return np.where(np.isfinite(limits), limits, far).ravel()

        return _part(outputs, ending, read, len(self._ahead))


def _named(channels: Channels, ending: str) -> list[str]:
    return [name + ending for name in channels.names]


def _part(channels: Channels, ending: str, read: Callable[[Sample], Array], samples: int = 1) -> _Part:
    """The channels at this sample, and then at each later one of `samples`."""
    names = [f"{name}[+{ahead}]" if ahead else name for ahead in range(samples) for name in _named(channels, ending)]
    return _Part(names, np.tile(channels.nominal, samples), np.tile(steps_of(channels), samples), read)


class Actions:
    """An action has a number for each input. `low` and `high` are its range, which is finite."""

    def __init__(self, inputs: Channels, config: PolicyConfig) -> None:
        nominal, distance = np.clip(inputs.nominal, inputs.min, inputs.max), (config.reach or FAR) * steps_of(inputs)
        low, high = np.maximum(inputs.min, nominal - distance), np.minimum(inputs.max, nominal + distance)
        if config.reach is None:
            low, high = (
                np.where(np.isinf(inputs.min), low, inputs.min),
                np.where(np.isinf(inputs.max), high, inputs.max),
            )
        self._scaled, self._middle, self._half = config.scaled, (low + high) / 2, (high - low) / 2
        self.low: Array = -np.ones(len(inputs)) if config.scaled else low
        self.high: Array = np.ones(len(inputs)) if config.scaled else high

    def inputs(self, action: Array) -> Array:
        """A scaled action is clipped to its range. One in the inputs' units meets only the actuators' limits."""
        if not self._scaled:
            return action
        return self._middle + self._half * np.minimum(np.maximum(action, self.low), self.high)
