"""Estimated noise levels as keys of the fitted plant, where the estimators read them.

These count in steps and periods, which may be derived from the parameters. So it is the fitted plant's that convert.
"""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import SolveFailure, UserError, listed
from ..base.warnings import warn
from ..estimators.kalman import SLOWER
from ..estimators.offsets import with_offsets
from ..estimators.unknowns import sensors_of, unknowns_of
from ..model.plant import Plant
from ..numerics.symbolic import Array
from ..schema.kinds import ESTIMATORS
from .levels import estimated_constants, estimator_config

Ranges = dict[str, tuple[float, float]]  # by name, the least and the most that may be written


def noise_keys(plant: Plant, block: dict[str, Any], table: pd.DataFrame, allowed: Array) -> dict[str, Any]:
    """What replaces keys of `block`, which is the config of the fitted `plant`.

    A drift of 0 would end offset-free control. So where 0 was found, the plant's own level stays, up to `allowed`.
    """
    block = deepcopy(block)
    levels: dict[str, Ranges] = {"sensor": {}, "process": {}, "drift": {}}
    for name, kind, value, most in zip(table["name"], table["noise"], table["value"], allowed, strict=True):
        levels[kind][name] = (value, value) if np.isnan(most) else (0.0, most)
    try:
        keys = _sensor_keys(plant, block, levels["sensor"]) | _process_keys(plant, levels["process"], levels["drift"])
    except (SolveFailure, UserError) as error:
        warn("fit_noise_unused", f"the fitted plant states no process noise, as no estimator can run on it: {error}")
        keys = {}
    tuning = block.setdefault("tuning", {})
    for kind in tuning.keys() & ESTIMATORS.keys():  # these would outweigh the shared block
        tuning[kind] = {key: value for key, value in tuning[kind].items() if key not in keys}
    shared = tuning.get("estimator", {}) | keys
    tuning["estimator"] = {key: value for key, value in shared.items() if key not in keys or value}
    return {key: block[key] for key in ("outputs", "measurements", "tuning") if key in block}


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _sensor_keys(plant: Plant, block: dict[str, Any], ranges: Ranges) -> dict[str, Any]:
    """A sensor's `noise` also serves the scenarios. The estimators get a level of their own only where it differs."""
    sensors, noise = plant.measurements, plant.measurements.noise.copy()
    block["outputs"] = block.get("outputs") or {name: {} for name in plant.outputs.names}
    ranges = {name: limits for name, limits in ranges.items() if name in sensors.names and limits[1] < np.inf}
    for name, limits in ranges.items():
        i, key = sensors.index(name), "outputs" if name in plant.outputs.names else "measurements"
        unrounded = np.sqrt(np.maximum(np.square(limits) - sensors.resolution[i] ** 2 / 12, 0))
        noise[i] = _rounded(np.clip(noise[i], *unrounded))
        block.setdefault(key, {})[name] = block.get(key, {}).get(name, {}) | {"noise": float(noise[i])}

    used, assumed = sensors_of(plant, estimator_config(plant))
    with_noise = replace(plant, measurements=replace(sensors, noise=noise))
    derived = sensors_of(with_noise, estimator_config(plant, measurement_noise=None))[1]
    wanted = [np.clip(level, *ranges.get(name, (0, np.inf))) for name, level in zip(used.names, assumed, strict=True)]
    differing = np.flatnonzero(~np.isclose(wanted, derived, rtol=0.01, atol=0))
    return {"measurement_noise": {used.names[i]: _rounded(wanted[i]) for i in differing}}


def _process_keys(plant: Plant, states: Ranges, drifts: Ranges) -> dict[str, Any]:
    named = [name for name in drifts if name in plant.disturbances.names]
    config = estimator_config(plant, **({"disturbances": named} if named else {}))
    declared, offsets = estimated_constants(plant, config)
    extended = with_offsets(plant, offsets)
    followed = [*declared, *extended.disturbances.names[len(plant.disturbances) :]]
    if isinstance(config.disturbance_noise, dict):  # an earlier fit may have named others
        kept = {name: level for name, level in config.disturbance_noise.items() if name in followed or name[0] == "_"}
        config = config.model_copy(update={"disturbance_noise": kept})
    unknowns = unknowns_of(extended, config, followed)
    per_period = np.sqrt(plant.period / plant.sample_time)
    assumed = dict(zip(unknowns.names, unknowns.noise * per_period, strict=True))
    levels = {
        name: _rounded(np.clip(assumed[name], *np.array((states | drifts).get(name, (0, np.inf))) * per_period / step))
        for name, step in zip(unknowns.names, unknowns.step, strict=True)
    }
    if guessed := [name for name in followed if name not in drifts]:
        warn(
            "fit_noise_unused",
            f"the estimators also follow {listed(guessed)}, whose drift the fit did not estimate, so they keep their "
            "own level there and are noisier than the fit's filter. estimator.disturbance_noise sets it.",
        )
    if slow := [name for name in followed if levels[name] * SLOWER < assumed[name]]:
        warn(
            "fit_slow_estimator",
            f"the record shows little drift of {listed(slow)}, so the fitted plant's estimators follow a new load far "
            "more slowly than before, and so does an MPC. To compare controllers on load steps, set "
            f"estimator.disturbance_noise={max(assumed[name] for name in slow):.3g}.",
        )
    keys = {"process_noise": {"_all": 0.0} | {name: levels[name] for name in states}}
    if drifts:
        keys["disturbance_noise"] = {name: levels[name] for name in followed}
    return keys | ({"disturbances": named} if named else {})
