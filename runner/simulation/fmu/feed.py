"""What the FMU is given as it moves: inputs with their loads, disturbances, and the parameters that change."""

from collections.abc import Sequence

import numpy as np

from ..drive import Drive, Picks
from .binding import Binding


class Feed:
    """Values are in the plant's units and in the order of `bound`. Times are the FMU's, from the drive's present.

    While `held` is set, it stands in for the drive.
    """

    def __init__(
        self, drive: Drive, binding: Binding, handed: Picks, parameters: Sequence[str], varying: Sequence[str]
    ) -> None:
        plant = binding.plant
        names = [*plant.inputs.names, *plant.disturbances.names, *parameters]
        self.names = [name for name in names if name in binding.bound and (name in varying or name not in parameters)]
        self.bound = [binding.bound[name] for name in self.names]
        self._positions = [names.index(name) for name in self.names]
        self._loads = [names.index(name) for name in plant.loads]
        self._drive, self._handed, self._at, self._time_scale = drive, handed, drive.picked(handed), binding.time_scale
        self.held: np.ndarray | None = None

    @property
    def is_steady(self) -> bool:
        return self.held is not None or self._drive.is_steady

    def at(self, time: float) -> np.ndarray:
        return self.of(self._at(time / self._time_scale)) if self.held is None else self.held

    def mean(self, start: float, length: float) -> np.ndarray:
        if self.is_steady:
            return self.at(0.0)
        return self.of(self._drive.mean(length / self._time_scale, self._handed, start / self._time_scale))

    def of(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        """From the plant's u, d and true parameters."""
        values = np.concatenate(groups)
        values[: len(self._loads)] += values[self._loads]
        return values[self._positions]
