"""A plant: its equations, its nominal point, and everything known or derived about its variables."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ..base.errors import UserError, listed
from ..base.sources import fingerprint
from ..base.warnings import RunWarning, warn
from ..numerics.scaling import finite_part, typical
from ..numerics.symbolic import Array
from ..schema.plant import PlantConfig
from .channels import Channels
from .declared import Declared, Entries
from .delays import MOST_SAMPLES, Delays, in_samples
from .dynamics import Dynamics, Point
from .from_dompc import LoadedModel
from .linear import frequency_response, jacobian_of, rates_of, reduced
from .loading import feels_disturbances, with_dead_times, with_index_one, with_input_loads, written_model
from .operating_point import operating_point
from .self_check import self_check
from .slopes import Mending

NOISE_PER_STEP = 1 / 40
STEP_PER_NOMINAL = 0.05


@dataclass(frozen=True, eq=False)
class Plant:
    config: PlantConfig
    dynamics: Dynamics  # with every dead time at zero
    nominal: Point
    period: float
    states: Channels
    algebraics: Channels
    inputs: Channels
    disturbances: Channels
    outputs: Channels
    measurements: Channels  # the measured outputs, then the other measurements
    logged: Channels  # the entries of `plant.expressions`
    gains: Array  # the magnitudes from inputs to outputs, at the frequency 2 / period
    vectors: dict[str, tuple[str, ...]]  # the elements of each vector of the model
    logged_keys: Entries  # what `plant.expressions` gives for each of `logged`
    delays: Delays  # the model with its dead times; false if it has none
    named_dead_times: dict[str, str]  # the variables whose dead time is a parameter, with its name
    # The model as written, if `dynamics` and `delays` have had their slopes mended.
    unmended: LoadedModel | None = None
    loads: tuple[str, ...] = ()  # the last disturbances, added on the inputs because the model feels no other
    notes: tuple[str, ...] = ()
    warnings: tuple[RunWarning, ...] = ()  # of the model's self-check

    @property
    def name(self) -> str:
        return self.config.name

    @property
    def sample_time(self) -> float:
        return self.config.sample_time

    def as_written(self) -> Self:
        """The plant with every clip and rounding of its model, to be simulated or fitted."""
        if self.unmended is None:
            return self
        return replace(self, dynamics=self.unmended.dynamics, delays=self.unmended.delays, unmended=None)

    def dead_times_of(self, channels: Channels, p: Array) -> Array:
        """The dead times that the YAML declares for these variables, at the parameters `p`."""
        parameters, times = self.dynamics.parameters, channels.dead_time.copy()
        for i, name in enumerate(channels.names):
            if name in self.named_dead_times:
                times[i] = p[parameters.index(self.named_dead_times[name])]
        return times

    def sensor_dead_times(self, p: Array) -> Array:
        return self.dead_times_of(self.measurements, p)


def load_plant(config: PlantConfig) -> Plant:
    """The plant of a config. The same config and the same code give the same object."""
    code = fingerprint(config.model) + fingerprint(config.guess)
    plant = _load_plant(_Keyed(config, repr(config) + code))
    if plant.dynamics.discrete and (written := config.written_sample_time) not in (None, config.sample_time):
        warn(
            "discrete_sample_time",
            f"{config.name} is a discrete model for the sample time {written:g}, but plant.sample_time is "
            f"{config.sample_time:g}. It still steps once a sample, so this is a slower or faster plant, and not the "
            f"same one sampled otherwise. Keep {written:g}, or rewrite the equations and set "
            f"plant.written_sample_time={config.sample_time:g}.",
        )
    return plant


@dataclass(frozen=True, eq=False)
class _Keyed:
    """A config as an argument of a cached function."""

    config: PlantConfig
    key: str

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Keyed) and other.key == self.key


@lru_cache(maxsize=8)
def _load_model(keyed: _Keyed) -> LoadedModel:
    config = keyed.config
    return written_model(config)


def _takes_loads(config: PlantConfig) -> bool:
    """Whether a model without disturbances gets one on each input, so that the standard scenarios can upset it."""
    return config.operating_point != "none" and not (config.true_model or config.true_step or config.rig)


@lru_cache(maxsize=16)
def _load_plant(keyed: _Keyed) -> Plant:
    config = keyed.config
    code = repr((config.model, config.arguments, fingerprint(config.model)))
    model = _load_model(_Keyed(config, code)) if config.model else None
    if model is None or model.in_deviations:  # a linear plant's equations hold the config's names and nominal values
        model = written_model(config)
    model = with_dead_times(model, config)
    if _takes_loads(config) and not feels_disturbances(model, config):
        model = with_input_loads(model)
    model = with_index_one(model, config.sample_time)
    dynamics, declared = model.dynamics, Declared(config, model)
    if not dynamics.states:
        raise UserError(f"{config.origin} has no state. Declare one with set_variable('_x', ...).")
    guess = declared.guess()
    limits = declared.channels("states").extended(declared.channels("algebraics")).extended(declared.channels("inputs"))
    targets = {name: entry["nominal"] for name, entry in declared.blocks["outputs"].items() if "nominal" in entry}
    mending = Mending(declared, guess)
    searched = mending.at(guess) if config.operating_point in ("outputs", "optimum") else model  # the inputs move
    nominal = operating_point(config, searched.dynamics, guess, limits, targets)
    mended = mending.at(nominal)
    dynamics = mended.dynamics

    signals = [name for block in ("outputs", "measurements", "expressions") for name in declared.blocks[block]]
    values, slopes = jacobian_of(dynamics, signals, nominal)
    n = len(nominal.x) + len(nominal.z)
    if mended is not model:
        values[n:] = model.dynamics.values(nominal, signals)
    if broken := [name for name, value in zip(signals, values[n:], strict=True) if not np.isfinite(value)]:
        raise UserError(
            f"{config.origin} gives NaN or infinity for {listed(dict.fromkeys(broken))} at the nominal "
            "point. Use CasADi's functions on symbols (math.exp of a symbol is NaN; write casadi.exp)."
        )
    jacobian = finite_part(slopes)
    delays = mended.delays
    waiting = _checked_waiting(declared, delays, nominal.p)
    period = config.period or _default_period(config, dynamics, nominal, values, jacobian, waiting)
    gains = np.abs(frequency_response(dynamics, jacobian, 2 / period, config.sample_time))
    x, z, u, d, y, measurements, logged = _with_default_steps(declared, nominal, guess, values[n:], gains)
    input_gains = gains[n : n + len(y), : len(u)]
    channels = x, z, u, d, y, measurements, logged
    rest = model.vectors, declared.blocks["expressions"], delays, declared.named_dead_times
    plant = Plant(config, dynamics, nominal, period, *channels, input_gains, *rest)
    unmended, notes = None if mended is model else model, (*declared.notes, *mending.notes)
    return replace(plant, unmended=unmended, loads=model.loads, notes=notes, warnings=self_check(plant, slopes))


def _checked_waiting(declared: Declared, delays: Delays, p: Array) -> float:
    """The longest time that feedback waits for an input to act and for a sensor to report."""
    sample_time, sensors = declared.config.sample_time, declared.channels("measurements")
    tapped = delays.dead_times(p)
    for name, time in zip((*delays.sources, *sensors.names), (*tapped, *sensors.dead_time), strict=True):
        said = f"{declared.config.name}: {name} has the dead time {time:g}"
        if time < 0:
            raise UserError(f"{said}, which is negative. Give 0 or more.")
        if time > MOST_SAMPLES * sample_time:
            raise UserError(f"{said}, which is more than {MOST_SAMPLES} samples. Raise plant.sample_time.")
        if delays.dynamics.discrete and in_samples(time, sample_time)[1]:
            raise UserError(f"{said}, but a discrete model needs a multiple of its sample time, {sample_time:g}.")
    for name, entry in declared.blocks["outputs"].items():
        if name not in sensors.names and (keys := sorted({"dead_time", "interval", "resolution"} & set(entry))):
            raise UserError(f"plant.outputs.{name}.{keys[0]} describes a sensor, but {name} has none. Remove it.")
    for name, interval in zip(sensors.names, sensors.interval, strict=True):
        if interval and (in_samples(interval, sample_time)[1] or interval < sample_time / 2):
            raise UserError(
                f"{declared.config.name}: the sensor of {name} has the interval {interval:g}. Give a multiple of "
                f"plant.sample_time, which is {sample_time:g}."
            )
    of_inputs = tapped[np.isin(delays.sources, delays.dynamics.inputs)]
    between = np.maximum(sensors.interval - sample_time, 0)
    return float(of_inputs.max(initial=0) + (sensors.dead_time + between).max(initial=0))


def _default_period(
    config: PlantConfig, dynamics: Dynamics, nominal: Point, values: Array, jacobian: Array, waiting: float
) -> float:
    """Three times the slowest time constant (at most 200 samples) and four times `waiting`; at least 30 samples."""
    slowest = 20.0  # samples, for a plant that has none
    if not dynamics.high_index:
        poles = reduced(dynamics, nominal, values, jacobian).poles
        sample = 1.0 if dynamics.discrete else config.sample_time
        rates = rates_of(poles, dynamics.discrete, sample).real * sample  # per sample
        slowest = max((1 / abs(rate) for rate in rates if abs(rate) > 1e-7), default=slowest)
    return max(min(round(3 * slowest), 200) + round(4 * waiting / config.sample_time), 30) * config.sample_time


def _smallest(*candidates: Array) -> Array:
    """For each variable, the smallest candidate that is finite and not zero; 1 if there is none."""
    least = np.min([np.where(np.abs(values) > 1e-14, np.abs(values), np.inf) for values in candidates], axis=0)
    return np.where(np.isfinite(least), least, 1.0)


def _with_default_steps(
    declared: Declared, nominal: Point, guess: Point, values: Array, gains: Array
) -> list[Channels]:
    """The plant's channels, in its order. `gains` lead from (u, d) to (x, z, outputs, measurements, expressions)."""
    blocks = ("states", "algebraics", "outputs", "measurements", "expressions")
    edges = np.cumsum([len(declared.blocks[block]) for block in blocks])[:-1]
    gain = dict(zip(blocks, np.split(gains, edges), strict=True))
    at = dict(zip(blocks, np.split(np.concatenate([nominal.x, nominal.z, values]), edges), strict=True))
    at |= {"inputs": nominal.u, "disturbances": nominal.d}
    nu = len(nominal.u)

    def span(block: str) -> Array:
        return declared.column(block, "max", np.inf) - declared.column(block, "min", -np.inf)

    bounded = np.isfinite(span("inputs")) & (span("inputs") > 0)
    step = {"inputs": declared.column("inputs", "step", _smallest(np.where(bounded, span("inputs"), nominal.u) / 10))}
    reach = (gain["outputs"][:, :nu] * step["inputs"]).max(axis=1, initial=0)
    step["outputs"] = declared.column("outputs", "step", _smallest(STEP_PER_NOMINAL * at["outputs"], reach))
    felt = (gain["outputs"][:, nu:] / typical(step["outputs"])[:, None]).max(axis=0, initial=0)
    half_an_output_step = np.divide(0.5, felt, out=np.zeros_like(felt), where=felt > 1e-14)
    default = _smallest(STEP_PER_NOMINAL * nominal.d, half_an_output_step)
    if declared.model.loads:
        default[-nu:] = np.minimum(default[-nu:], step["inputs"])
    step["disturbances"] = declared.column("disturbances", "step", default)

    # The other variables' steps: how far they move when an input or disturbance moves the outputs by at most a step.
    causes = np.abs(np.concatenate([step["inputs"], step["disturbances"]]))
    causes /= np.maximum((gain["outputs"] * causes / typical(step["outputs"])[:, None]).max(axis=0, initial=0), 1)
    size = {block: typical(np.maximum(np.abs(at[block]), np.abs(step[block]))) for block in step}
    for block in ("states", "algebraics", "measurements", "expressions"):
        response = (gain[block] * causes).max(axis=1, initial=0)
        magnitude = np.maximum(np.abs(at[block]), np.abs(guess.x) if block == "states" else 0)
        size[block] = declared.column(block, "scale", typical(np.maximum(magnitude, response)))
        own = np.maximum(response, 1e-4 * size[block])
        of_outputs = dict(zip(declared.blocks["outputs"], typical(step["outputs"]), strict=True))
        step[block] = np.array([of_outputs.get(name, own[i]) for i, name in enumerate(declared.blocks[block])])

    # An output's nominal value is its first setpoint, also where the plant starts elsewhere.
    at["outputs"] = declared.column("outputs", "nominal", at["outputs"])
    noise = {block: declared.column(block, "noise", NOISE_PER_STEP * np.abs(step[block])) for block in blocks[2:4]}
    return [
        declared.channels(block, nominal=at[block], step=step[block], size=size[block], noise=noise.get(block, 0))
        for block in ("states", "algebraics", "inputs", "disturbances", "outputs", "measurements", "expressions")
    ]
