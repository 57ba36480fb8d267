"""The `scenario` block. Times and amounts may be relative to the plant ("2 periods", "-1 step"), so that one
scenario serves every plant."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, PlainValidator, Tag, model_validator
from pydantic_core import PydanticCustomError

from .base import NonNegative, Number, OneOrMore, PerName, Section, check_order
from .data import DataConfig

_RELATIVE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([a-z]+?)s?\s*")


def split_quantity(value: float | str) -> tuple[float, str]:
    """The number, and the word (in the singular) of which it is a multiple; no word for a plain number."""
    match = _RELATIVE.fullmatch(value) if isinstance(value, str) else None
    return (float(match[1]), match[2]) if match else (float(value), "")


def _can_be_squared(number: float) -> float:
    if abs(number) > 1e100:
        raise ValueError(f"{number:g} is beyond 1e100, where the metrics overflow. Give a smaller number.")
    return number


def _quantity(words: tuple[str, ...], rule: str, holds: Callable[[float], bool]) -> PlainValidator:
    def check(value: Any) -> float | str:
        try:
            number, word = split_quantity(value)
        except (TypeError, ValueError, OverflowError):
            number, word = math.nan, ""
        if isinstance(value, bool) or not math.isfinite(number) or not holds(number) or word not in ("", *words):
            forms = " or ".join(f"'2 {word}s'".replace("noises", "noise") for word in words)
            raise PydanticCustomError("quantity", f"Input should be a finite number{rule}, or a multiple like {forms}")
        _can_be_squared(number)
        return value if word else number

    return PlainValidator(check)


Time = Annotated[float | str, _quantity(("period", "sample"), " of 0 or more", lambda number: number >= 0)]
Span = Annotated[float | str, _quantity(("period", "sample"), " above 0", lambda number: number > 0)]
Amount = Annotated[float | str, _quantity(("step", "noise", "nominal"), "", lambda number: True)]
Spread = Annotated[float | str, _quantity(("step", "noise", "nominal"), " of 0 or more", lambda number: number >= 0)]
Noise = Annotated[
    Annotated[bool, Tag("<flag>")] | Annotated[Spread, Tag("<level>")],
    Discriminator(lambda value: "<flag>" if isinstance(value, bool) else "<level>"),
]


def _exactly_one(section: Section, keys: tuple[str, ...]) -> None:
    given = [key for key in keys if getattr(section, key) is not None and getattr(section, key) is not False]
    if len(given) != 1:
        raise ValueError(f"an entry takes exactly one of {', '.join(keys)}; it has {' and '.join(given) or 'none'}.")


class Sine(Section):
    amplitude: Amount
    period: Span
    phase: Number = 0.0  # degrees


class Switching(Section):
    amplitude: Amount
    interval: Span


class OrnsteinUhlenbeck(Section):
    std: Spread
    time_constant: Span


_EVENT_KINDS = ("to", "offset", "sine", "random_steps", "prbs", "ou", "replay")


class Event(Section):
    """One change of a signal. `to`, `offset` and `replay` set its level; the others are added to the level."""

    at: Time = 0.0
    until: Time | None = None
    over: Time = 0.0
    to: Annotated[Number, AfterValidator(_can_be_squared)] | None = None
    offset: Amount | None = None
    sine: Sine | None = None
    random_steps: Switching | None = None
    prbs: Switching | None = None
    ou: OrnsteinUhlenbeck | None = None
    replay: DataConfig | None = None
    interpolate: bool = False  # a replay runs straight from row to row, instead of holding each row

    @model_validator(mode="before")
    @classmethod
    def _plain_number_is_a_level(cls, data: Any) -> Any:
        return {"to": data} if isinstance(data, int | float) else data

    @property
    def kind(self) -> str:
        return next(kind for kind in _EVENT_KINDS if getattr(self, kind) is not None)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        _exactly_one(self, _EVENT_KINDS)
        if self.interpolate and self.replay is None:
            raise ValueError("interpolate is true, but only a replay has rows to join. Remove interpolate.")
        if self.over and self.to is None and self.offset is None:
            raise ValueError(f"over is {self.over}, but only a change with to or offset can ramp. Remove over.")
        return self


class Corruption(Section):
    """One fault of a sensor."""

    at: Time = 0.0
    until: Time | None = None
    outlier: Amount | None = None
    bias: Amount | None = None
    drift: Amount | None = None
    noise: Spread | None = None
    missing: bool = False
    frozen: bool = False

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        _exactly_one(self, ("outlier", "bias", "drift", "noise", "missing", "frozen"))
        if self.outlier is not None and self.until is not None:
            raise ValueError(f"until is {self.until}, but an outlier lasts one sample. Use bias for a longer error.")
        return self


class LimitChanges(Section):
    min: OneOrMore[Event] = []
    max: OneOrMore[Event] = []


class Draw(Section):
    """A true parameter drawn once per seed: uniformly from min..max, or within ± a fraction of its nominal value."""

    min: Number | None = None
    max: Number | None = None
    relative: NonNegative | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.min is None, self.max is None) != (self.relative is not None,) * 2:
            raise ValueError("give either min and max, or relative.")
        check_order(self.min, self.max)
        return self


Mismatch = Annotated[
    Annotated[Number, Tag("<value>")] | Annotated[Draw, Tag("<draw>")],
    Discriminator(lambda value: "<draw>" if isinstance(value, Mapping | Draw) else "<value>"),
]


class StateNoise(Section):
    """At each sample after the first, the true state is multiplied by 1 + U(-relative, relative), and N(0, std²) is
    added."""

    relative: NonNegative = 0.0
    std: NonNegative = 0.0


class ScenarioConfig(Section):
    name: str = "scenario"
    description: str = ""
    duration: Span = "6 periods"
    preview: bool = False
    needs_steady_state: bool = False
    initial_state: dict[str, Number] = {}
    setpoints: dict[str, OneOrMore[Event]] = {}
    disturbances: dict[str, OneOrMore[Event]] = {}
    inputs: dict[str, OneOrMore[Event]] = {}
    limits: dict[str, LimitChanges] = {}
    forecast: PerName[Literal["constant", "perfect"]] = "constant"
    noise: PerName[Noise] = False
    corruption: dict[str, OneOrMore[Corruption]] = {}
    state_noise: dict[str, StateNoise] = {}
    input_lag: PerName[Time] = 0.0
    disturbance_lag: PerName[Time] = 0.0
    mismatch: dict[str, Mismatch] = {}
    tolerance: Annotated[Number, Field(ge=1e-12, le=1e-3)] = 1e-8  # relative, of the true plant's integration
    plant: dict[str, Any] = {}
    estimator: str | None = None
    tuning: dict[str, dict[str, Any]] = {}
