"""A plant that is an FMU with no equations gets a rough model from step tests: a lag or an integrator for each path.

The sketch is never the result. It gives the real test what it otherwise takes from a model: the values at rest, the
period, and the steps that the plant's file leaves open.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ..base.errors import RunError, UserError, listed
from ..model.plant import STEP_PER_NOMINAL, Plant, load_plant
from ..numerics.symbolic import Array
from ..schema.base import validate
from ..schema.plant import PlantConfig
from ..schema.root import Config
from ..simulation.fmu.description import Variable, describe
from ..simulation.links import Scaling, scaling_of_units, stated_scaling
from .experiment import open_loop
from .variables import identifiers

Block = dict[str, Any]

_HORIZONS = (60, 240, 960, 3840)  # samples, tried in turn
_STILL = 1e-6  # of a value
_AT_REST = 1e-3  # of the way that a signal has come
_SETTLED = 0.02  # of a response's peak, over its last third
_BAND = 0.05  # of its peak: what a lag leaves after three time constants
_UNSTABLE = 30.0  # the growth over the second half of a response


def with_sketch(config: Config, notes: list[str]) -> Config:
    """`config` with the sketch as its plant's model, and with every disturbance to be identified."""
    block = _completed(config.plant)
    causes = [*block["inputs"], *block["disturbances"]]
    signals = [*block["outputs"], *block["measurements"]]
    block["transfer"] = {name: dict.fromkeys(causes, f"1 / ({block['sample_time']} * s + 1)") for name in signals}

    def configured() -> Config:
        return config.model_copy(update={"plant": validate(PlantConfig, block, "plant")})

    if block["fmu"]["warm_up"] is None and (samples := _time_to_rest(configured(), signals)):
        block["fmu"]["warm_up"] = samples * block["sample_time"]
        notes.append(
            f"The FMU does not start at rest, so each run of it begins with a warm-up of {block['fmu']['warm_up']:g} "
            f"{block['time_unit']} (plant.fmu.warm_up)."
        )
    probed = configured()
    plant = load_plant(probed.plant)
    block["transfer"] = {name: {} for name in signals}
    rest = cache(partial(_course, probed, signals))
    for cause in causes:
        for name, path in zip(signals, _paths(probed, plant, cause, signals, rest), strict=True):
            block["transfer"][name][cause] = path
    for name, value in zip(signals, rest(_HORIZONS[0])[0].tolist(), strict=True):
        entry = block["outputs" if name in block["outputs"] else "measurements"][name]
        if entry.get("nominal") is not None and not np.isclose(entry["nominal"], value, rtol=1e-3):
            notes.append(f"At the nominal inputs the FMU gives {name} = {value:.6g}, which replaces its nominal value.")
        entry["nominal"] = value
    identify = config.identify
    if identify.disturbances is None:
        identify = identify.model_copy(update={"disturbances": list(block["disturbances"])})
    return configured().model_copy(update={"identify": identify})


def _completed(config: PlantConfig) -> Block:
    """The plant's keys. Variables, units, limits and nominal values that they leave open come from the FMU."""
    assert config.fmu
    if config.operating_point != "inputs":
        raise UserError(f"plant.operating_point is {config.operating_point}, which needs equations. Remove it.")
    description, block = describe(config.fmu), config.model_dump()
    links = config.fmu.variables
    declared = [*config.inputs, *config.disturbances, *config.outputs, *config.measurements]
    theirs = {name: link.name if (link := links.get(name)) else name for name in declared}
    for key, causality in (("inputs", "input"), ("outputs", "output")):
        if not block[key]:
            taken = (*theirs.values(), *(config.fmu.start if causality == "input" else ()))
            free = [each.name for each in description.of_causality(causality) if each.is_number]
            free = [name for name in free if name not in taken]
            if not free:
                raise UserError(f"{description.path.name} has no {causality} to use. Name one under plant.{key}.")
            for name, other in zip(identifiers([*theirs, *free])[len(theirs) :], free, strict=True):
                block[key][name], theirs[name] = {}, other
                block["fmu"]["variables"] |= {name: other} if name != other else {}
    for key in ("inputs", "disturbances", "outputs", "measurements"):
        for name, entry in block[key].items():
            if variable := description.variables.get(theirs[name]):  # the binding refuses any other
                scaling = stated_scaling(links.get(name))
                if scaling is None:
                    entry["unit"] = entry.get("unit") or variable.unit
                    where = f"plant.fmu.variables.{name}", description.path.name
                    scaling = scaling_of_units(entry["unit"], variable.unit, *where, variable.is_difference)
                if key in ("inputs", "disturbances"):
                    _complete_cause(entry, variable, scaling, f"plant.{key}.{name}")
    return block


def _complete_cause(entry: Block, variable: Variable, scaling: Scaling, key: str) -> None:
    low, high = (0.0, 1.0) if variable.type == "Boolean" else (variable.min, variable.max)
    ends = ("min", "max") if scaling.scale > 0 else ("max", "min")
    for field, value in zip(("nominal", *ends), (variable.start or 0.0, low, high), strict=True):
        if entry.get(field) is None and value is not None and abs(value) < 1e30:  # tools write 1e308 for no limit
            entry[field] = scaling.to_plant(value)
    is_input = key.startswith("plant.inputs")
    if is_input and not variable.is_real:
        entry["integer"] = True
    is_bounded = entry.get("min") is not None and entry.get("max") is not None
    if not (entry.get("step") or entry["nominal"] or (is_input and is_bounded)):
        raise UserError(f"{key} is nominally 0, so nothing says how far a test may move it. Set {key}.step.")


def _course(config: Config, signals: list[str], samples: int, events: Block | None = None) -> Array:
    """A row for each sample, or for as many as the FMU bears."""
    result = open_loop(config, {"duration": f"{samples} samples"} | (events or {}))
    if len(result.trajectory) < min(samples, 4):
        raise RunError(f"a first test of the FMU ended early: {result.message} Check the nominal inputs and steps.")
    return result.trajectory[signals].to_numpy(float)


def _time_to_rest(config: Config, signals: list[str]) -> int:
    """In samples."""
    for samples in _HORIZONS:
        course = _course(config, signals, samples)
        ways = np.ptp(course, axis=0)
        moves = ways > _STILL * np.abs(course).max(axis=0)
        is_away = (np.abs(course - course[-1]) > _AT_REST * ways) & moves
        if len(course) < samples:
            break
        if not is_away[2 * samples // 3 :].any():
            return int(1.5 * np.flatnonzero(is_away.any(axis=1)).max(initial=-1) + 1.5)
    restless = [name for name, flags in zip(signals, is_away.T, strict=True) if flags[len(course) // 2 :].any()]
    raise UserError(
        f"at the nominal inputs the FMU does not come to rest within {len(course):,} samples: "
        f"{listed(restless or signals)} keeps moving. Give nominal inputs that balance it, or raise plant.sample_time. "
        "To test it as it is, set plant.fmu.warm_up, which may be 0."
    )


def _paths(config: Config, plant: Plant, cause: str, signals: list[str], at_rest: Callable[[int], Array]) -> list[str]:
    """The transfer function to each signal, from a step that is held until they settle.

    `at_rest` gives their course with no step, for a number of samples.
    """
    key = "inputs" if cause in plant.inputs.names else "disturbances"
    channels = getattr(plant, key).subset([cause])
    nominal, step = channels.nominal.item(), channels.step.item()
    if key == "disturbances":
        step = config.plant.disturbances[cause].step or STEP_PER_NOMINAL * nominal
    step = np.ceil(abs(step)) if channels.integer.item() else abs(step)
    up, down = channels.max.item() - nominal, nominal - channels.min.item()
    step = float(min(step, up) if up >= min(step, down) else -min(step, down))
    for samples in _HORIZONS:
        stepped = _course(config, signals, samples, {key: {cause: [{"offset": step}]}})
        rest = at_rest(samples)
        rows = min(len(stepped), len(rest))
        responses = stepped[:rows] - rest[:rows]
        peaks = np.abs(responses).max(axis=0)
        moves = peaks > _STILL * np.abs(rest).max(axis=0)
        has_settled = ~moves | (np.ptp(responses[2 * rows // 3 :], axis=0) <= _SETTLED * peaks)
        if rows < samples or (moves.any() and has_settled.all()):
            break
    paths = []
    for name, response, is_moved, is_settled in zip(signals, responses.T, moves, has_settled, strict=True):
        if not is_settled and abs(response[-1]) > _UNSTABLE * np.abs(response[: rows // 2]).max() > 0:
            raise UserError(
                f"after a step in {cause}, {name} runs away, so the FMU cannot be tested in open loop. Give the plant "
                "equations, or export the FMU with a controller that holds it."
            )
        paths.append(_path(response / step, is_settled, plant.sample_time) if is_moved else "0")
    return paths


def _path(response: Array, has_settled: bool, sample_time: float) -> str:
    peak = response[np.abs(response).argmax()]
    if not has_settled:
        return f"{peak / (len(response) * sample_time):.6g} / s"
    settling = np.flatnonzero(np.abs(response - response[-1]) > _BAND * abs(peak)).max(initial=0) + 1
    return f"{peak:.6g} / ({settling * sample_time / 3:.6g} * s + 1)"
