"""The ways in which the true plant moves through time."""

from copy import deepcopy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..base.errors import PlantFault, SolveFailure, UserError
from ..model.dynamics import Point
from ..model.plant import Plant
from ..model.steady import Consistent
from ..numerics.symbolic import Call
from .drive import Drive
from .truth import TrueModel

State = tuple[np.ndarray, np.ndarray]  # x and z


@lru_cache(maxsize=32)
def _unused_solver(model: TrueModel) -> Consistent:
    """Each run takes a copy."""
    return Consistent(model.dynamics, model.algebraic_sizes)


class Stepper:
    """Each method works under the drive as it is now, and may raise PlantFault. A stepper serves one run."""

    observes = False  # whether `observe` has anything to do
    notes: tuple[str, ...] = ()  # what the user should be told about it

    def __init__(self, model: TrueModel, drive: Drive) -> None:
        self.model, self.drive = model, drive
        self.reported: dict[str, float] = {}  # values that replace those of the equations
        solvable = model.dynamics.algebraics and not model.dynamics.high_index
        self._consistent = deepcopy(_unused_solver(model)) if solvable else None

    def settle(self, x: np.ndarray, z: np.ndarray) -> State:
        """A start from which the plant can move, after the scenario has set or shaken the state."""
        return x, z

    def algebraics(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        if self._consistent is None:
            return z
        try:
            return self._consistent(Point(x, z, *self.drive.at()))
        except SolveFailure as error:
            raise PlantFault(str(error)) from None

    def observe(self, x: np.ndarray, z: np.ndarray) -> State:
        """Bring `reported` up to date, since the drive may have jumped."""
        return x, z

    def advance(self, x: np.ndarray, z: np.ndarray, time: float, length: float) -> State:
        """Through a stretch in which nothing jumps."""
        raise NotImplementedError

    def close(self) -> None:
        """The run is over."""


class Discrete(Stepper):
    """A discrete-time model sees its inputs and disturbances only at the samples."""

    def __init__(self, model: TrueModel, drive: Drive, sample_time: float) -> None:
        super().__init__(model, drive)
        self._equations, self._sample_time = Call(model.dynamics.equations), sample_time
        self._next: np.ndarray | None = None

    def advance(self, x: np.ndarray, z: np.ndarray, time: float, length: float) -> State:
        if self._next is None:
            self._next = np.clip(self._equations(x, z, *self.drive.at())[0], self.model.lower, self.model.upper)
        samples = (time + length) / self._sample_time
        if abs(samples - round(samples)) > 5e-9:
            return x, z
        x, self._next = self._next, None
        return x, self.algebraics(x, z)


class Collocated(Stepper):
    """Open-equation and high-index models, solved by collocation with the drive held at its mean."""

    def __init__(self, model: TrueModel, drive: Drive, plant: Plant, tolerance: float) -> None:
        from .collocated import CollocationStepper

        if plant.config.true_model:
            raise UserError(
                f"plant.true_model ({plant.config.true_model}) cannot be simulated by collocation. Write it with an "
                "index of at most 1 and without plant.collocation, or wrap it in plant.true_step."
            )
        super().__init__(model, drive)
        self._stepper = CollocationStepper(replace(plant, dynamics=model.dynamics), tolerance)

    def settle(self, x: np.ndarray, z: np.ndarray) -> State:
        point = self._stepper.start(Point(x, z, *self.drive.at()))
        return point.x, point.z

    def advance(self, x: np.ndarray, z: np.ndarray, time: float, length: float) -> State:
        point = self._stepper.step(Point(x, z, *self.drive.mean(length)), length)
        return np.clip(point.x, self.model.lower, self.model.upper), point.z
