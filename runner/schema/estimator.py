"""The keys of the estimators. Noise levels are multiples of each variable's step, so they suit any plant."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from .base import NonNegative, Number, OneOrMore, PerName, Positive, Range, Section


class EstimatorConfig(Section):
    name: str = "estimator"
    description: str = ""
    kind: str


class EstimatedParameter(Range):
    step: Positive | None = None  # how far off it may be at the start; null is a tenth of its nominal value
    noise: NonNegative = 0.5  # its drift over one period, in steps


def _names_as_block(value: Any) -> Any:
    names = [value] if isinstance(value, str) else [] if value is None else value
    return {str(name): {} for name in names} if isinstance(names, list | tuple) else names


class ModelEstimatorConfig(EstimatorConfig):
    """What the Kalman filters and the moving-horizon estimators share."""

    measurements: OneOrMore[str] | None = None  # the ones to use; null is all
    disturbances: OneOrMore[str] | None = None  # the unmeasured ones to estimate; null picks those that can be seen
    parameters: Annotated[dict[str, EstimatedParameter], BeforeValidator(_names_as_block)] = {}
    offset_free: bool | None = None  # null: yes, if the plant has a steady state
    bounded: bool = True
    disturbance_noise: PerName[NonNegative] = 1.5
    process_noise: PerName[NonNegative] | None = None  # null: 0.01, or 1.5 if the plant has no steady state
    measurement_noise: PerName[Positive] | None = None  # in the measurement's unit
    initial_error: NonNegative = 0.05
    initial_state: dict[str, Number] = {}


class CustomEstimatorConfig(EstimatorConfig):
    """A user's own class. `options` are passed to its constructor by name."""

    factory: str
    options: dict[str, Any] = {}
