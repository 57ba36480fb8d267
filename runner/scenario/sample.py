"""What a controller is told at a sample, and the plan that it may answer with."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..model.dynamics import Point
from ..numerics.symbolic import Array


@dataclass(frozen=True)
class Outlook:
    """The scenario's signals, a row for each sample of the run and of the controller's `lookahead` beyond it."""

    setpoints: Array
    low: Array  # the outputs' limits; infinite where there are none
    high: Array
    disturbances: Array  # the plant's own, without an estimator's hidden offsets
    preview: bool  # whether later setpoints are announced
    foreseen: Array  # for each disturbance, whether its forecast is perfect
    means: Array | None = None  # of the disturbances from each sample to the next, if they act between the samples

    @cached_property
    def has_forecast(self) -> bool:
        return bool(self.foreseen.any())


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
    overrides: Array | None = None  # if any replace this sample's command and are seen: their values, and else NaN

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

    def disturbances(self, offsets: Array, mean: bool = False) -> Array:
        """The estimate held constant, or the true values where the forecast is perfect.

        With `mean`, they are the means up to the next sample, which is what a prediction should hold.
        """
        forecast = np.empty((len(offsets), len(self.estimate.d)))
        forecast[:] = self.estimate.d
        if self.outlook.has_forecast:
            known = np.flatnonzero(self.outlook.foreseen)
            course = self.outlook.means if mean and self.outlook.means is not None else self.outlook.disturbances
            forecast[:, known] = course.take(self.index + offsets, axis=0, mode="clip")[:, known]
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
    limits: tuple[Array, Array] | None = None  # of the outputs, low and high, if they are to be drawn
    tracked: Array | None = None  # for each output, whether its reference counts; None if all do
    # A multi-stage plan is that of its first scenario, and holds them all. Each has its values of what is uncertain.
    scenarios: tuple["Plan", ...] = ()
    uncertain: dict[str, Array] = field(default_factory=dict)
