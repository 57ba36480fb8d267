"""The settings that a local search moves. Each is 0 at the default tuning, and a step of 1 changes the loop about as
much as a factor e on a gain, so that one search suits every plant."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...results.record import RunRecord
from ...schema.mpc import MAX_HORIZON
from ...schema.root import Config
from .settings import MOVE_PENALTIES, derived_tuning, in_use, is_scalable, rounded
from .study import Values

_MOST_APART = 4  # loops, inputs or outputs; with more, one factor moves them all
_STRUCTURES = ("feedforward", "decoupling", "smith", "selectors")


@dataclass(frozen=True)
class Knob:
    """At x, each value is (start + offset) e^(rate x) - offset. With an offset it reaches 0, and ends there."""

    key: str
    start: Mapping[str, float]  # by name, or under "" if the key takes one number
    reach: tuple[float, float]  # the least and the largest factor on start + offset
    rate: float = 1.0
    offset: float = 0.0
    calming: int = 0  # the direction in which the inputs move less
    integer: bool = False
    if_unset: float | None = None  # the value that does what a controller without this knob does

    @property
    def label(self) -> str:
        return f"{self.key}.{next(iter(self.start))}".rstrip(".") if len(self.start) == 1 else self.key

    @property
    def bounds(self) -> tuple[float, float]:
        least = self.offset / (max(self.start.values()) + self.offset) if self.offset else self.reach[0]
        return math.log(least) / self.rate, math.log(self.reach[1]) / self.rate

    @property
    def has_floor(self) -> bool:
        """Whether the lower end is the key's own, and not just that of the search."""
        return bool(self.offset) or (self.integer and min(self.values(self.bounds[0]).values()) <= 1)

    def values(self, x: float) -> dict[str, float]:
        moved = {name: (at + self.offset) * math.exp(self.rate * x) - self.offset for name, at in self.start.items()}
        if self.offset:
            moved = {name: at if at > 1e-3 * self.offset else 0.0 for name, at in moved.items()}
        return {name: round(at) if self.integer else rounded(at) for name, at in moved.items()}


@dataclass(frozen=True)
class Panel:
    knobs: list[Knob]
    fixed: Values
    absent: Values = field(default_factory=dict)  # a move penalty that is 0 by default; its knobs start elsewhere

    def values(self, place: Iterable[float]) -> Values:
        values: Values = {}
        for knob, x in zip(self.knobs, place, strict=True):
            own = knob.values(x)
            values[knob.key] = own[""] if "" in own else values.get(knob.key, {}) | own
        if {"controller.horizon", "controller.control_horizon"} <= values.keys():
            values["controller.control_horizon"] = min(
                values["controller.control_horizon"], values["controller.horizon"]
            )
        return self.fixed | values

    def place_of(self, values: Values) -> list[float] | None:
        """That of another controller's trial, if it sets every knob, and to the same sign."""
        place = []
        for knob in self.knobs:
            name, start = next(iter(knob.start.items()))
            given = values.get(knob.key, knob.if_unset)
            given = given.get(name) if isinstance(given, dict) else None if name else given
            if not isinstance(given, int | float) or not (factor := (given + knob.offset) / (start + knob.offset)) > 0:
                return None
            place.append(math.log(factor) / knob.rate)
        return place


def panel_of(
    config: Config, record: RunRecord, has_setpoint_changes: bool, tuning_with: Callable[[Values], Any]
) -> Panel:
    """`record` is that of the default tuning. The panel has no knob if the controller is of an unknown kind."""
    tuning = record["tuning"]
    if config.controller.kind == "pid":
        knobs = [
            *_pid_knobs(
                tuning["controller"], max(record["sample_time"], record.get("period", 0.0) / 60), has_setpoint_changes
            )
        ]
        fixed = _settled_scheme(tuning["controller"]["scheme"])
    elif hasattr(config.controller, "move_weight"):
        knobs = [*_mpc_knobs(config, derived_tuning(config, tuning_with), tuning)]
        # `auto` adds a terminal weight to some horizons only because they are derived.
        fixed = {"controller.terminal_weight": "riccati"} if "terminal_weight" in tuning["controller"] else {}
    else:
        return Panel([], {})
    if knobs and not config.tune.fixed_estimator:
        knobs += _estimator_knobs(config, tuning)
    defaults = {knob.key: in_use(config, tuning, knob.key) for knob in knobs if knob.calming}
    absent = {
        key: dict.fromkeys(record["variables"]["inputs"], 0.0)
        for key, value in defaults.items()
        if not is_scalable(value)
    }
    return Panel(knobs, fixed, absent)


def _apart(key: str, start: Any, *settings: Any, **named: Any) -> list[Knob]:
    if not isinstance(start, Mapping):
        return [Knob(key, {"": start}, *settings, **named)]
    groups = [{name: value} for name, value in start.items()] if len(start) <= _MOST_APART else [start]
    return [Knob(key, group, *settings, **named) for group in groups]


def _pid_knobs(tuning: Mapping[str, Any], short_time: float, has_setpoint_changes: bool) -> Iterator[Knob]:
    def of_loops(key: str, default: float = 0.0) -> dict[str, float]:
        scheduled = tuning["scheme"].get("schedule", {}) if key in ("kc", "ti", "td") else {}
        return {name: loop.get(key, default) for name, loop in tuning["loops"].items() if name not in scheduled}

    yield from _apart("controller.kc", of_loops("kc"), (1 / 300, 30), calming=-1)
    yield from _apart("controller.ti", {name: ti for name, ti in of_loops("ti").items() if ti}, (1 / 300, 300))
    yield from _apart("controller.td", of_loops("td"), (0, 100), offset=short_time / 2)
    yield from _apart("controller.filter", of_loops("filter"), (0, 100), offset=short_time)
    if any(tuning["scheme"].get("feedforward", {}).values()):
        # A block that cancels a disturbance at once can spend all the activity that the loop is allowed.
        yield Knob("controller.feedforward_share", {"": 1.0}, (0, 1.25), 0.35, offset=1.0, calming=-1, if_unset=0.0)
        yield Knob("controller.feedforward_lag", {"": 0.0}, (0, 100), offset=short_time, if_unset=0.0)
    if has_setpoint_changes:
        weights = of_loops("setpoint_weight", 1.0)
        yield from _apart("controller.setpoint_weight", weights, (0, 2), rate=0.3, offset=1.5)


def _settled_scheme(scheme: Mapping[str, Any]) -> Values:
    """The pairing and the structures of the default tuning, so that no trial derives them again."""
    cleared = dict.fromkeys(("tau_c", "tau_c_ratio", "proportional_band", "repeats")) | dict.fromkeys(
        _STRUCTURES, False
    )
    return {"controller": cleared} | {f"controller.{key}": value for key, value in scheme.items()}  # laid on in turn


def _mpc_knobs(config: Config, derived: Mapping[str, Any], default: Mapping[str, Any]) -> Iterator[Knob]:
    def positive(key: str, tuning: Mapping[str, Any]) -> dict[str, float]:
        return {name: value for name, value in tuning["controller"].get(key, {}).items() if value > 0}

    for key in [key for key in MOVE_PENALTIES if positive(key, derived)][:1]:
        yield from _apart(f"controller.{key}", positive(key, derived), (1e-5, 1e5), rate=2.0, calming=1)
    if 1 < len(weights := positive("output_weight", default)) <= _MOST_APART:
        yield from _apart("controller.output_weight", dict([*weights.items()][1:]), (1e-3, 1e3), rate=2.0)
    controller: Any = config.controller
    horizon, moves = (default["controller"][key] for key in ("horizon", "control_horizon"))
    if controller.grid is None and not controller.shrinking:
        shortest = max(controller.apply_move, getattr(controller, "robust_horizon", 0))
        reach = min(max(0.25, shortest / horizon), 1), min(max(2, 60 / horizon), MAX_HORIZON / horizon)
        yield Knob("controller.horizon", {"": horizon}, reach, rate=0.7, integer=True)
        if controller.control_horizon is not None:
            reach = controller.apply_move / moves, reach[1] * horizon / moves
            yield Knob("controller.control_horizon", {"": moves}, reach, integer=True)


def _estimator_knobs(config: Config, tuning: Mapping[str, Any]) -> Iterator[Knob]:
    if "disturbance_noise" not in type(config.estimator).model_fields:
        return
    noises = {key: in_use(config, tuning, f"estimator.{key}") for key in ("disturbance_noise", "process_noise")}
    if noises["process_noise"] is None:
        noises["process_noise"] = 1.5 if config.plant.operating_point == "none" else 0.01
    for (key, noise), reach, rate in zip(noises.items(), [(1e-3, 300), (0.1, 3e4)], (1.3, 3.0), strict=True):
        if is_scalable(noise):
            yield Knob(f"estimator.{key}", noise if isinstance(noise, dict) else {"": noise}, reach, rate)
