"""An open-loop test of the plant, through the one loop: each cause switches at random between two levels."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import RunError, UserError, listed
from ..base.names import command_column, select
from ..base.warnings import repeat, warn
from ..job.job import run_job
from ..model.channels import Channels, steps_of
from ..model.linear import linearise, rates_of
from ..model.plant import Plant
from ..numerics.symbolic import Array
from ..records import Record
from ..results.result import Result
from ..scenario.quantities import stream
from ..schema.base import validate
from ..schema.kinds import CONTROLLERS, ESTIMATORS, load
from ..schema.root import Config
from ..schema.scenario import ScenarioConfig
from .variables import Variables

_MOST_SAMPLES = 5000
_FEWEST_SAMPLES = 30
_MOST_SWITCHES = 5000  # of one signal
_HOLDS = (1, 1, 2, 2, 3, 4, 6, 10)  # intervals: short ones show the dead time, and long ones the gain
_WIDEST_SWING = 5  # output steps
_UNFINISHED = 4.0  # the excess of a rehearsal that the plant cuts short
_BLOCKS = ("inputs", "disturbances")


def run_test(variables: Variables, config: Config, notes: list[str]) -> Record:
    plant, causes, test = variables.plant, variables.causes, config.identify.test
    assert plant is not None
    _refuse_unstable(plant)
    if plant.config.rig and not plant.config.rig.write:
        raise UserError("a test moves the rig's inputs. Set plant.rig.write=true, or name a record in data.file.")
    duration = test.duration or min((8 + 4 * len(causes)) * plant.period, _MOST_SAMPLES * plant.sample_time)
    samples = round(duration / plant.sample_time)
    interval = max(
        round((test.interval or min(plant.period / 10, duration / 50)) / plant.sample_time), 1 if test.interval else 2
    )
    if samples < _FEWEST_SAMPLES or not 4 * interval <= samples <= 4 * interval * _MOST_SWITCHES:
        raise UserError(
            f"the test has {samples:,} samples and an interval of {interval:,}. It needs {_FEWEST_SAMPLES} samples "
            f"and 4 to {4 * _MOST_SWITCHES:,} intervals. Change identify.test.duration or identify.test.interval."
        )
    what = "an input or disturbance of the test"
    given = causes.per_name(test.amplitude, np.nan, "identify.test.amplitude", what)

    def scenario_with(amplitudes: Array) -> dict[str, Any]:
        return _scenario(variables, config, amplitudes, samples, interval)

    def excess_with(amplitudes: Array) -> float:
        """Tried on the model or the FMU, since any other true plant may be a rig."""
        model = config.plant.model_copy(update={"true_step": None, "true_model": None, "true_values": {}, "rig": None})
        scenario = scenario_with(amplitudes)
        signals = {block: {n: e for n, e in scenario[block].items() if n in causes.names} for block in _BLOCKS}
        rehearsal = open_loop(config.model_copy(update={"plant": model}), signals | {"duration": scenario["duration"]})
        return _excess(variables, rehearsal.trajectory) if rehearsal.complete else _UNFINISHED

    amplitudes = _gentle(
        np.where(np.isnan(given), steps_of(causes), given), np.isnan(given) & ~causes.integer, excess_with
    )
    result = open_loop(config, scenario_with(amplitudes))
    repeat(result.warnings)
    if result.record.get("user_error"):
        raise UserError(result.message)
    if not result.complete:
        raise RunError(f"the test of {plant.name} ended early: {result.message} Lower identify.test.amplitude.")
    run = result.trajectory
    if broken := [name for name, share in _shares_of_room(plant.outputs, run).items() if share > 1 + 1e-6]:
        warn("identify_limits", f"the test took {listed(broken)} beyond its limits. Lower identify.test.amplitude.")
    # A rig's column has what it really took.
    values = pd.DataFrame({name: run[name if plant.config.rig else command_column(name, run)] for name in causes.names})
    values = values.assign(**{name: run[f"{name}_meas"] for name in variables.outputs.names})
    spans = listed(f"{name} from {values[name].min():.4g} to {values[name].max():.4g}" for name in causes.names)
    notes.append(
        f"No data.file was given, so {plant.name} was tested in open loop for {samples * plant.sample_time:g} "
        f"{variables.time_unit}: {spans}."
    )
    return Record(f"test of {plant.name}", run["time"].to_numpy(), values.set_axis(values.index + 1))


def _gentle(amplitudes: Array, free: Array, excess_with: Callable[[Array], float]) -> Array:
    """Lowers the `free` amplitudes until no excess is above 1. Each pays first for its own effect."""
    if not free.any() or (excess := excess_with(amplitudes)) <= 1:
        return amplitudes
    if len(amplitudes) > 1:
        alone = [excess_with(own) if is_free else 0 for own, is_free in zip(np.diag(amplitudes), free, strict=True)]
        amplitudes = amplitudes / np.maximum(np.array(alone) * len(amplitudes) ** 0.75, 1)
        excess = excess_with(amplitudes)
    for _ in range(4):
        if excess <= 1:
            break
        lower = np.where(free, 0.9 * amplitudes / excess, amplitudes)
        if (left := excess_with(lower)) > 0.95 * excess and left != _UNFINISHED:  # the others are the cause
            break
        amplitudes, excess = lower, left
    return amplitudes


def _refuse_unstable(plant: Plant) -> None:
    if plant.config.operating_point == "none":
        raise UserError(
            f"{plant.name} has no steady state (plant.operating_point is none), and a transfer function describes "
            "deviations from one. Use task=fit for it."
        )
    if plant.dynamics.high_index:
        return
    linear = linearise(plant.dynamics, plant.nominal)
    if (
        linear.finite
        and rates_of(linear.poles, plant.dynamics.discrete, plant.sample_time).real.max() > 1e-3 / plant.period
    ):
        raise UserError(
            f"{plant.name} is unstable, so an open-loop test would run away, and no form here has an unstable "
            "pole. Record it under a controller with setpoint steps. Then either fit a model to that with task=fit, or "
            "identify the closed loop, with the setpoints as identify.inputs."
        )


def _scenario(variables: Variables, config: Config, amplitudes: Array, samples: int, interval: int) -> dict[str, Any]:
    """The user's scenario, without its setpoints, and with a test signal on each cause that it does not move."""
    plant, causes = variables.plant, variables.causes
    assert plant is not None
    scenario = config.scenario.model_dump(exclude={"setpoints", "limits", "tuning", "plant"}, warnings=False)
    scenario["duration"] = samples * plant.sample_time
    for block, channels in (("inputs", plant.inputs), ("disturbances", plant.disturbances)):
        own = select(f"scenario.{block}", scenario[block], channels.names, f"among the {block} of {plant.name}")
        for i, name in enumerate(causes.names):
            if name in channels.names and channels.index(name) not in own:
                random = stream(config.seed, "identify", name)
                scenario[block][name] = _events(causes, i, amplitudes[i], samples, interval, plant.sample_time, random)
    noise = config.identify.test.noise
    if noise is not None or not (scenario["noise"] or plant.config.true_step or plant.config.fmu or plant.config.rig):
        outputs = plant.measurements.subset(variables.outputs.names)
        levels = outputs.per_name(noise, outputs.noise, "identify.test.noise", "an identified output")
        scenario["noise"] = dict(zip(outputs.names, levels.tolist(), strict=True))
    return scenario


def _events(
    causes: Channels,
    i: int,
    amplitude: float,
    samples: int,
    interval: int,
    sample_time: float,
    random: np.random.Generator,
) -> list[dict[str, float]]:
    """Switches that keep the signal's limits. Each hold comes once on either side, so that an integrator stays near."""
    if not amplitude:
        return []
    move = causes.max_move[i]
    amplitude, centre = min(amplitude, move * interval / 2), causes.nominal[i]
    if causes.integer[i]:
        amplitude, centre, move = max(round(amplitude), 1), round(centre), 1 if np.isfinite(move) else move
    levels = np.clip([centre + amplitude, centre - amplitude], causes.min[i], causes.max[i]).tolist()
    if causes.integer[i]:
        levels = [float(np.floor(levels[0])), float(np.ceil(levels[1]))]
    events, sample, level = [], interval + int(random.integers(interval + 1)), causes.nominal[i]
    levels = levels[:: random.choice([1, -1])]
    while sample < samples:
        for holds in zip(random.permutation(_HOLDS), random.permutation(_HOLDS), strict=True):
            for target, hold in zip(levels, holds, strict=True):
                ramp = int(np.ceil(abs(target - level) / move - 1e-9))
                if sample < samples:
                    events.append({"at": sample * sample_time, "to": target, "over": ramp * sample_time * (ramp > 1)})
                sample, level = sample + max(int(hold) * interval, ramp + 1), target
    return events


def open_loop(config: Config, scenario: dict[str, Any]) -> Result:
    parts = {
        "controller": validate(load(CONTROLLERS["open_loop"].schema), {"name": "open_loop", "kind": "open_loop"}),
        "estimator": validate(load(ESTIMATORS["none"].schema), {"name": "none", "kind": "none"}),
        "scenario": validate(ScenarioConfig, scenario, "scenario"),
    }
    result = run_job(config.model_copy(update=parts))
    if result.outcome == "interrupted":
        raise KeyboardInterrupt
    return result


def _shares_of_room(channels: Channels, run: pd.DataFrame) -> dict[str, float]:
    """How far each variable went towards a limit. One on which the plant starts cannot be kept, and is not counted."""
    channels = channels.subset([name for name in channels.names if name in run and run[name].notna().all()])
    values = run[list(channels.names)].to_numpy()
    rooms = np.array([channels.max - values[0], values[0] - channels.min])
    moved = np.array([values.max(axis=0) - values[0], values[0] - values.min(axis=0)])
    shares = moved / np.where(rooms > 1e-6 * channels.size, rooms, np.inf)
    return dict(zip(channels.names, shares.max(axis=0).tolist(), strict=True))


def _excess(variables: Variables, run: pd.DataFrame) -> float:
    """Above 1 if a state or an output leaves its limits, or an identified output swings too far."""
    plant, outputs = variables.plant, variables.outputs
    assert plant is not None
    swings = [(run[f"{name}_meas"] - run[f"{name}_meas"].dropna().iloc[0]).abs().max() for name in outputs.names]
    shares = _shares_of_room(plant.states, run) | _shares_of_room(plant.outputs, run)
    return float(max([*shares.values(), *(swings / (_WIDEST_SWING * steps_of(outputs)))]))
