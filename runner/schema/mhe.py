"""The keys that the moving-horizon estimators add to those of the Kalman filters."""

from typing import Annotated

from pydantic import Field

from .base import Count, NonNegative, NumbersPerName, Positive, Whole
from .estimator import ModelEstimatorConfig

MAX_WINDOW = 200


class MheConfig(ModelEstimatorConfig):
    horizon: Annotated[Whole, Field(le=MAX_WINDOW)] = 10
    """The number of intervals in the window, which holds one more sample than that."""
    max_iterations: Count = 30
    """The most Gauss-Newton iterations in a sample. A solve that needs more counts as a failure."""
    tolerance: Positive = 0.03
    """How far the solution may lie from the point at which the model was last linearised, in steps. The error is of the
    order of its square."""


class MheL1Config(MheConfig):
    weight: NumbersPerName[Positive] = 1.0
    """The cost of a measurement error of one standard deviation of the noise."""
    deadband: NumbersPerName[NonNegative] = 0.0
    """The total width of a band in which a measurement's error costs nothing, in its unit. It allows an offset of up to
    half that width."""
