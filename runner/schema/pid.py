"""The keys of `controller=pid`. Values per name go by the loop's variable; what is not given is derived."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Discriminator, Field, Tag, model_validator

from .base import NonNegative, Number, NumbersPerName, PerName, Positive, Range, Section
from .controller import ControllerConfig

T = TypeVar("T")


def _auto_or_value(value: Any) -> str:
    return "<auto>" if value == "auto" else "<value>"


OrAuto = Annotated[
    Annotated[Literal["auto"], Tag("<auto>")] | Annotated[T, Tag("<value>")], Discriminator(_auto_or_value)
]
# True derives every setting of a block, and false leaves the block out.
Switched = Annotated[
    Annotated[bool, Tag("<switch>")] | Annotated[T, Tag("<settings>")],
    Discriminator(lambda value: "<settings>" if isinstance(value, Mapping | Section) else "<switch>"),
]


class LeadLagConfig(Section):
    """gain (lead s + 1) e^(-dead_time s) / (lag s + 1), from a source's deviation to a loop's move."""

    gain: Number | None = None
    """The static gain, in the move's unit over the source's. With null it cancels the source's lasting effect."""
    lead: NonNegative | None = None
    """The time constant of the zero, in the plant's time unit. With null it is fitted."""
    lag: NonNegative | None = None
    """The time constant of the pole, in the plant's time unit. With null it is fitted."""
    dead_time: NonNegative | None = None
    """How long the block waits, in the plant's time unit. With null it is fitted."""


class SmithConfig(Section):
    """The model gain e^(-dead_time s) / ((lag s + 1) (second_lag s + 1)), from a loop's move to its reading."""

    gain: Number | None = None
    """The static gain, in the reading's unit over the move's. With null it is the plant's."""
    lag: NonNegative | None = None
    """The longer time constant, in the plant's time unit. With null it is fitted."""
    second_lag: NonNegative | None = None
    """The shorter time constant, in the plant's time unit. With null it is fitted."""
    dead_time: NonNegative | None = None
    """The dead time, that of the sensor and `controller.delay` included. With null it is fitted."""


class SelectorConfig(Range):
    """A PI loop that takes an input over, through a min or max selector, to keep a variable within limits."""

    input: str | None = None
    """The input that it takes over. With null it is that of the variable's own loop, or else the strongest one. A free
    input with a fair effect comes before the strongest."""
    min: Number | None = None
    """The lower limit to hold. With null it is the output's, as the plant or the scenario gives it."""
    max: Number | None = None
    """The upper limit to hold. With null it is the output's, as the plant or the scenario gives it."""
    kc: Number | None = None
    """The proportional gain, in the input's unit over the variable's. With null the SIMC rules give it."""
    ti: Positive | None = None
    """The integral time, in the plant's time unit. With null the SIMC rules give it."""


class ScheduleConfig(Section):
    """A loop's gains at several operating points. They are interpolated between those, and held beyond them."""

    by: str
    """What tells the operating point: a measurement, a measured disturbance, an input, or `setpoint`."""
    at: Annotated[list[Number], Field(min_length=2)]
    """The values of `by` at the operating points, in rising order."""
    kc: list[Number] | None = None
    """The proportional gain at each point. With null it is derived at that point's steady state."""
    ti: list[Positive] | None = None
    """The integral time at each point. With null it is derived at that point's steady state."""
    td: list[NonNegative] | None = None
    """The derivative time at each point. With null it is derived, or is the loop's if `kc` and `ti` are given."""

    @model_validator(mode="after")
    def _lists_match(self) -> Self:
        if any(low >= high for low, high in pairwise(self.at)):
            raise ValueError(f"at is {self.at}, which does not rise. Sort the points, and give each once.")
        for key in ("kc", "ti", "td"):
            if (values := getattr(self, key)) is not None and len(values) != len(self.at):
                raise ValueError(f"{key} has {len(values)} values, but at has {len(self.at)}. Give one for each point.")
        return self


class PidConfig(ControllerConfig):
    pairing: dict[str, str | None] = {}
    """The input of each output's loop, or null to leave that output without a loop. The other outputs are paired by
    their relative gains."""
    give_way: bool = False
    """Whether to leave an output without a loop if it is all but tied to earlier ones: if holding it too would take
    relative gains above 100."""
    rule: Literal["simc", "amigo", "lambda", "ziegler_nichols", "blt"] = "simc"
    """The tuning rule that gives the gains which are not set."""
    tau_c: NumbersPerName[Positive] | None = None
    """The closed-loop time constant of the rules `simc` and `lambda`, in the plant's time unit. With null it follows
    from `tau_c_ratio`."""
    tau_c_ratio: NumbersPerName[Positive] | None = None
    """`tau_c` as a share of the loop's time constant, or of the period if that is shorter. With null, SIMC takes 1/16,
    or the loop's dead time if that is longer, and then detunes the loop to `max_sensitivity`."""
    kc: NumbersPerName[Number] | None = None
    """The proportional gain, in the input's unit over the output's. It is negative where more input lowers the output.
    With null the rule gives it."""
    ti: NumbersPerName[NonNegative] | None = None
    """The integral time, in the plant's time unit; 0 turns integral action off. With null the rule gives it."""
    td: NumbersPerName[NonNegative] | None = None
    """The derivative time, in the plant's time unit; 0 asks for a PI loop. With null the rule gives it."""
    form: Literal["ideal", "series"] = "ideal"
    """The form of the law, to which given and derived gains refer."""
    proportional_band: NumbersPerName[Positive] | None = None
    """In place of `kc`: the error, in percent of the variable's span, that takes the move through its whole span. The
    model gives the sign."""
    span: NumbersPerName[Positive] | None = None
    """The span of a measured variable or an input, for `proportional_band`. With null it is its `max` less its
    `min`."""
    repeats: NumbersPerName[NonNegative] | None = None
    """In place of `ti`: its inverse, in repeats per time unit of the plant; 0 turns integral action off."""
    derivative_filter: Positive = 10.0
    """`td` over the time constant of the first-order filter on the output's slope."""
    filter: NumbersPerName[OrAuto[NonNegative]] = 0.0
    """The time constant of a first-order filter on the reading, in the plant's time unit. `auto` derives it from the
    sensor's noise. A derived one is at most half the loop's response time."""
    setpoint_weight: NumbersPerName[NonNegative] | None = None
    """The share of a setpoint's change on which the proportional term acts. Null takes 1, or what `rule=amigo`
    prescribes."""
    setpoint_ramp: NumbersPerName[Positive] | None = None
    """The fastest change of the setpoint that the loop follows, per time unit of the plant. With null it follows
    steps."""
    bumpless: bool = True
    """Whether a loop goes on from the value at which the scenario held its input. With false, it goes on from the
    integral that it had before."""
    max_sensitivity: Annotated[Positive, Field(gt=1)] = 2.0
    """The peak sensitivity to which derived loops are detuned."""

    cascade: dict[str, str | None] = {}
    """For a loop, the measurement of an inner loop whose setpoint it sets. The innermost loop moves the input."""
    feedforward: PerName[PerName[Switched[LeadLagConfig]]] = False
    """By loop and then by measured disturbance, a lead-lag block that adds to the loop's move. True derives it."""
    feedforward_share: NonNegative = 1.0
    """A factor on the gain of every feedforward block."""
    feedforward_lag: NonNegative = 0.0
    """A time that is added to the lag of every feedforward block, in the plant's time unit, to soften its kick."""
    decoupling: PerName[OrAuto[PerName[Switched[LeadLagConfig]]]] = False
    """By loop and then by another loop's input, a lead-lag block that adds to the loop's move. True derives it, and
    `auto` does so if the loops interact and the result is robust and better."""
    smith: PerName[OrAuto[Switched[SmithConfig]]] = False
    """By loop, the model of a Smith predictor. True derives it, and `auto` does so if the result is robust and
    better."""
    selectors: PerName[Switched[SelectorConfig]] = False
    """By output or measurement, a loop that takes an input over to hold that variable's limits. True derives one for
    each output that has a limit."""
    schedule: dict[str, ScheduleConfig | None] = {}
    """By loop, gains that change with the operating point."""

    total: dict[str, str | None] = {}
    """For a loop's output, the measurement of a total of which the loop's input is a part."""
    ratio: PerName[bool] = False
    """Whether a loop with a `total` sets the ratio input / (total - input), to which `kc` then refers."""
    max_share: NumbersPerName[Positive] | None = None
    """The largest share of its `total` that a loop's input may take. With null there is no such cap."""
