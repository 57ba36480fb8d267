"""The keys that every controller has."""

import math
from typing import Annotated, Any

from pydantic import PlainValidator
from pydantic_core import PydanticCustomError

from .base import Positive, Section


def _delay(value: Any) -> float | str:
    if value is None or value in ("none", "measured"):
        return value or "none"
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value) and value >= 0:
        return float(value)
    raise PydanticCustomError("delay", "Input should be none, measured, or a finite time of 0 or more")


class ControllerConfig(Section):
    name: str = "controller"
    """The controller's name in tables and figures. It is that of its file unless you set it."""
    description: str = ""
    """A line about the controller, which `--help` shows."""
    kind: str
    """The control method, such as `pid` or `nmpc`, which decides what other keys there are. A file with a `factory`
    needs none."""
    default_estimator: str = "none"
    """The estimator to use if the command, the scenario and the plant name none."""
    delay: Annotated[float | str, PlainValidator(_delay)] = "none"
    """How long a command takes to reach the plant: `none`, a time in the plant's unit, or `measured` for each sample's
    `feedback_time`."""
    delay_factor: Positive = 1.0
    """A factor on `delay`, for example to stand for a slower computer."""
    sees_overrides: bool = False
    """Whether the controller is told which inputs the scenario overrides at this sample, and with what values. An MPC
    then plans without them; PID makes no use of it. The files of the built-in MPCs set it to true."""


class CustomControllerConfig(ControllerConfig):
    """A user's own class. `options` are passed to its constructor by name."""

    default_estimator: str = "ekf"
    factory: str
    """The controller's class, as `file.py:Class` or `package.module:Class`."""
    options: dict[str, Any] = {}
    """The keyword arguments of the class's constructor."""
