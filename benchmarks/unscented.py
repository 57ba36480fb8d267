"""The time of one sample in the unscented Kalman filter, against the extended one."""

import time

import numpy as np

from loopwright.config.compose import Composer
from loopwright.estimators.base import Reading
from loopwright.job.parts import built_parts

from .timing import duration, table

SAMPLES = {"wood_berry": 500, "qtank": 500, "evaporator": 500, "column": 8}


def sample_time(plant: str, name: str) -> float:
    """CPU seconds, at the nominal point with the sensors' noise. The first samples are not counted."""
    with built_parts(Composer().config([f"plant={plant}", "controller=open_loop", f"estimator={name}"])) as parts:
        at, sensors, count = parts.plant.nominal, parts.plant.measurements, SAMPLES[plant]
        readings = sensors.nominal + sensors.noise * np.random.default_rng(0).normal(size=(count + 2, len(sensors)))
        parts.estimator.begin(at)
        stamps = []
        for index, measured in enumerate(readings):
            parts.estimator.update(Reading(index, measured, at.u, at.u, at.d, at))
            stamps.append(time.process_time())
    return (stamps[-1] - stamps[1]) / count


def main() -> None:
    print("## The unscented filter\n\nThe estimator's mean CPU time for a sample.\n")
    rows = []
    for plant in SAMPLES:
        extended, unscented = (sample_time(plant, name) for name in ("ekf", "ukf"))
        rows.append([f"`{plant}`", duration(extended), duration(unscented), f"{unscented / extended:.0f}"])
    print(table(["plant", "`ekf`", "`ukf`", "ratio"], rows))
