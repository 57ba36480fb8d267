"""From a controller's answer to the inputs that act: limits, the scenario's overrides and the computing delay."""

from collections import deque
from collections.abc import Iterator
from functools import lru_cache

import casadi as ca
import numpy as np

from ..base.errors import SolveFailure, UserError
from ..model.channels import Channels
from ..model.plant import Plant
from ..numerics.kernel import Kernel
from ..numerics.program import Program
from ..numerics.symbolic import at_least, at_most, clipped, column, is_finite, rounded
from ..scenario.quantities import Clock
from ..schema.controller import ControllerConfig


class Actuators:
    """Commands arrive in the order in which they were sent. An override acts at once, whatever is on its way."""

    def __init__(self, plant: Plant, config: ControllerConfig, overrides: np.ndarray) -> None:
        self._overrides = overrides
        self._masks = ~np.isnan(overrides)
        self._ever_overridden = bool(self._masks.any())
        self._limiter = Kernel(limiter(plant.inputs))
        self._clock = Clock(plant.sample_time, plant.period)
        self._fixed_delay, self._delay_per_second = delay_of(plant, config)
        self.delayed = bool(self._fixed_delay or self._delay_per_second)
        self._on_the_way: deque[tuple[float, np.ndarray]] = deque()
        self.command = self.acting = self.mean = self._arrived = plant.nominal.u.copy()
        self.overridden = np.zeros(len(plant.inputs), bool)

    def overrides(self, sample: int) -> np.ndarray | None:
        """The values that replace this sample's command, NaN for the other inputs; None if there are none."""
        return self._overrides[sample].copy() if self._ever_overridden and self._masks[sample].any() else None

    def feasible(self, answer: object) -> np.ndarray:
        """What the actuators make of an answer. One that is not a finite number for each input is a failure."""
        (wanted, last), (command, finite) = self._limiter.inputs, self._limiter.outputs
        try:
            wanted[...] = np.asarray(answer, float).reshape(len(wanted))
        except (TypeError, ValueError):
            raise SolveFailure("the controller's answer is not a number for each input") from None
        last[...] = self.command
        self._limiter.run()
        if not finite.item():
            raise SolveFailure("the controller's answer is not finite")
        return command.copy()

    def send(self, sample: int, command: np.ndarray, feedback_time: float) -> None:
        """Send this sample's command. Afterwards `acting` is what acts from this instant."""
        self.command = command
        if self._ever_overridden:
            self.command, self.overridden = self._overridden(sample, command), self._masks[sample]
        if not self.delayed:
            self.acting = self.mean = self.command
            return
        now = sample * self._clock.sample_time
        arrival = self._clock.instant(now + self._fixed_delay + self._delay_per_second * feedback_time)
        queue = self._on_the_way
        queue.append((max(arrival, queue[-1][0]) if queue else arrival, command))
        while queue and queue[0][0] <= now:
            self._arrived = queue.popleft()[1]
        self.acting = self._overridden(sample, self._arrived)

    def arrivals(self, sample: int) -> Iterator[float]:
        """The times within this sample at which `acting` changes. Afterwards `mean` is its mean over the sample."""
        length = self._clock.sample_time
        end, queue = (sample + 1) * length, self._on_the_way
        self.mean = self.acting
        while queue and queue[0][0] < end:
            arrival, self._arrived = queue.popleft()
            before, self.acting = self.acting, self._overridden(sample, self._arrived)
            self.mean = self.mean + (self.acting - before) * (end - arrival) / length
            yield arrival

    def _overridden(self, sample: int, command: np.ndarray) -> np.ndarray:
        return np.where(self._masks[sample], self._overrides[sample], command)


def limiter(inputs: Channels) -> Program:
    """(wanted, last command) -> (command, whether `wanted` is finite)"""
    limits = np.column_stack([inputs.min, inputs.max, inputs.max_move, inputs.integer])
    return _limiter(tuple(map(tuple, limits.tolist())))


@lru_cache(maxsize=32)
def _limiter(limits: tuple[tuple[float, ...], ...]) -> Program:
    wanted, last = ca.SX.sym("wanted", len(limits)), ca.SX.sym("last", len(limits))
    commands = []
    for value, before, (low, high, most, is_integer) in zip(wanted.elements(), last.elements(), limits, strict=True):
        command = clipped(clipped(value, before - most, before + most), low, high)
        if is_integer:
            whole = rounded(command)
            whole -= (ca.fabs(whole - before) > most) * ca.sign(whole - before)
            command = at_most(at_least(whole, np.ceil(low)), np.floor(high))
        commands.append(command)
    return Program.of(ca.Function("limiter", [wanted, last], [column(commands), ca.logic_all(is_finite(wanted))]))


def delay_of(plant: Plant, config: ControllerConfig) -> tuple[float, float]:
    """The fixed delay, and the delay for each second of feedback time, in the plant's unit of time."""
    if not isinstance(config.delay, str):
        return config.delay * config.delay_factor, 0.0
    if config.delay == "none":
        if config.delay_factor != 1:
            raise UserError(
                f"controller.delay_factor is {config.delay_factor:g}, but controller.delay is none. "
                "Set controller.delay=measured, or to a time, which may be 0."
            )
        return 0.0, 0.0
    from ..base.units import seconds_per

    if (seconds := seconds_per(plant.config.time_unit)) is None:
        raise UserError(
            f"controller.delay is measured, in seconds, but plant.time_unit is {plant.config.time_unit}. "
            "Use a unit like s, min or h, or give the delay as a number."
        )
    return 0.0, config.delay_factor / seconds
