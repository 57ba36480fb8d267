"""How far the plant may be from the model before a chosen tuning fails, and what a faulty sensor does to it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...config.overrides import overrides_of
from ...results.metrics import NISDU, NISE
from ..tune.search import Search
from ..tune.study import Study, Trial, Values
from .field import Field
from .standing import has_lost_the_plant

FAILING = 4.0  # times the NISE or the NISΔU on the model itself
SENSOR_FAULTS = ("outlier", "bias", "gap", "frozen")
_MORE_GAIN = (1.2, 1.4, 1.7, 2, 2.5, 3, 4, 6)
_LESS_GAIN = (0.8, 0.6, 0.4, 0.25, 0.15)
_MORE_DEAD_TIME = (0.005, 0.01, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2)  # periods


@dataclass(frozen=True)
class Bearable:
    """The last error of a rising series that the loop bears, and the first that it does not, if there is one."""

    holds: float
    fails: float | None


@dataclass(frozen=True)
class Stress:
    more_gain: Bearable
    less_gain: Bearable
    more_dead_time: Bearable
    sensor_faults: dict[str, float]  # the NISE over that without the fault; infinite if the plant is lost


def stress_tests(search: Search, field: Field, chosen: Mapping[Study, Trial]) -> dict[Study, Stress]:
    """On the first scoring seed, without the drawn errors. A tuning that loses even that plant has no entry."""

    bounded = {"gain_within_bounds": bool(field.plant.config.fmu) or not field.is_linear}

    def scores(changes: Sequence[tuple[Study, Values]]) -> np.ndarray:
        """NISE and NISΔU for each change of the scenario."""
        jobs = [
            search.job(
                study, chosen[study].values, 0, [*test.choice, *overrides_of(bounded | keys, prefix="scenario.")]
            )
            for study, keys in changes
            for test in field.tests
        ]
        values = [
            [math.inf if has_lost_the_plant(each) else each.metrics[score.name] for score in (NISE, NISDU)]
            for each in search.outcomes(jobs)
        ]
        return np.reshape(values, (len(changes), len(field.tests), 2)).mean(axis=1)

    unstressed = dict(zip(chosen, scores([(study, {}) for study in chosen]), strict=True))
    sound = [study for study, values in unstressed.items() if np.isfinite(values).all()]

    def bearable(key: str, perfect: float, errors: Sequence[float]) -> dict[Study, Bearable]:
        found = dict.fromkeys(sound, Bearable(perfect, None))
        for error in errors:
            holding = [study for study in sound if found[study].fails is None]
            for study, values in zip(holding, scores([(study, {key: error}) for study in holding]), strict=True):
                holds = (values <= FAILING * unstressed[study]).all()
                found[study] = Bearable(error, None) if holds else Bearable(found[study].holds, error)
        return found

    times = [float(f"{share * field.plant.period:.2g}") for share in _MORE_DEAD_TIME]
    more, less = bearable("input_gain", 1, _MORE_GAIN), bearable("input_gain", 1, _LESS_GAIN)
    later = bearable("input_dead_time", 0, times)
    faults = _sensor_faults(search, field)
    faulty = scores([(study, keys) for study in sound for keys in faults.values()])[:, 0].reshape(
        len(sound), len(faults)
    )
    return {
        study: Stress(
            more[study], less[study], later[study], dict(zip(faults, nise / unstressed[study][0], strict=True))
        )
        for study, nise in zip(sound, faulty, strict=True)
    }


def _sensor_faults(search: Search, field: Field) -> dict[str, Values]:
    """Of the first sensor, from half way through the run, for a tenth of it."""
    if not len(field.plant.measurements):
        return {}
    samples = next(iter(search.records.values()))["samples_planned"]
    start = {"at": f"{samples // 2} samples"}
    span = start | {"until": f"{samples // 2 + math.ceil(samples / 10)} samples"}
    faults = (
        start | {"outlier": "5 steps"},
        span | {"bias": "1 step"},
        span | {"missing": True},
        span | {"frozen": True},
    )
    key = f"corruption.{field.plant.measurements.names[0]}"
    return {name: {key: [fault]} for name, fault in zip(SENSOR_FAULTS, faults, strict=True)}
