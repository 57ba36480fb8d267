"""The true plant's parameters, by `scenario.mismatch`: values, draws, and events during the run."""

import math
from collections.abc import Mapping

import numpy as np

from ..base.errors import UserError
from ..base.names import select
from ..schema.scenario import Draw, ScenarioConfig
from .quantities import Channel, Clock, stream
from .signals import Signal, make_signal


def drawn(draw: Draw, nominal: float, random: np.random.Generator) -> float:
    share = random.random()
    if draw.min is not None and draw.max is not None:
        return draw.min + share * (draw.max - draw.min)
    return nominal * (1 + (draw.relative or 0.0) * (2 * share - 1))


def true_parameters(scenario: ScenarioConfig, nominal: Mapping[str, float], seed: int, owner: str) -> dict[str, float]:
    """The parameters after the values and draws of `scenario.mismatch`."""
    names, values = list(nominal), dict(nominal)
    for i, (given, key) in select("scenario.mismatch", scenario.mismatch, names, f"a parameter of {owner}").items():
        name = names[i]
        if isinstance(given, list):
            continue
        if isinstance(given, float | int):
            values[name] = float(given)
            continue
        if given.relative is not None and nominal[name] == 0 and key.endswith(f".{name}"):
            raise UserError(f"{key}.relative is {given.relative:g}, but {name} is 0. Give min and max.")
        values[name] = drawn(given, nominal[name], stream(seed, "mismatch", name))
    return values


def varying_parameters(
    scenario: ScenarioConfig, nominal: Mapping[str, float], clock: Clock, seed: int, owner: str, time_unit: str
) -> dict[str, Signal]:
    """The signal of each parameter that has events. It starts from the nominal value."""
    names, signals = list(nominal), {}
    for i, (given, key) in select("scenario.mismatch", scenario.mismatch, names, f"a parameter of {owner}").items():
        if isinstance(given, list) and given:
            channel = Channel(names[i], nominal[names[i]], step=math.nan, noise=math.nan)
            with np.errstate(over="ignore", invalid="ignore"):
                signals[names[i]] = make_signal(
                    given, channel, clock, seed, key, source="mismatch", time_unit=time_unit
                )
    return signals
