"""The `fit` block. A plant's own `fit` block supplies its defaults."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from .base import Count, NonNegative, Number, OneOrMore, PerName, Positive, Range, Section


class Parameter(Range):
    start: Number | None = None  # null: the plant's value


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
    interval: Positive | None = None
    amplitude: PerName[NonNegative] | None = None
    noise: PerName[NonNegative] | None = None


class FitConfig(Section):
    parameters: Parameters | None = None  # null: all of the plant's
    outputs: OneOrMore[str] = []  # none: the plant's measurements
    norm: Literal["l1", "l2"] = "l1"
    deadband: PerName[NonNegative] = 0.0  # total width
    weights: PerName[NonNegative] | None = None
    move_cost: PerName[NonNegative] = 0.0
    initial_state: Literal["free", "fixed", "steady"] = "free"
    initial: dict[str, Number] = {}
    reading: Literal["after", "before"] = "after"  # whether a row's outputs already answer to its inputs
    steady: AllOrSome = False  # positions in data.file, from 1
    validation: Annotated[NonNegative, Field(lt=1)] = 0.0
    validation_records: OneOrMore[Count] = []
    segment: Positive | None = None
    max_iterations: Count = 200
    test: SimulatedTest = Field(default_factory=SimulatedTest)

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        widths = self.deadband.values() if isinstance(self.deadband, dict) else [self.deadband]
        if self.norm == "l2" and any(widths):
            raise ValueError(
                f"deadband is {self.deadband}, but only the l1 norm has one. Set fit.norm=l1 or fit.deadband=0."
            )
        return self
