"""The `identify` block."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .base import Count, NonNegative, NumbersPerName, OneOrMore, Positive, Section


class PlantTest(Section):
    """The open-loop test that is run on the plant if there is no record."""

    duration: Positive | None = None
    """The length of the test, in the plant's time unit. Null takes 8 periods and 4 more for each signal that is moved,
    but at most 5,000 samples."""
    interval: Positive | None = None
    """The shortest time between two switches of a signal, in the plant's time unit. Null takes a tenth of the period,
    but at least two samples."""
    amplitude: NumbersPerName[NonNegative] | None = None
    """How far an input or disturbance switches to either side of its nominal value, in its unit and within its limits.
    Null takes its step, lowered until the model or FMU keeps its limits and its outputs stay within five
    steps."""
    noise: NumbersPerName[NonNegative] | None = None
    """The standard deviation of the noise added to an output, in its unit. Null takes `scenario.noise` if that is set,
    else none for a `true_step`, an FMU or a rig, and the plant's `noise` for any other plant."""


class IdentifyConfig(Section):
    inputs: OneOrMore[str] = []
    """The columns that a controller may set. An empty list takes the plant's inputs."""
    outputs: OneOrMore[str] = []
    """The columns to explain. An empty list takes the plant's measured outputs."""
    disturbances: OneOrMore[str] | None = None
    """The columns that act on the outputs, but that no controller sets. Null takes the plant's measured disturbances,
    all of them if it is an FMU with no equations, or none if no plant is used."""
    use_plant: bool | None = None
    """Whether the variables are those of `plant`, with its units, limits and steps. With null they are, unless a record
    is given with `inputs` and `outputs` and the command names no plant."""
    time_unit: str | None = None
    """The unit of time of the model and of every time in the config, if no plant is used. Null takes the unit that the
    record's time column states, or else seconds."""
    max_dead_time: NonNegative | None = None
    """The longest dead time to consider, in the unit of time. Null takes half of the longest record."""
    reading: Literal["after", "before"] = "after"
    """Whether a record's outputs were read `after` or `before` their row's inputs acted. It matters only for an output
    that jumps with an input. The test of a plant always reads before."""
    validation: Annotated[NonNegative, Field(le=0.9)] | None = None
    """The share of each record's rows, at its end, that a fit to the others must predict. The model that is written
    uses them too. Null takes a quarter, or none if there are `validation_records`."""
    validation_records: OneOrMore[Count] = []
    """The records that are scored but never fitted, by their positions in `data.file`, from 1."""
    test: PlantTest = Field(default_factory=PlantTest)
    """The test that is run on the plant if no record is given."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [*self.inputs, *(self.disturbances or []), *self.outputs]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"{repeated[0]} is named twice among inputs, disturbances and outputs. Name it once.")
        if not all(name.strip() for name in names):
            raise ValueError("a name among inputs, disturbances and outputs is blank. Give a column's heading.")
        return self
