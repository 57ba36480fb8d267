"""The steady inputs that meet the setpoints under the expected disturbances."""

from dataclasses import dataclass

import numpy as np

from ...model.dynamics import Point
from ...model.plant import Plant
from ...model.steady import SteadyState
from ...numerics.symbolic import Array

_MOST_TRACKS = 4


@dataclass
class _Track:
    """Follows one steady state from sample to sample."""

    solver: SteadyState
    point: Point
    solved_for: bytes = b""


class SteadyInputs:
    def __init__(self, plant: Plant, tracked: Array) -> None:
        """`tracked` are the positions of the outputs whose setpoints count."""
        self._plant, self._tracked = plant, tracked
        self._solver = SteadyState(plant.dynamics, [plant.outputs.names[i] for i in tracked])
        self._size = np.concatenate([plant.states.size, plant.algebraics.size, plant.inputs.size])
        self._tracks: list[_Track] = []

    @property
    def first(self) -> Point:
        """The steady state for the first row of the last call."""
        return self._tracks[0].point

    def reset(self) -> None:
        self._tracks = []

    def __call__(self, setpoints: Array, disturbances: Array, parameters: Array) -> Array:
        """A row of inputs, within their bounds, for each row of setpoints and disturbances.

        Where no steady state is found, the last one stays the target.
        """
        setpoints = setpoints[:, self._tracked]
        changes = (setpoints[1:] != setpoints[:-1]).any(axis=1) | (disturbances[1:] != disturbances[:-1]).any(axis=1)
        inputs = np.empty((len(setpoints), len(self._plant.inputs)))
        for stretch, row in enumerate([0, *np.flatnonzero(changes) + 1]):
            if stretch == len(self._tracks) < _MOST_TRACKS:
                self._tracks.append(_Track(self._solver.copy(), self._plant.nominal))
            track = self._tracks[min(stretch, _MOST_TRACKS - 1)]
            wanted = setpoints[row].tobytes() + disturbances[row].tobytes() + parameters.tobytes()
            if wanted != track.solved_for:
                start = track.point._replace(d=disturbances[row].copy(), p=parameters)
                track.point = track.solver.near(start, setpoints[row], self._size) or track.point
                track.solved_for = wanted
            inputs[row:] = track.point.u
        return inputs.clip(self._plant.inputs.min, self._plant.inputs.max)
