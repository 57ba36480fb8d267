"""The `tune` block."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import Count, NonNegative, Number, Positive, Section, Whole


class SearchRange(Section):
    min: Number | None = None
    max: Number | None = None
    choices: Annotated[list[bool | int | float | str], Field(min_length=2)] | None = None
    log: bool | None = None  # null: yes, if min is above 0
    integer: bool | None = None  # null: yes, if the value in use is a whole number by type
    relative: bool = False  # min and max are factors on the value in use

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.choices is not None:
            if (self.min, self.max, self.log, self.integer) != (None,) * 4:
                raise ValueError("give either choices, or min and max.")
            if self.relative:
                raise ValueError("relative is true, but only min and max can be factors. Remove it.")
        elif self.min is None or self.max is None:
            raise ValueError("give either choices, or min and max.")
        elif self.min >= self.max:
            raise ValueError(f"min is {self.min:g} and max is {self.max:g}, which leaves nothing to search. Widen it.")
        elif self.log and self.min <= 0:
            raise ValueError(f"min is {self.min:g}, but a range with log=true lies above 0. Raise min.")
        return self


def _by_dotted_key(value: Any, prefix: str = "") -> Any:
    """`{options: {gain: {min: 1, max: 2}}}` as `{options.gain: {min: 1, max: 2}}`."""
    if not isinstance(value, Mapping):
        return value
    flat: dict[str, Any] = {}
    for key, item in value.items():
        is_block = isinstance(item, Mapping) and item and all(isinstance(inner, Mapping) for inner in item.values())
        flat |= _by_dotted_key(item, f"{prefix}{key}.") if is_block else {f"{prefix}{key}": item}
    return flat


Ranges = Annotated[dict[str, SearchRange], BeforeValidator(_by_dotted_key)]


class TuneConfig(Section):
    trials: Annotated[Count, Field(ge=2)] = 40  # for each controller, its default tuning included
    seeds: Count = 3  # on which the search sees each trial
    scoring_seeds: Annotated[Count, Field(ge=2)] = 10  # on which the results are reported
    search_seed: Annotated[Whole, Field(lt=2**32)] = 0
    activity: Positive | None = None  # the NISdU that the chosen tunings may spend; null: as the defaults do
    margin: NonNegative = 0.05  # a smaller relative difference in NISE is put down to the search
    controller: Ranges = {}
    estimator: Ranges = {}
    fixed_estimator: bool = False

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.fixed_estimator and self.estimator:
            raise ValueError("fixed_estimator is true, but estimator gives ranges to search. Remove either.")
        return self
