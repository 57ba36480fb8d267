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
    description: str = ""
    kind: str
    default_estimator: str = "none"
    delay: Annotated[float | str, PlainValidator(_delay)] = "none"
    delay_factor: Positive = 1.0


class CustomControllerConfig(ControllerConfig):
    """A user's own class. `options` are passed to its constructor by name."""

    default_estimator: str = "ekf"
    factory: str
    options: dict[str, Any] = {}
