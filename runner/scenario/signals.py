"""A list of events as a function of time: straight pieces and sines, continuous from the right."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from ..base.errors import UserError
from ..schema.scenario import Event
from .quantities import MAX_SAMPLES, Channel, Clock, stream


@dataclass(frozen=True)
class Layer:
    """From `knots[0]` until `stop`: straight pieces, each with its value at its knot and its slope."""

    knots: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    stop: float
    wanders: bool = False  # whether its pieces stand for a smooth random process, and are no steps

    def covers(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.knots[0]) & (times < self.stop)

    def line(self, times: np.ndarray) -> np.ndarray:
        """Rows: the value and the slope, at times that the layer covers."""
        piece = np.searchsorted(self.knots, times, side="right") - 1
        return np.array([self.values[piece] + self.slopes[piece] * (times - self.knots[piece]), self.slopes[piece]])


@dataclass(frozen=True)
class Wave:
    start: float
    stop: float
    amplitude: float
    frequency: float  # radians per unit of time
    phase: float  # radians, at `start`

    def covers(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.start) & (times < self.stop)

    def phasor(self, times: np.ndarray) -> np.ndarray:
        """A time τ later, the wave is the imaginary part of phasor · exp(i · frequency · τ)."""
        angle = self.frequency * (times - self.start) + self.phase
        return self.amplitude * self.covers(times) * np.exp(1j * angle)


@dataclass
class Signal:
    """Each of `levels` hides the earlier ones while it lasts. `additions` and `waves` are added to the level."""

    base: float
    levels: list[Layer] = field(default_factory=list)
    additions: list[Layer] = field(default_factory=list)
    waves: list[Wave] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on the records that it replays

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.line(times)[0] + sum(wave.phasor(times).imag for wave in self.waves)

    def level(self, times: np.ndarray) -> np.ndarray:
        line = np.array([np.full(len(times), self.base), np.zeros(len(times))])
        open_rows = np.arange(len(times))  # those that no later layer has taken
        for layer in reversed(self.levels):
            if not open_rows.size:
                break
            inside = layer.covers(times[open_rows])
            line[:, open_rows[inside]] = layer.line(times[open_rows[inside]])
            open_rows = open_rows[~inside]
        return line

    def line(self, times: np.ndarray) -> np.ndarray:
        """Rows: the value and the slope of all but the waves."""
        line = self.level(times)
        for layer in self.additions:
            inside = layer.covers(times)
            line[:, inside] += layer.line(times[inside])
        return line

    def active(self, times: np.ndarray) -> np.ndarray:
        """Whether any event is in force."""
        parts: list[Layer | Wave] = [*self.levels, *self.additions, *self.waves]
        return np.any([np.zeros(len(times), bool), *(part.covers(times) for part in parts)], axis=0)

    def later(self, time: float, clock: Clock) -> "Signal":
        """The same signal after a dead time. Until then it rests at its base."""

        def moved(instant: float) -> float:
            return float(clock.snapped(instant + time))

        levels, additions = (
            [replace(layer, knots=clock.snapped(layer.knots + time), stop=moved(layer.stop)) for layer in layers]
            for layers in (self.levels, self.additions)
        )
        waves = [replace(wave, start=moved(wave.start), stop=moved(wave.stop)) for wave in self.waves]
        return Signal(self.base, levels, additions, waves)

    def edges(self) -> np.ndarray:
        """Every time at which the signal may jump or bend."""
        of_layers = [np.append(layer.knots, layer.stop) for layer in (*self.levels, *self.additions)]
        return np.concatenate([[], *of_layers, *([wave.start, wave.stop] for wave in self.waves)])


def make_signal(
    events: Sequence[Event],
    channel: Channel,
    clock: Clock,
    seed: int,
    key: str,
    *,
    source: str,
    base: float | None = None,
    time_unit: str = "s",
) -> Signal:
    """The signal from time 0 to `clock.end`. It rests at `base`, by default the nominal value.

    Random events draw from streams named by `source` and the channel. A later `clock.end` only adds to the signal.
    """
    signal = Signal(channel.nominal if base is None else base)
    drawn: Counter[str] = Counter()
    for position, event in sorted(enumerate(events), key=lambda entry: clock.instant(entry[1].at)):
        where = f"{key}.{position}"
        start, stop = clock.window(event, where)
        level = float(signal.level(np.array([start]))[0, 0])
        sets_level = event.kind in ("to", "offset", "replay")
        if not math.isfinite(level) and (event.over or not sets_level):
            raise UserError(f"{where} starts from the limit at time {start:g}, but there is none. Set one with `to`.")

        if event.replay is not None:
            from ..records import read_signal

            heading = f"{channel.name}_sp" if source == "setpoints" else ""
            times, values = read_signal(
                event.replay, channel.name, channel.unit, time_unit, f"{where}.replay", heading, signal.notes
            )
            slopes = np.diff(values) / np.diff(times) if event.interpolate else np.zeros(len(times) - 1)
            signal.levels.append(Layer(clock.snapped(start + times), values, np.append(slopes, 0.0), stop))
        elif sets_level:
            offset = channel.amount(event.offset or 0.0, f"{where}.offset")
            target = channel.nominal + offset if event.to is None else event.to
            signal.levels.append(_change(level, target, start, clock.instant(start + clock.span(event.over)), stop))
        elif event.sine is not None:
            amplitude = channel.amount(event.sine.amplitude, f"{where}.sine.amplitude")
            frequency = 2 * math.pi / _resolvable(event.sine.period, clock.end, clock, f"{where}.sine.period")
            signal.waves.append(Wave(start, stop, amplitude, frequency, math.radians(event.sine.phase)))
        else:
            random = stream(seed, source, channel.name, event.kind, drawn[event.kind])
            drawn[event.kind] += 1
            signal.additions.append(_random_layer(event, channel, clock, random, where))
    return signal


def _change(level: float, target: float, start: float, arrival: float, stop: float) -> Layer:
    if arrival <= start:
        return Layer(np.array([start]), np.array([target]), np.zeros(1), stop)
    slope = (target - level) / (arrival - start)
    return Layer(np.array([start, arrival]), np.array([level, target]), np.array([slope, 0.0]), stop)


def _random_layer(event: Event, channel: Channel, clock: Clock, random: np.random.Generator, key: str) -> Layer:
    start, stop = clock.window(event, key)
    length = max(min(stop, clock.end) - start, 0.0)
    key = f"{key}.{event.kind}"
    switching = event.prbs or event.random_steps
    interval = _resolvable(switching.interval, length, clock, f"{key}.interval") if switching else clock.sample_time
    count = int(length / interval) + 2
    if switching:
        draws = random.uniform(-1, 1, count)
        amplitude = channel.amount(switching.amplitude, f"{key}.amplitude")
        values = amplitude * (np.copysign(1, draws) if event.prbs else draws)
    else:
        assert event.ou is not None
        memory = math.exp(-interval / clock.span(event.ou.time_constant))
        shocks = channel.amount(event.ou.std, f"{key}.std") * math.sqrt(1 - memory**2) * random.normal(size=count - 1)
        values = np.array(list(accumulate(shocks.tolist(), lambda last, shock: memory * last + shock, initial=0.0)))
    return Layer(clock.snapped(start + interval * np.arange(count)), values, np.zeros(count), stop, not switching)


def _resolvable(quantity: float | str, length: float, clock: Clock, key: str) -> float:
    span = clock.span(quantity)
    if length > 2 * MAX_SAMPLES * span:
        raise UserError(
            f"{key} is {quantity}, which repeats {length / span:.3g} times; the limit is {2 * MAX_SAMPLES:,}. "
            "Raise it or shorten scenario.duration."
        )
    return span
