"""The `tune` block."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import Count, NonNegative, Number, Positive, Section, Whole


class SearchRange(Section):
    min: Number | None = None
    """The lower end of the range, in the key's own unit unless `relative` is true."""
    max: Number | None = None
    """The upper end of the range, in the key's own unit unless `relative` is true."""
    choices: Annotated[list[bool | int | float | str], Field(min_length=2)] | None = None
    """The values to choose among, in place of `min` and `max`."""
    log: bool | None = None
    """Whether to search on a logarithmic scale. Null does so if `min` is above 0."""
    integer: bool | None = None
    """Whether to try whole numbers only. Null does so for a built-in key that counts, such as `horizon`."""
    relative: bool = False
    """Whether `min` and `max` are factors on the value in use."""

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
    search: Literal["auto", "sampled"] = "auto"
    """`auto` moves every loop's and every weight's setting apart, in a local search. `sampled` draws two shared factors
    from fixed ranges. A controller that is given ranges is always sampled, and so is a study that began so. The shared
    factors are 1/30 to 6 on `kc`, 1/6 to 6 on `ti`, 1/300 to 1000 on the move penalty, and 1/10 to 30 on
    `disturbance_noise`. Of the sampled trials, twelve are random; then one in four comes from Optuna's TPE, and three
    aim at the gaps in the curve."""
    trials: Annotated[Count, Field(ge=2)] | None = None
    """The number of trials for each controller, its default tuning included. With null, a local search goes on until
    it no longer gains, and a sampled one takes 40."""
    seeds: Count = 3
    """The number of seeds over which the search averages each trial's scores. Four trials run at a time, so a
    controller keeps at most four times this many workers busy."""
    scoring_seeds: Annotated[Count, Field(ge=2)] = 10
    """The number of other seeds on which the best trials run again, for the reported results. `task=compare`
    takes 30."""
    search_seed: Annotated[Whole, Field(lt=2**32)] = 0
    """The seed of the sampler that proposes the trials."""
    activity: Positive | None = None
    """The NISdU that a chosen tuning may spend. Null takes the geometric mean over the default tunings, raised to where
    every controller has a trial."""
    max_sensitivity: Annotated[Positive, Field(gt=1)] | None = None
    """The largest peak sensitivity that a tuning may have. With null there is no such floor on robustness.
    `task=compare` takes 2. If no trial meets it, it is raised for all, with a warning."""
    margin: NonNegative = 0.05
    """The relative difference in NISE up to which two controllers tie. `task=compare` takes 0.1."""
    controller: Ranges = {}
    """The ranges to search, by the controller's key, in place of the settings that are searched by default."""
    estimator: Ranges = {}
    """The ranges to search, by the estimator's key, in place of its noise levels."""
    fixed_estimator: bool = False
    """Whether to leave the estimator's tuning as it is."""
    trajectories: bool = False
    """Whether each run keeps its trajectory beside its scores. With `figures=true` it does so anyway. Finished runs
    that lack it then run again."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.fixed_estimator and self.estimator:
            raise ValueError("fixed_estimator is true, but estimator gives ranges to search. Remove either.")
        return self
