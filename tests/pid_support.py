"""PID runs on the plants of tests/configs/regulatory. `path` rests at u = 50, d = 10 and y = 800."""

import numpy as np

from loopwright.controllers.pid.controller import Pid
from loopwright.model.plant import load_plant
from support import ROOT, config_of, run

PLANTS = ROOT / "tests/configs/regulatory"


def path(u, d=None, dt=1):
    """The words for a plant with these transfer functions. Unless it has its own, d is a load on the input."""
    paths = (f'plant.transfer.y.u="{u}"', f'plant.transfer.y.d="{d or u}"')
    return "plant=path", f"plant.sample_time={dt}", *paths


def step(name, size=1, at=0, block="setpoints"):
    return f"scenario.{block}.{name}=[{{at: {at}, offset: {size}}}]"


def load(name="d", size=1, at=0):
    return step(name, size, at, "disturbances")


def built(*words):
    config = config_of("controller=pid", *words, config_dir=PLANTS)
    return Pid(load_plant(config.plant), config.controller)


def scheme(*words):
    return built(*words).tuning["scheme"]


def gains(*words, name="y"):
    loop = built(*words).tuning["loops"][name]
    return loop["kc"], loop["ti"], loop["td"]


def rows(duration, *words):
    result = run("controller=pid", "scenario=steady", f"scenario.duration={duration}", *words, config_dir=PLANTS)
    assert result.complete, result.message
    return result.trajectory


def error(table, name="y"):
    return (table[f"{name}_sp"] - table[name]).to_numpy()


def iae(table, name="y"):
    return np.abs(error(table, name)).sum() * table.time[1]


def variation(table, name="u", rest=50):
    return np.abs(np.diff(table[name], prepend=rest)).sum()
