"""The keys of the estimators. Noise levels are multiples of each variable's step, so they suit any plant."""

from typing import Any

from .base import NonNegative, Number, OneOrMore, PerName, Positive, Section


class EstimatorConfig(Section):
    name: str = "estimator"
    description: str = ""
    kind: str


class ModelEstimatorConfig(EstimatorConfig):
    """What the Kalman filters and the moving-horizon estimators share."""

    disturbances: OneOrMore[str] | None = None  # the unmeasured ones to estimate; null picks those that can be seen
    offset_free: bool = True
    disturbance_noise: PerName[NonNegative] = 1.5
    process_noise: PerName[NonNegative] = 0.01
    measurement_noise: PerName[Positive] | None = None  # in the measurement's unit
    initial_error: NonNegative = 0.05
    initial_state: dict[str, Number] = {}


class CustomEstimatorConfig(EstimatorConfig):
    """A user's own class. `options` are passed to its constructor by name."""

    factory: str
    options: dict[str, Any] = {}
