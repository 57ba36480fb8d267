"""The keys of the estimators. Noise levels are multiples of each variable's step, so they suit any plant."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from .base import NonNegative, Number, NumbersPerName, OneOrEach, OneOrMore, Positive, Range, Section


class EstimatorConfig(Section):
    name: str = "estimator"
    """The estimator's name in tables and figures. It is that of its file unless you set it."""
    description: str = ""
    """A line about the estimator, which `--help` shows."""
    kind: str
    """The estimation method, such as `ekf` or `mhe`, which decides what other keys there are. A file with a `factory`
    needs none."""


class EstimatedParameter(Range):
    step: Positive | None = None
    """The standard deviation of the first estimate, in the parameter's unit. Null takes a tenth of its nominal
    value."""
    noise: NonNegative = 0.5
    """The standard deviation of its drift over one period, in multiples of `step`. With 0 it is a constant."""


def _names_as_block(value: Any) -> Any:
    names = [value] if isinstance(value, str) else [] if value is None else value
    return {str(name): {} for name in names} if isinstance(names, list | tuple) else names


class ModelEstimatorConfig(EstimatorConfig):
    """What the Kalman filters and the moving-horizon estimators share."""

    measurements: OneOrMore[str] | None = None
    """The measurements to use. Null takes all."""
    disturbances: OneOrMore[str] | None = None
    """The unmeasured disturbances to estimate. Null picks those that the measurements can tell apart, and `[]` names
    none. A named one that cannot be told from the others is refused."""
    parameters: Annotated[dict[str, EstimatedParameter], BeforeValidator(_names_as_block)] = {}
    """The parameters to estimate, as a list of names or a block for each. `kf` cannot estimate any. The nonlinear MPCs
    predict with the estimates."""
    offset_free: bool | None = None
    """Whether to add hidden offsets, so that a controller ends with no steady error. Null adds them if the plant has a
    steady state."""
    bounded: bool = True
    """Whether the estimates keep to the limits of the states and disturbances."""
    disturbance_noise: NumbersPerName[NonNegative] = 1.5
    """The standard deviation by which an estimated disturbance or offset drifts in one period, in its steps."""
    process_noise: NumbersPerName[NonNegative] | None = None
    """The standard deviation by which a state drifts from the model in one period, in its steps. Null takes 0.01, or
    1.5 if the plant has no steady state."""
    measurement_noise: NumbersPerName[Positive] | None = None
    """The standard deviation that is assumed of a measurement's noise, in its own unit. Null takes the plant's `noise`,
    but at least a thousandth of a step. It does not depend on the scenario."""
    initial_error: NonNegative = 0.05
    """The standard deviation of the first estimates of the states and disturbances, in their steps. Raise it if you set
    `initial_state`."""
    initial_state: dict[str, OneOrEach[Number]] = {}
    """The first estimates of states, by name and in their units. The others start at their true values."""


class CustomEstimatorConfig(EstimatorConfig):
    """A user's own class. `options` are passed to its constructor by name."""

    factory: str
    """The estimator's class, as `file.py:Class` or `package.module:Class`."""
    options: dict[str, Any] = {}
    """The keyword arguments of the class's constructor."""
