"""The blocks of a running scheme. They work on CasADi symbols, so that one pass through them states the whole law."""

import math
from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from ...model.plant import Plant
from ...numerics.registers import Registers
from ...numerics.symbolic import at_least, at_most, clipped, column, is_finite, is_number
from .law import nominal_values, readings_apart
from .scheme import Loop, Predictor, Share
from .transfer import Transfer

_SPACINGS_KEPT = 3
_FADING = 4.0  # per period: how fast a loop without integral action drops the bias of a bumpless restart


class Places:
    """Where each variable stands in the list of what is known at a sample: the readings, the last commands, the
    disturbances, and then the estimates of the `estimated` variables."""

    def __init__(self, plant: Plant, estimated: Sequence[str]) -> None:
        groups = (plant.measurements, plant.inputs, plant.disturbances)
        known = [name for group in groups for name in group.names]
        self.read = {name: i for i, name in reversed(list(enumerate(known)))}
        self.best = self.read | {name: len(known) + i for i, name in enumerate(estimated)}
        self.nominal = nominal_values(plant)


class PidBlock:
    """The law of docs/methods/pid.md. Without a reading it repeats its output.

    `move` proposes a growth of the integral, which `stop_winding` and `track` amend once the move's fate is known.
    """

    output: ca.SX
    value: ca.SX  # the last reading, filtered; NaN before the first
    gains: ca.SX  # kc, ti and td
    _integral: ca.SX
    _growth: ca.SX
    _proportional: ca.SX
    _lagged: ca.SX
    _read_at: ca.SX
    _spacings: ca.SX  # the times between the last readings

    def __init__(self, registers: Registers, loop: Loop, plant: Plant, derivative_filter: float, rest: float) -> None:
        self._registers, self._loop, self._derivative_filter = registers, loop, derivative_filter
        self._rest, self.rest_setpoint = rest, nominal_values(plant)[loop.name]
        self._dt, self._fading = plant.sample_time, math.exp(-_FADING * plant.sample_time / plant.period)
        registers.keep(self, output=rest, value=math.nan, _lagged=math.nan, _read_at=0)
        registers.keep(self, _integral=0, _growth=0, _proportional=0)
        registers.keep(self, _spacings=np.full(_SPACINGS_KEPT, self._dt * readings_apart(plant, loop.name)))
        gains = [loop.gains.kc, loop.gains.ti, loop.gains.td]
        if loop.schedule:
            registers.keep(self, gains=gains)
        else:
            self.gains = ca.SX(gains)

    def move(self, setpoint: ca.SX, value: ca.SX, index: ca.SX) -> ca.SX:
        self._integral, self._growth = self._integral + self._growth, ca.SX(0)
        with self._registers.only_if(is_finite(value)):
            reset = self._read(setpoint, value, index)
        self._reset = ca.if_else(is_finite(value), reset, 0)
        return self.output

    def _read(self, setpoint: ca.SX, value: ca.SX, index: ca.SX) -> ca.SX:
        """Returns the share of ti for which the reading counts."""
        loop, (kc, ti, td), has_read = self._loop, self.gains.elements(), is_number(self.value)
        elapsed = ca.if_else(has_read, (index - self._read_at) * self._dt, self._dt)
        lagged = ca.if_else(has_read, self._lagged, value)
        if loop.filter:
            value = ca.if_else(has_read, self.value + elapsed / (loop.filter + elapsed) * (value - self.value), value)
        self.value, self._read_at = value, index

        lag = td / self._derivative_filter
        slope = (value - lagged) / (lag + elapsed)
        self._lagged = lagged + slope * elapsed
        error, unweighted = setpoint - value, (1 - loop.setpoint_weight) * (setpoint - self.rest_setpoint)
        if loop.gains.series:
            error = error - (td - lag) * slope
            self._proportional = error - unweighted
        else:
            self._proportional = error - td * slope - unweighted

        # A slow sensor's reading stands for the time since the last one. An outage's length would only give a kick.
        counted = ca.fmin(elapsed, ca.mmax(self._spacings))
        self._spacings = column([self._spacings[1:], elapsed])
        self._growth = ca.if_else(ti, kc * error * counted / ti, 0)
        self._integral = ca.if_else(ti, self._integral, self._integral * self._fading)
        self.output = self._rest + self._integral + kc * self._proportional
        return ca.if_else(ti, counted / ti, 0)

    def stop_winding(self, excess: ca.SX) -> None:
        """The output exceeded what could be applied, in the direction of `excess`."""
        self._growth = ca.if_else(excess * self._growth > 0, 0, self._growth)

    def track(self, applied: ca.SX) -> None:
        """External reset: the integral follows what was applied in place of the output, with the lag ti."""
        self._growth = self._growth + ca.fmin(self._reset, 1) * (applied - self.output)

    def skip_growth(self) -> None:
        self._growth = ca.SX(0)

    def restart(self, output: ca.SX) -> None:
        """Set the integral so that this sample's output is the given one."""
        self._integral, self.output = self._integral + (output - self.output), output

    def retune(self, gains: ca.SX) -> None:
        """Change the gains, with no bump in the output."""
        self._integral, self.gains = self._integral + (self.gains[0] - gains[0]) * self._proportional, gains

    def latest(self) -> ca.SX:
        """The last reading, or the setpoint at rest if there was none."""
        return ca.if_else(is_finite(self.value), self.value, self.rest_setpoint)


class Ramp:
    """Limits a setpoint's change in a sample. It starts at the first reading."""

    _setpoint: ca.SX

    def __init__(self, registers: Registers, most: float) -> None:
        self._most = most
        registers.keep(self, _setpoint=math.nan)

    def __call__(self, target: ca.SX, value: ca.SX) -> ca.SX:
        last = ca.if_else(is_number(self._setpoint), self._setpoint, value)
        self._setpoint = last + clipped(target - last, -self._most, self._most)
        return self._setpoint


class Running:
    """A transfer function that starts at rest."""

    _waiting: ca.SX
    _memory: ca.SX

    def __init__(self, registers: Registers, transfer: Transfer) -> None:
        self._above, self._below = ca.DM(transfer.numerator), ca.DM(transfer.denominator)
        registers.keep(self, _waiting=np.zeros(transfer.delay), _memory=np.zeros(len(transfer.numerator) - 1))

    def __call__(self, value: ca.SX) -> ca.SX:
        waiting, memory = column([self._waiting, value]), column([self._memory, 0])
        answer = self._above[0] * waiting[0] + memory[0]
        self._waiting, self._memory = waiting[1:, :], (self._above * waiting[0] - self._below * answer + memory)[1:, :]
        return answer


class Held:
    """A signal that keeps its last value while it is missing."""

    value: ca.SX

    def __init__(self, registers: Registers, start: float) -> None:
        registers.keep(self, value=start)

    def __call__(self, reading: ca.SX) -> ca.SX:
        self.value = ca.if_else(is_number(reading), reading, self.value)
        return self.value


class Feedforward:
    """The sum of a transfer function of each source's deviation from nominal."""

    def __init__(self, registers: Registers, paths: Mapping[str, Transfer], places: Places) -> None:
        self._paths = [
            (places.read[name], places.nominal[name], Held(registers, 0), Running(registers, path))
            for name, path in paths.items()
        ]

    def __call__(self, known: ca.SX) -> ca.SX:
        return sum(path(held(known[place] - nominal)) for place, nominal, held, path in self._paths)


class Smith:
    """What the loop's own moves will yet add to the reading, once the dead time has passed."""

    def __init__(self, registers: Registers, model: Predictor, dt: float) -> None:
        self._prompt, self._delayed = (Running(registers, transfer) for transfer in model.both(dt))

    def __call__(self, last_move: ca.SX) -> ca.SX:
        return self._prompt(last_move) - self._delayed(last_move)


class Part:
    """An input as a part of a measured total. With a ratio, the move is input / (total - input)."""

    def __init__(self, registers: Registers, share: Share, places: Places) -> None:
        self._share, self._place, self._nominal = share, places.read[share.total], places.nominal[share.total]
        self._total = Held(registers, self._nominal)

    def read(self, known: ca.SX) -> None:
        self._total(known[self._place])

    def narrowed(self, low: ca.SX, high: ca.SX) -> tuple[ca.SX, ca.SX]:
        if self._share.most is not None:
            high = at_most(high, at_least(self._share.most * self._total.value, low))
        return at_most(at_least(low, 0), high) if self._share.ratio else low, high

    def input_of(self, move: ca.SX) -> ca.SX:
        if not self._share.ratio:
            return move
        return ca.if_else(move >= 0, self._total.value * move / (1 + move), -math.inf)

    def move_of(self, input_: ca.SX) -> ca.SX:
        return self._move(input_, self._total.value)

    def move_at_rest(self, input_: float) -> float:
        return float(self._move(ca.SX(input_), ca.SX(self._nominal)))

    def _move(self, input_: ca.SX, total: ca.SX) -> ca.SX:
        if not self._share.ratio:
            return input_
        fraction = ca.if_else(total > 0, input_ / total, 0)
        return at_least(fraction, 0) / at_least(1 - fraction, 1e-3)
