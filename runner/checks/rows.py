"""A finished run's rows, as the checks read them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..base.names import command_column
from ..model.channels import Channels, steps_of
from ..model.plant import Plant
from ..numerics.symbolic import Array

CLEAR_ERROR = 0.1  # of a step
_STILL = 1e-6  # of a step: what a solver's tolerance leaves


class Rows:
    """The trajectory's numbers. pandas would take longer to find a column than a check takes."""

    def __init__(self, plant: Plant, trajectory: pd.DataFrame) -> None:
        self._plant = plant
        numbers = trajectory.iloc[:, :-1]  # the last is the status
        self._numbers, self._places = (
            numbers.to_numpy(float),
            {name: i for i, name in enumerate(numbers.columns.tolist())},
        )

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def of(self, names: Sequence[str], suffix: str = "") -> Array:
        return self._numbers[:, [self._places[name + suffix] for name in names]]

    @cached_property
    def errors(self) -> Array:
        """In steps."""
        outputs = self._plant.outputs
        return np.abs(self.of(outputs.names, "_sp") - self.of(outputs.names)) / steps_of(outputs)

    @property
    def erring(self) -> Array:
        """For each output, whether it ever leaves its setpoint."""
        return self.errors.max(axis=0) > _STILL

    @cached_property
    def moving(self) -> Array:
        """For each input, whether its command ever leaves the nominal value."""
        inputs = self._plant.inputs
        commands = self.of([command_column(name, self._places) for name in inputs.names])
        return (np.abs(commands - self._plant.nominal.u) > _STILL * steps_of(inputs)).any(axis=0)

    def change(self, channels: Channels) -> bool:
        channels = channels.subset([name for name in channels.names if name in self])
        return bool((np.ptp(self.of(channels.names), axis=0) > _STILL * steps_of(channels)).any())
