"""The `scenario` block. Times and amounts may be relative to the plant ("2 periods", "-1 step"), so that one
scenario serves every plant."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, PlainValidator, Tag, model_validator
from pydantic_core import PydanticCustomError

from ..base.names import EVERY_NAME
from .base import NonNegative, Number, OneOrMore, PerName, Range, Section, check_order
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
    """The amplitude, in the variable's unit or as a multiple like `2 steps`."""
    period: Span
    """The length of one cycle, in the plant's time unit or as a multiple like `10 samples`."""
    phase: Number = 0.0
    """The phase at the event's start, in degrees."""


class Switching(Section):
    amplitude: Amount
    """The largest distance from the level, in the variable's unit or as a multiple like `2 steps`."""
    interval: Span
    """The time between two draws, in the plant's time unit or as a multiple like `10 samples`."""


class OrnsteinUhlenbeck(Section):
    std: Spread
    """The stationary standard deviation, in the variable's unit or as a multiple like `0.5 steps`."""
    time_constant: Span
    """The time in which the correlation falls to 1/e, in the plant's time unit or as a multiple like `1 period`."""


_EVENT_KINDS = ("to", "offset", "sine", "random_steps", "prbs", "ou", "replay")


class Event(Section):
    """One change of a signal. `to`, `offset` and `replay` set its level; the others are added to the level."""

    at: Time = 0.0
    """When the event starts, in the plant's time unit or as a multiple like `2 periods` or `10 samples`."""
    until: Time | None = None
    """When the event ends, and the signal returns to what it would be without it. With null it never does."""
    over: Time = 0.0
    """How long `to` or `offset` takes to ramp from the level so far. With 0 it steps. An input's level so far starts as
    its nominal value."""
    to: Annotated[Number, AfterValidator(_can_be_squared)] | None = None
    """Sets the level to this value, in the variable's unit."""
    offset: Amount | None = None
    """Sets the level to the nominal value plus this amount, in the variable's unit or as a multiple like `-1 step`."""
    sine: Sine | None = None
    """Adds a sine that starts at `at`."""
    random_steps: Switching | None = None
    """Adds a new uniform draw within ± amplitude in each interval."""
    prbs: Switching | None = None
    """Adds plus or minus the amplitude, by a fair draw in each interval."""
    ou: OrnsteinUhlenbeck | None = None
    """Adds an Ornstein-Uhlenbeck process that starts at 0 and is held over each sample."""
    replay: DataConfig | None = None
    """Sets the level from a record, whose first row falls on `at`. It takes the keys of `data`. The last row is held,
    and a setpoint reads `NAME_sp` if the file has it."""
    interpolate: bool = False
    """Whether a replay runs straight from row to row, instead of holding each row."""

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
    """When the fault starts, in the plant's time unit or as a multiple like `2 periods`. One that falls between two
    samples hits the next."""
    until: Time | None = None
    """When the fault ends. With null it lasts to the end of the run."""
    outlier: Amount | None = None
    """The error of a single reading, in the measurement's unit or as a multiple like `5 steps`."""
    bias: Amount | None = None
    """The error of every reading while the fault lasts, in the measurement's unit or as a multiple like `1 step`."""
    drift: Amount | None = None
    """The error that the readings reach at the fault's end, growing evenly from 0 at its start."""
    noise: Spread | None = None
    """The standard deviation of the noise while the fault lasts, in place of the usual one."""
    missing: bool = False
    """Whether the readings are absent."""
    frozen: bool = False
    """Whether the readings repeat the last one before the fault."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        _exactly_one(self, ("outlier", "bias", "drift", "noise", "missing", "frozen"))
        if self.outlier is not None and self.until is not None:
            raise ValueError(f"until is {self.until}, but an outlier lasts one sample. Use bias for a longer error.")
        return self


class LimitChanges(Section):
    min: OneOrMore[Event] = []
    """The events of the output's lower limit, which starts as the plant's."""
    max: OneOrMore[Event] = []
    """The events of the output's upper limit, which starts as the plant's."""


class Draw(Section):
    """A value drawn once per seed: uniformly from min..max, or within ± a fraction of its nominal value."""

    min: Number | None = None
    """The lower end of the range, in the value's own unit."""
    max: Number | None = None
    """The upper end of the range, in the value's own unit."""
    relative: NonNegative | None = None
    """The half-width of the range as a fraction of the nominal value, in place of `min` and `max`."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.min is None, self.max is None) != (self.relative is not None,) * 2:
            raise ValueError("give either min and max, or relative.")
        check_order(self.min, self.max)
        return self


class TimeDraw(Section):
    """A time drawn once per seed, uniformly from min..max."""

    min: Time
    """The shortest time, in the plant's time unit or as a multiple like `2 samples`."""
    max: Time
    """The longest time, in the plant's time unit or as a multiple like `2 samples`."""


def _value_or_draw(value: Any) -> str:
    return "<draw>" if isinstance(value, Mapping | Section) else "<value>"


def _kind_of_mismatch(value: Any) -> str:
    is_event = isinstance(value, Mapping) and not value.keys().isdisjoint(Event.model_fields)
    return "<events>" if is_event or isinstance(value, list | tuple) else _value_or_draw(value)


def _a_draw_is_for_all(value: Any) -> Any:
    """A draw is a block, like the values by name. Its keys tell it apart."""
    if not isinstance(value, Mapping):
        return value
    draw = {key: end for key, end in value.items() if key in Draw.model_fields}
    return {key: entry for key, entry in value.items() if key not in draw} | ({EVERY_NAME: draw} if draw else {})


Mismatch = Annotated[
    Annotated[Number, Tag("<value>")] | Annotated[Draw, Tag("<draw>")] | Annotated[OneOrMore[Event], Tag("<events>")],
    Discriminator(_kind_of_mismatch),
]
Gain = Annotated[Annotated[Number, Tag("<value>")] | Annotated[Draw, Tag("<draw>")], Discriminator(_value_or_draw)]
Wait = Annotated[Annotated[Time, Tag("<value>")] | Annotated[TimeDraw, Tag("<draw>")], Discriminator(_value_or_draw)]


class StateNoise(Section):
    """At each sample after the first, the true state is multiplied by 1 + U(-relative, relative), and N(0, std²) is
    added."""

    relative: NonNegative = 0.0
    """The half-width of the uniform factor about 1 by which the state is multiplied."""
    std: NonNegative = 0.0
    """The standard deviation of the Gaussian noise that is added, in the state's unit."""


class ScenarioConfig(Section):
    name: str = "scenario"
    """The scenario's name in tables and figures. It is that of its file unless you set it."""
    description: str = ""
    """A line about the scenario, which `--help` shows."""
    duration: Span = "6 periods"
    """The length of the run, in the plant's time unit or as a multiple like `6 periods`. It is rounded up to whole
    samples. A run has at most 1,000,000 samples and 100,000,000 logged values."""
    goal: dict[str, Range | None] = {}
    """Ranges of logged signals, as for a batch. The run ends at the first sample at which all hold, if that comes
    before `duration`, and scores `time_to_goal`. Null removes an entry that a file gave."""
    preview: bool = False
    """Whether controllers see later setpoints."""
    needs_steady_state: bool = False
    """Whether to refuse a plant that has no steady state."""
    initial_state: dict[str, Number] = {}
    """The true starting values of states, by name and in their units. The others start at their nominal values. The
    estimator starts there too, unless `estimator.initial_state` is set. For an algebraic variable the value is a
    guess."""
    setpoints: dict[str, OneOrMore[Event]] = {}
    """The events of each output's setpoint, which otherwise stays nominal."""
    disturbances: dict[str, OneOrMore[Event]] = {}
    """The events of each disturbance, which otherwise stays nominal. Its `min` and `max` do not clip them."""
    inputs: dict[str, OneOrMore[Event]] = {}
    """Events by input. While one lasts it replaces the controller's command, without bounds, move limit or delay."""
    limits: dict[str, LimitChanges] = {}
    """Changes of each output's limits, which controllers always see ahead."""
    forecast: PerName[Literal["constant", "perfect"]] = "constant"
    """Whether controllers take a disturbance to stay `constant`, or have a `perfect` forecast of it."""
    noise: PerName[Noise] = False
    """Gaussian measurement noise: true for the plant's level, or a standard deviation in the measurement's unit or as a
    multiple like `2 noise`."""
    corruption: dict[str, OneOrMore[Corruption]] = {}
    """The faults of each measurement's sensor."""
    state_noise: dict[str, StateNoise] = {}
    """Random jumps of true states, at each sample after the first."""
    input_lag: Annotated[PerName[Wait], BeforeValidator(_a_draw_is_for_all)] = 0.0
    """The time constant of a first-order lag on an input, in the plant's time unit or as a multiple like `2 samples`;
    or a range from which it is drawn once for each seed. No controller's model has it. It is 0, or 1e-9 to 1e6
    samples."""
    disturbance_lag: PerName[Time] = 0.0
    """The time constant of a first-order lag on a disturbance, in the plant's time unit or as a multiple like
    `2 samples`. No controller's model has it."""
    input_dead_time: Annotated[PerName[Wait], BeforeValidator(_a_draw_is_for_all)] = 0.0
    """Dead time on an input that no controller's model has, in the plant's time unit or as a multiple like `2 samples`;
    or a range from which it is drawn once for each seed."""
    input_gain: Annotated[PerName[Gain], BeforeValidator(_a_draw_is_for_all)] = 1.0
    """A factor on an input's distance from its nominal value that no controller's model has, or a range from which it
    is drawn once for each seed."""
    gain_within_bounds: bool = False
    """Whether an input stays within its `min` and `max` after `input_gain`, as a valve cannot close beyond shut."""
    stiction: PerName[Spread] = 0.0
    """How far the command must be from a valve's position before the valve jumps to it, in the input's unit or as a
    multiple like `0.2 steps`."""
    backlash: PerName[Spread] = 0.0
    """The play of a valve: how far the command must turn back before the valve follows, in the input's unit or as a
    multiple like `0.2 steps`. The valve starts in the middle of the play, and trails by half of it."""
    mismatch: dict[str, Mismatch] = {}
    """The true plant's parameters: each a value, a range from which it is drawn once for each seed, or events by which
    it steps or drifts. Controllers keep the nominal ones. One with events gets a column in `trajectory.csv`, and cannot
    be a dead time."""
    uncertainty: Annotated[float, Field(ge=0, le=100)] = 0.0
    """Draws the true plant's parameters once for each seed from `plant.uncertainty`, with this multiple of the standard
    errors; true is 1. An entry in `mismatch` applies on top of the draw."""
    tolerance: Annotated[Number, Field(ge=1e-12, le=1e-3)] = 1e-8
    """The relative tolerance of the true plant's integration."""
    settling_band: Annotated[Number, Field(gt=0, lt=1)] = 0.02
    """How close to its setpoint an output must stay to have settled: a fraction of its setpoint's step, or else of the
    output's `step`."""
    plant: dict[str, Any] = {}
    """Changes to the plant's keys for this scenario, which the controllers know too."""
    estimator: str | None = None
    """The estimator for the controllers that use one by default. Null leaves the choice to the plant or to them."""
    tuning: dict[str, dict[str, Any]] = {}
    """Default keys for controllers and estimators, laid out like `plant.tuning`, over which they win."""
