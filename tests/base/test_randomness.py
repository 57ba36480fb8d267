"""Random numbers in the user's own code come from the job's seed."""

import random

import numpy as np
import pytest
from lag_support import run_lag

CODE = """
import random
import numpy as np

def by_numpy(): return {"y": np.random.randn()}
def by_random(): return {"y": random.gauss(0, 1)}
def by_argument(rng): return {"y": rng.normal()}

class ByClass:
    def __init__(self, rng): self.rng = rng
    def __call__(self): return {"y": self.rng.normal()}

class Dither:
    def __init__(self, plant): self.start = random.random()
    def decide(self, sample): return [self.start + np.random.rand() + random.random()]

class OwnDither:
    def __init__(self, plant, rng): self.rng = rng
    def decide(self, sample): return [self.rng.random()]
    def update(self, reading): return [self.rng.random()]
"""


@pytest.fixture(scope="module")
def code(tmp_path_factory):
    path = tmp_path_factory.mktemp("own") / "chance.py"
    path.write_text(CODE)
    return path


def own(section, code, name):
    return f"{section}.kind=custom", f"{section}.factory={code}:{name}"


@pytest.mark.parametrize("step", ["by_numpy", "by_random", "by_argument", "ByClass"])
def test_noise_of_a_true_step_goes_by_the_seed_and_not_by_the_controller(code, step):
    def noise(seed, *controller):
        return run_lag(f"plant.true_step={code}:{step}", f"seed={seed}", *controller, samples=4).trajectory.y[1:]

    first = noise(1, "controller=open_loop")
    assert first.nunique() == 3
    assert first.equals(noise(1, *own("controller", code, "Dither")))
    assert (first != noise(2, "controller=open_loop")).all()


@pytest.mark.parametrize("name", ["Dither", "OwnDither"])
def test_own_classes_repeat_by_seed_and_leave_the_callers_generators_alone(code, name):
    def draws(seed):
        keys = (*own("controller", code, name), *own("estimator", code, "OwnDither"), f"seed={seed}")
        return run_lag(*keys, samples=3).trajectory[["u", "y_est"]].to_numpy()

    def callers(meanwhile):
        np.random.seed(5), random.seed(5), np.random.randn()  # leaves a second normal number in store
        return meanwhile(), (np.random.randn(), random.random())

    first, after = callers(lambda: draws(1))
    assert after == callers(lambda: None)[1]
    assert len(np.unique(first)) == 6
    assert (first == draws(1)).all() and (first != draws(2)).all()
