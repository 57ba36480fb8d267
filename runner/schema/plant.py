"""The `plant` block: what a do-mpc model does not say about itself (units, values, limits, steps, noise)."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Tag, model_validator

from .base import Bound, NonNegative, Number, Positive, Range, Section, check_order
from .collocation import Collocation
from .data import PublicRecord

# One number, or one for each element of a vector variable.
Numbers = Annotated[
    Annotated[Number, Tag("<one>")] | Annotated[list[Number], Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, list) else "<one>"),
]


class Variable(Section):
    unit: str = ""
    label: str = ""


class Limited(Variable):
    min: Bound | None = None
    max: Bound | None = None
    scale: Positive | None = None

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        check_order(self.min, self.max)
        if self.min == float("inf") or self.max == -float("inf"):
            raise ValueError(f"min {self.min} and max {self.max} leave no value. Write null for no limit.")
        return self


class State(Limited):
    initial: Numbers | None = None
    saturates: bool = False


class Input(Limited):
    nominal: Numbers | None = None
    max_move: Positive | None = None
    step: Positive | None = None
    integer: bool = False


class Disturbance(Limited):
    nominal: Numbers | None = None
    step: Number | None = None
    measured: bool = False


class Measurement(Variable):
    noise: NonNegative | None = None


class Output(Limited):
    nominal: Numbers | None = None
    step: Number | None = None
    noise: NonNegative | None = None
    measured: bool = True


class Expression(Variable):
    """A named expression to log. Beyond `fault_below` or `fault_above` the plant is unphysical and the run ends."""

    fault_below: Number | None = None
    fault_above: Number | None = None
    fault: str = ""
    metric: Literal["mean", "final", "total", "min", "max"] | None = None


class Optimum(Section):
    """The steady state that minimises the weighted sum of named expressions within `constraints`."""

    cost: dict[str, Number]
    constraints: dict[str, Range] = {}


class Profile(Variable):
    """Variables that lie along an axis, such as the stages of a column. `lines` maps a legend entry to a pattern."""

    lines: dict[str, str]
    axis: str = "position"


class PlantConfig(Section):
    name: str = "plant"
    description: str = ""
    model: str
    arguments: dict[str, Any] = {}
    guess: str | None = None
    true_model: str | None = None
    true_values: dict[str, Numbers] = {}  # parameters and initial states that only `true_model` has
    true_step: str | None = None
    collocation: Collocation | None = None
    time_unit: str = "s"
    sample_time: Positive
    period: Positive | None = None
    operating_point: Literal["inputs", "outputs", "optimum", "none"] = "inputs"
    optimum: Optimum | None = None
    parameters: dict[str, Numbers] = {}
    states: dict[str, State] = {}
    algebraics: dict[str, State] = {}
    inputs: dict[str, Input] = {}
    disturbances: dict[str, Disturbance] = {}
    outputs: dict[str, Output] = {}
    measurements: dict[str, Measurement] = {}
    expressions: dict[str, Expression] = {}
    profiles: dict[str, Profile] = {}
    estimator: str | None = None
    tuning: dict[str, dict[str, Any]] = {}
    fit: dict[str, Any] = {}
    record: PublicRecord | None = None

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.operating_point == "optimum" and self.optimum is None:
            raise ValueError("operating_point is optimum, but optimum is not given. Give optimum.cost.")
        if self.true_model and self.true_step:
            raise ValueError("true_model and true_step are both given, but there is one true plant. Remove one.")
        return self
