"""What a controller is told, and what it answers."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..model.dynamics import Point
from ..model.plant import Plant
from ..symbolic import Array


@dataclass(frozen=True)
class Outlook:
    """The scenario's signals, a row for each sample of the run and of the controller's `lookahead` beyond it."""

    setpoints: Array
    low: Array  # the outputs' limits; infinite where there are none
    high: Array
    disturbances: Array  # the plant's own, without an estimator's hidden offsets
    preview: bool  # whether later setpoints are announced
    foreseen: Array  # for each disturbance, whether its forecast is perfect


@dataclass(slots=True)
class Sample:
    """What is known at one instant. `offsets` are arrays of whole samples ahead, and give a row each."""

    index: int
    time: float
    remaining: int  # samples left in the run, this one included
    measured: Array  # in the order of `plant.measurements`; NaN where missing
    estimate: Point
    previous: Array  # the last command, after the scenario's overrides
    overridden: Array  # for each input, whether the scenario replaced that command
    outlook: Outlook
    filtered: bool = True  # false if `estimate` is no more than the raw readings

    @property
    def setpoint(self) -> Array:
        return self.outlook.setpoints[self.index]

    def setpoints(self, offsets: Array, preview: bool = True) -> Array:
        """The later setpoints if they are announced and wanted; otherwise the present one, repeated."""
        ahead = offsets if preview and self.outlook.preview else offsets * 0
        return self.outlook.setpoints.take(self.index + ahead, axis=0, mode="clip")

    def limits(self, offsets: Array) -> tuple[Array, Array]:
        """The outputs' lower and upper limits, which are always known ahead."""
        rows = self.index + offsets
        return self.outlook.low.take(rows, axis=0, mode="clip"), self.outlook.high.take(rows, axis=0, mode="clip")

    def disturbances(self, offsets: Array) -> Array:
        """The estimate held constant, or the true values where the forecast is perfect."""
        forecast = np.empty((len(offsets), len(self.estimate.d)))
        forecast[:] = self.estimate.d
        if self.outlook.foreseen.any():
            known = np.flatnonzero(self.outlook.foreseen)
            forecast[:, known] = self.outlook.disturbances.take(self.index + offsets, axis=0, mode="clip")[:, known]
        return forecast


@dataclass(frozen=True)
class Plan:
    """A controller's prediction, a row for each of the N + 1 grid points. The last inputs repeat the ones before."""

    time: Array  # of the run
    inputs: Array
    states: Array
    outputs: Array
    references: Array  # what the outputs are drawn to
    bands: dict[str, tuple[str, Array, Array]] = field(default_factory=dict)  # label: (output, low edge, high edge)


class Controller:
    """At each sample the loop calls `decide`, applies the answer, and then calls `prepare`.

    `begin`, `decide` and `prepare` may raise SolveFailure. The loop counts it, and after a failed `decide` it applies
    `fallback`. One object serves many runs.
    """

    linear: ClassVar[bool] = False  # whether it predicts with the linearised model
    lookahead = 0  # the most samples that it looks ahead

    def __init__(self, plant: Plant, config: Any) -> None:
        self.plant, self.config = plant, config
        self.tuning: dict[str, Any] = {}  # what it derived, as plain data, for run.json
        self.notes: list[str] = []  # what the user should be told about it

    def begin(self, sample: Sample) -> None:
        """Forget any earlier run, and prepare for this first sample."""

    def decide(self, sample: Sample) -> Array:
        """The inputs to apply. Only this work delays them."""
        raise NotImplementedError

    def prepare(self, sample: Sample, applied: Array) -> None:
        """Work for the next sample, while the command `applied` acts."""

    def fallback(self, sample: Sample) -> Array:
        """The inputs to apply when `decide` has failed."""
        return np.clip(sample.previous, self.plant.inputs.min, self.plant.inputs.max)

    def plan(self) -> Plan | None:
        """The prediction behind the last answer, if the controller makes one."""
        return None
