"""The `fit` block. A plant's own `fit` block supplies its defaults."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from .base import Count, NonNegative, Number, NumbersPerName, OneOrEach, OneOrMore, Positive, Range, Section


class Parameter(Range):
    start: Number | None = None
    """The value from which the search starts. Null takes the plant's value, moved within `min` and `max`."""


# A number is a start. Null leaves out a parameter that the plant's own block lists.
Entry = Annotated[
    Annotated[Parameter, Tag("<block>")] | Annotated[Number | None, Tag("<start>")],
    Discriminator(lambda value: "<block>" if isinstance(value, Mapping | Parameter) else "<start>"),
]
Parameters = Annotated[
    Annotated[dict[str, Entry], Tag("<blocks>")] | Annotated[OneOrMore[str], Tag("<names>")],
    Discriminator(lambda value: "<blocks>" if isinstance(value, Mapping) else "<names>"),
]
AllOrSome = Annotated[
    Annotated[bool, Tag("<all>")] | Annotated[OneOrMore[Count], Tag("<some>")],
    Discriminator(lambda value: "<all>" if isinstance(value, bool) else "<some>"),
]


class SimulatedTest(Section):
    """The pseudo-random test that stands in for a record. A key left at null is derived from the plant."""

    duration: Positive | None = None
    """The length of the test, in the plant's time unit. Null takes 12 periods, or one for a batch, but at most 720
    samples and less for an unstable plant."""
    interval: Positive | None = None
    """The shortest time between two switches of an input, in the plant's time unit. Null takes a fifth of the period or
    a tenth of the test, whichever is less, but at least a sample."""
    amplitude: NumbersPerName[NonNegative] | None = None
    """How far an input switches to either side of its nominal value, in its unit. Null takes its step, halved until the
    states keep their limits and the outputs stay within five steps."""
    noise: NumbersPerName[NonNegative] | None = None
    """The standard deviation of the noise on an output, in its unit. Null takes the plant's `noise`."""


def _any_positive(per_name: Any) -> bool:
    entries = per_name.values() if isinstance(per_name, dict) else [per_name]
    return any(any(entry) if isinstance(entry, list) else entry for entry in entries)


class FitConfig(Section):
    parameters: Parameters | None = None
    """The parameters to fit, as a list of names or by name. There, an entry is a block, a number to start from, or null
    to hold the plant's value. Null for the whole key takes those of the plant's own `fit` block, or else all. A
    disturbance can be fitted as a constant."""
    outputs: OneOrMore[str] = []
    """The recorded states, algebraic variables or expressions to fit. An empty list takes the plant's measurements."""
    norm: Literal["l1", "l2", "likelihood"] = "l1"
    """Whether to minimise the absolute residuals (`l1`), which resists outliers, or their squares (`l2`), or to
    maximise the `likelihood` of a Kalman filter's innovations, which also estimates the noise levels."""
    noisy_states: OneOrMore[str] | None = None
    """The states whose process noise `likelihood` estimates; the others have none. Null takes all, or of more than ten
    only those that the record holds."""
    drifting: OneOrMore[str] | None = None
    """The unmeasured disturbances whose random drift `likelihood` estimates. Null takes those that the estimators
    follow, with their hidden offsets, and `[]` names none."""
    deadband: NumbersPerName[NonNegative] = 0.0
    """The total width of a band about each reading in which a residual costs nothing, in the output's unit. Only `l1`
    has one."""
    weights: NumbersPerName[NonNegative] | None = None
    """The weight of an output's residuals. With null the first output weighs 1, and the others so that errors of one
    noise level weigh the same."""
    move_cost: NumbersPerName[NonNegative] = 0.0
    """The cost for each unit by which a parameter moves from its start. With `likelihood` it adds to the negative
    log-likelihood, as a Laplace prior does."""
    prior_weight: NumbersPerName[NonNegative] = 0.0
    """The weight of an output's distance from the prior model's output, as a share of the weight of its residuals."""
    prior: Literal["start", "initial"] = "start"
    """The prior model's outputs: those simulated with the parameters at their `start`, or the `initial` values of
    those, held over the record."""
    initial_state: Literal["free", "fixed", "steady"] = "free"
    """Whether each record's initial state is fitted (`free`), at rest under the first row's inputs (`steady`), or
    `fixed` at `initial`, else at the first reading, else at its nominal value. Under `steady` an integrator starts at
    its first reading, and under `fixed` the first row is not scored. With a late sensor it is the state that the first
    reading shows. Under `free`, rows within the dead time are left out if they fit worse than the rest."""
    initial: dict[str, OneOrEach[Number]] = {}
    """The initial values of states, by name and in their units. For a free initial state they are guesses."""
    reading: Literal["after", "before"] = "after"
    """Whether outputs that answer an input at once were read `after` or `before` their row's inputs acted."""
    steady: AllOrSome = False
    """The records in which each row is a steady state: true for all, or their positions in `data.file`, from 1. Such
    rows need no time. They cannot fix time constants, and an integrating output is not scored."""
    validation: Annotated[NonNegative, Field(lt=1)] = 0.0
    """The share of each record's rows, at its end, that is scored but not fitted."""
    validation_records: OneOrMore[Count] = []
    """The records that are scored but not fitted, by their positions in `data.file`, from 1. Only a free initial state
    is fitted to them."""
    segment: Positive | None = None
    """The length of the pieces into which records are cut, each with a free initial state, in the plant's time unit.
    Null leaves them whole, except that an unstable plant gets pieces of two time constants."""
    max_iterations: Count = 200
    """The most iterations of the search. A fit that needs more has not converged."""
    test: SimulatedTest = Field(default_factory=SimulatedTest)
    """The simulated test that is fitted if no record is given."""

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.norm != "l1" and _any_positive(self.deadband):
            raise ValueError(
                f"deadband is {self.deadband}, but only the l1 norm has one. Set fit.norm=l1 or fit.deadband=0."
            )
        if self.norm != "likelihood":
            for key in ("noisy_states", "drifting"):
                if getattr(self, key) is not None:
                    raise ValueError(
                        f"{key} is set, but only the likelihood has process noise. Set fit.norm=likelihood or "
                        f"fit.{key}=null."
                    )
        elif self.weights is not None:
            raise ValueError(
                "weights is set, but the likelihood weighs each output by the noise that it finds. Set "
                "fit.weights=null, and leave an output out with fit.outputs."
            )
        elif _any_positive(self.prior_weight):
            raise ValueError(
                "prior_weight is set, but a prior model's outputs are no readings, and have no likelihood. Set "
                "fit.prior_weight=0; fit.move_cost keeps parameters near their starts."
            )
        return self
