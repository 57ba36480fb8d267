"""The keys that the moving-horizon estimators add to those of the Kalman filters."""

from typing import Annotated

from pydantic import Field

from .base import Count, NonNegative, PerName, Positive, Whole
from .estimator import ModelEstimatorConfig

MAX_WINDOW = 200


class MheConfig(ModelEstimatorConfig):
    horizon: Annotated[Whole, Field(le=MAX_WINDOW)] = 10  # intervals; the window holds one more sample
    max_iterations: Count = 30
    tolerance: Positive = 0.03  # how far, in steps, the solution may lie from where the model was linearised


class MheL1Config(MheConfig):
    weight: PerName[Positive] = 1.0  # the cost of an error of one standard deviation of the noise
    deadband: PerName[NonNegative] = 0.0  # total width, in the measurement's unit
