"""Everything that a scenario does to a run, worked out before the run starts. No controller can change it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import UserError
from ..base.names import select
from ..model.channels import Channels
from ..model.plant import Plant
from ..schema.scenario import Draw, Event, ScenarioConfig, TimeDraw
from .course import Course, make_course
from .parameters import drawn
from .quantities import MAX_SAMPLES, Channel, Clock, each_channel, stream
from .sensors import sensor_errors
from .signals import Signal, make_signal
from .steps import Step, override_steps, steps_in
from .valves import ValveFaults

MAX_CELLS = 100_000_000  # samples times logged variables: 800 MB


@dataclass(frozen=True)
class Schedule:
    """Arrays have a row per sample and a column per variable. The first four run on past the end, for previews."""

    setpoints: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    disturbances: np.ndarray  # behind their lags
    overrides: np.ndarray  # NaN where the controller is in charge
    sensor_errors: np.ndarray  # NaN where the sample is missing
    frozen: np.ndarray
    strides: np.ndarray  # for each sensor: the samples from one reading to the next
    foreseen: np.ndarray  # for each disturbance: whether its forecast is perfect
    input_lags: np.ndarray
    valves: ValveFaults
    course: Course
    clock: Clock
    samples: int
    notes: tuple[str, ...]
    steps: list[Step]  # in the order of time


def limited_plant(plant: Plant, scenario: ScenarioConfig) -> Plant:
    """The plant, with the outputs to which the scenario gives limits marked as limited.

    A run that is too long is refused here, before any solver is built for it.
    """
    count_samples(plant, scenario)
    limited = plant.outputs.limited.copy()
    changes = select("scenario.limits", scenario.limits, plant.outputs.names, f"an output of {plant.name}")
    for position, (change, _) in changes.items():
        limited[position] |= bool(change.min or change.max)
    if np.array_equal(limited, plant.outputs.limited):
        return plant
    return replace(plant, outputs=replace(plant.outputs, limited=limited))


def count_samples(plant: Plant, scenario: ScenarioConfig, lookahead: int = 0) -> int:
    """The length of the run. One that is too long is refused before anything is built."""
    clock = Clock(plant.sample_time, plant.period)
    duration = clock.span(scenario.duration)
    samples = duration / plant.sample_time
    width = 4 + len(plant.logged) + sum(map(len, (plant.states, plant.algebraics, plant.inputs, plant.disturbances)))
    width += 2 * (len(plant.outputs) + len(plant.measurements))
    most = min(MAX_SAMPLES, MAX_CELLS // width)
    if samples > most + 1e-6:
        raise UserError(
            f"scenario.duration is {duration:g} {plant.config.time_unit}, which is {samples:,.7g} samples of "
            f"{plant.sample_time:g}. The limit for {plant.name} is {most:,} (at most {MAX_SAMPLES:,}, and "
            f"{MAX_CELLS:,} logged values). Shorten it or raise plant.sample_time."
        )
    if lookahead > most:
        raise UserError(
            f"the controller looks {lookahead:,} samples ahead, and the limit for {plant.name} is {most:,}. "
            "Shorten controller.horizon, interval or tail, or raise plant.sample_time."
        )
    return max(clock.samples_before(duration), 1)


def make_schedule(plant: Plant, scenario: ScenarioConfig, seed: int, lookahead: int = 0) -> Schedule:
    samples = count_samples(plant, scenario, lookahead)
    maker = _Maker(plant, scenario, seed, samples, lookahead)
    setpoints = maker.sampled("setpoints", plant.outputs, "an output")
    lower, upper = maker.limits()
    course = maker.course()
    run = maker.grid[:samples]
    overrides = [np.where(s.active(run), s.at(run), np.nan) for s in maker.sampled("inputs", plant.inputs, "an input")]
    errors, frozen = maker.sensors()
    forecasts = maker.select("forecast", plant.disturbances, "a disturbance")
    foreseen = np.array([forecasts.get(i, ("",))[0] == "perfect" for i in range(len(plant.disturbances))], bool)
    steps: list[Step] = []
    for name, signal in zip(plant.outputs.names, setpoints, strict=True):
        steps += steps_in(signal, run, "setpoint", name, lookahead if scenario.preview else 0)
    for name, signal, is_foreseen in zip(plant.disturbances.names, course.signals, foreseen, strict=True):
        steps += steps_in(signal, run, "load", name, lookahead if is_foreseen else 0)
    for name, values in zip(plant.inputs.names, overrides, strict=True):
        steps += override_steps(~np.isnan(values), run, name)
    return Schedule(
        setpoints=_table([signal.at(maker.grid) for signal in setpoints], len(maker.grid)),
        lower=lower,
        upper=upper,
        disturbances=course.at_starts(maker.grid),
        overrides=_table(overrides, samples),
        sensor_errors=errors,
        frozen=frozen,
        strides=maker.strides,
        foreseen=foreseen,
        input_lags=maker.lags("input_lag", plant.inputs, "an input"),
        valves=maker.valves(),
        course=course,
        clock=maker.clock,
        samples=samples,
        notes=tuple(dict.fromkeys(maker.notes)),
        steps=sorted(steps, key=lambda step: step["first"]),
    )


class _Maker:
    def __init__(self, plant: Plant, scenario: ScenarioConfig, seed: int, samples: int, lookahead: int) -> None:
        self.plant, self.scenario, self.seed, self.samples = plant, scenario, seed, samples
        self.clock = Clock(plant.sample_time, plant.period, (samples + lookahead) * plant.sample_time)
        self.grid = self.clock.grid(samples + lookahead + 1)
        self.strides = np.maximum(np.round(plant.measurements.interval / plant.sample_time), 1).astype(int)
        self.notes: list[str] = []

    def select(self, block: str, channels: Channels, what: str) -> dict[int, tuple[Any, str]]:
        given = getattr(self.scenario, block)
        if not isinstance(given, Mapping):
            return dict.fromkeys(range(len(channels)), (given, f"scenario.{block}"))
        if not given:
            return {}
        # Loads come first in the standard patterns, as the model's own disturbances then do nothing.
        order = np.argsort([name not in self.plant.loads for name in channels.names], kind="stable").tolist()
        found = select(f"scenario.{block}", given, [channels.names[i] for i in order], f"{what} of {self.plant.name}")
        return {order[i]: entry for i, entry in found.items()}

    def lags(self, block: str, channels: Channels, what: str) -> np.ndarray:
        lags = np.zeros(len(channels))
        for i, (lag, key) in self.select(block, channels, what).items():
            lags[i] = self._time(lag, key, block, channels.names[i])
            if lags[i] and not 1e-9 <= lags[i] / self.plant.sample_time <= MAX_SAMPLES:
                raise UserError(f"{key} is {lag}, but a lag is 0, or from 1e-9 to {MAX_SAMPLES:,} samples. Change it.")
        return lags

    def _time(self, given: Any, key: str, block: str, name: str) -> float:
        if isinstance(given, TimeDraw):
            low, high = self.clock.span(given.min), self.clock.span(given.max)
            if low > high:
                raise UserError(f"{key}: min is {low:g}, above max, which is {high:g}. Lower one or raise the other.")
            given = stream(self.seed, block, name).uniform(low, high)
        return self.clock.span(given)

    def valves(self) -> ValveFaults:
        inputs, seed = self.plant.inputs, self.seed
        dead_time, stiction, backlash = np.zeros((3, len(inputs)))
        gain = np.ones(len(inputs))
        for i, (given, key) in self.select("input_dead_time", inputs, "an input").items():
            dead_time[i] = self._time(given, key, "input_dead_time", inputs.names[i])
        for i, (given, _) in self.select("input_gain", inputs, "an input").items():
            gain[i] = drawn(given, 1, stream(seed, "input_gain", inputs.names[i])) if isinstance(given, Draw) else given
        channels = each_channel(inputs)
        for block, widths in (("stiction", stiction), ("backlash", backlash)):
            for i, (given, key) in self.select(block, inputs, "an input").items():
                widths[i] = abs(replace(channels[i], noise=np.nan).amount(given, key))
        bounds = (inputs.min, inputs.max) if self.scenario.gain_within_bounds else None
        return ValveFaults(dead_time, gain, stiction, backlash, bounds)

    def signal(self, events: Sequence[Event], key: str, channel: Channel, source: str, base: float) -> Signal:
        unit = self.plant.config.time_unit
        with np.errstate(over="ignore", invalid="ignore"):
            signal = make_signal(events, channel, self.clock, self.seed, key, source=source, base=base, time_unit=unit)
        if source != "disturbances":
            self._refuse_unseen(events, key)
        self.notes += signal.notes
        return signal

    def sampled(self, block: str, channels: Channels, what: str) -> list[Signal]:
        given = self.select(block, channels, what)
        return [
            self.signal(*given.get(i, ((), "")), channel, block, channel.nominal)
            for i, channel in enumerate(each_channel(channels))
        ]

    def _refuse_unseen(self, events: Sequence[Event], key: str) -> None:
        for position, event in enumerate(events):
            start, stop = self.clock.window(event, f"{key}.{position}")
            if stop < self.clock.end and self.clock.samples_before(start) == self.clock.samples_before(stop):
                raise UserError(
                    f"{key}.{position} lasts from {start:g} until {stop:g}, between two samples, so it would have "
                    f"no effect. Let it span a multiple of {self.plant.sample_time:g}, or lower plant.sample_time."
                )

    def course(self) -> Course:
        plant = self.plant
        if any(self.scenario.disturbances.values()) and not len(plant.disturbances):
            raise UserError(
                f"scenario={self.scenario.name} moves the disturbances, but {plant.name} has none. "
                "Give the model a _tvp variable, or choose another scenario."
            )
        signals = self.sampled("disturbances", plant.disturbances, "a disturbance")
        return make_course(signals, self.lags("disturbance_lag", plant.disturbances, "a disturbance"), self.grid)

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        outputs = self.plant.outputs
        lower, upper = (np.tile(side, (len(self.grid), 1)) for side in (outputs.min, outputs.max))
        for i, (changes, key) in self.select("limits", outputs, "an output").items():
            channel = each_channel(outputs)[i]
            for side, events, table in (("min", changes.min, lower), ("max", changes.max, upper)):
                table[:, i] = self.signal(events, f"{key}.{side}", channel, side, table[0, i]).at(self.grid)
            if (crossed := np.flatnonzero(lower[:, i] > upper[:, i])).size:
                k = crossed[0]
                raise UserError(
                    f"{key}: from time {self.grid[k]:g}, the min of {channel.name} is {lower[k, i]:g}, above its max, "
                    f"which is {upper[k, i]:g}. Lower one or raise the other."
                )
        return lower, upper

    def sensors(self) -> tuple[np.ndarray, np.ndarray]:
        measurements = self.plant.measurements
        noise, faults = (self.select(block, measurements, "a measurement") for block in ("noise", "corruption"))
        clock = replace(self.clock, end=self.samples * self.plant.sample_time)
        errors = np.full((self.samples, len(measurements)), np.nan)
        frozen = np.zeros(errors.shape, bool)
        for i, channel in enumerate(each_channel(measurements)):
            level, key = noise.get(i, (False, ""))
            std = level * channel.noise if isinstance(level, bool) else abs(channel.amount(level, key))
            entries, key = faults.get(i, ((), ""))
            rows = slice(0, self.samples, self.strides[i])
            errors[rows, i], frozen[rows, i] = sensor_errors(
                self.grid[rows], std, entries, channel, clock, self.seed, key
            )
        return errors, frozen


def _table(columns: list[np.ndarray], rows: int) -> np.ndarray:
    return np.column_stack(columns) if columns else np.empty((rows, 0))


def state_noise(
    scenario: ScenarioConfig, states: Sequence[str], samples: int, seed: int, owner: str
) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The positions of the noisy states, and for each sample their factors and addends."""
    given = select("scenario.state_noise", scenario.state_noise, states, f"a state of {owner}")
    factors, addends = np.empty((2, samples, len(given)))
    for column, (i, (noise, _)) in enumerate(given.items()):
        factors[:, column] = 1 + noise.relative * stream(seed, "state factor", states[i]).uniform(-1, 1, samples)
        addends[:, column] = noise.std * stream(seed, "state noise", states[i]).normal(size=samples)
    return list(given), factors, addends
