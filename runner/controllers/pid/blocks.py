"""The blocks of a running scheme. Each works on plain numbers, and is made anew for each run."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

from ...model.plant import Plant
from .law import nominal_values, readings_apart
from .rules import Gains
from .scheme import Loop, Predictor, Share
from .transfer import Running, Transfer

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
    """The law of docs/pid.md. Without a reading it repeats its output.

    `move` proposes a growth of the integral, which `stop_winding` and `track` amend once the move's fate is known.
    """

    def __init__(self, loop: Loop, plant: Plant, derivative_filter: float, rest: float) -> None:
        self.gains, self.output, self.value = loop.gains, rest, math.nan
        self._rest, self.rest_setpoint = rest, nominal_values(plant)[loop.name]
        self._filter, self._unweighted, self._derivative_filter = (
            loop.filter,
            1 - loop.setpoint_weight,
            derivative_filter,
        )
        self._dt, self._fading = plant.sample_time, math.exp(-_FADING * plant.sample_time / plant.period)
        self._integral = self._growth = self._reset = self._proportional = 0.0
        self._lagged, self._read_at = math.nan, 0
        self._spacings = deque([self._dt * readings_apart(plant, loop.name)], _SPACINGS_KEPT)

    def move(self, setpoint: float, value: float, index: int) -> float:
        self._integral += self._growth
        self._growth = self._reset = 0.0
        if not math.isfinite(value):
            return self.output
        gains, elapsed = self.gains, (index - self._read_at) * self._dt
        self._read_at = index
        if math.isnan(self.value):
            self._lagged, elapsed = value, self._dt
        elif self._filter:
            value = self.value + elapsed / (self._filter + elapsed) * (value - self.value)
        self.value = value

        lag = gains.td / self._derivative_filter
        slope = (value - self._lagged) / (lag + elapsed)
        self._lagged += slope * elapsed
        error = setpoint - value
        if gains.series:
            error -= (gains.td - lag) * slope
            self._proportional = error - self._unweighted * (setpoint - self.rest_setpoint)
        else:
            self._proportional = error - gains.td * slope - self._unweighted * (setpoint - self.rest_setpoint)

        # A slow sensor's reading stands for the time since the last one. An outage's length would only give a kick.
        counted = elapsed if elapsed == self._dt else min(elapsed, max(self._spacings))
        self._spacings.append(elapsed)
        if gains.ti:
            self._growth, self._reset = gains.kc * error * counted / gains.ti, counted / gains.ti
        else:
            self._integral *= self._fading
        self.output = self._rest + self._integral + gains.kc * self._proportional
        return self.output

    def stop_winding(self, excess: float) -> None:
        """The output exceeded what could be applied, in the direction of `excess`."""
        if excess * self._growth > 0:
            self._growth = 0.0

    def track(self, applied: float) -> None:
        """External reset: the integral follows what was applied in place of the output, with the lag ti."""
        self._growth += min(self._reset, 1.0) * (applied - self.output)

    def skip_growth(self) -> None:
        self._growth = 0.0

    def restart(self, output: float) -> None:
        """Set the integral so that this sample's output is the given one."""
        self._integral += output - self.output
        self.output = output

    def retune(self, gains: Gains) -> None:
        """Change the gains, with no bump in the output."""
        self._integral += (self.gains.kc - gains.kc) * self._proportional
        self.gains = gains


class Ramp:
    """Limits a setpoint's change in a sample. It starts at the first reading."""

    def __init__(self, most: float) -> None:
        self._most, self._setpoint = most, math.nan

    def __call__(self, target: float, value: float) -> float:
        if math.isnan(self._setpoint):
            self._setpoint = value
        self._setpoint += min(max(target - self._setpoint, -self._most), self._most)
        return self._setpoint


class Feedforward:
    """The sum of a transfer function of each source's deviation from nominal."""

    def __init__(self, paths: Mapping[str, Transfer], places: Places) -> None:
        self._paths = [(places.read[name], places.nominal[name], Running(path)) for name, path in paths.items()]
        self._sources = [0.0] * len(paths)

    def __call__(self, known: list[float]) -> float:
        total = 0.0
        for i, (place, nominal, path) in enumerate(self._paths):
            if not math.isnan(known[place]):
                self._sources[i] = known[place] - nominal
            total += path(self._sources[i])
        return total


class Smith:
    """What the loop's own moves will yet add to the reading, once the dead time has passed."""

    def __init__(self, model: Predictor, dt: float) -> None:
        self._prompt, self._delayed = map(Running, model.both(dt))

    def __call__(self, last_move: float) -> float:
        return self._prompt(last_move) - self._delayed(last_move)


class Part:
    """An input as a part of a measured total. With a ratio, the move is input / (total - input)."""

    def __init__(self, share: Share, places: Places) -> None:
        self._share, self._place, self._total = share, places.read[share.total], places.nominal[share.total]

    def read(self, known: list[float]) -> None:
        if not math.isnan(known[self._place]):
            self._total = known[self._place]

    def narrowed(self, low: float, high: float) -> tuple[float, float]:
        if self._share.most is not None:
            high = min(high, max(self._share.most * self._total, low))
        return min(max(low, 0.0), high) if self._share.ratio else low, high

    def input_of(self, move: float) -> float:
        if not self._share.ratio:
            return move
        return self._total * move / (1 + move) if move >= 0 else -math.inf

    def move_of(self, input_: float) -> float:
        if not self._share.ratio:
            return input_
        fraction = input_ / self._total if self._total > 0 else 0.0
        return max(fraction, 0.0) / max(1 - fraction, 1e-3)
