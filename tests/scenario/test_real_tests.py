"""A run tests what it seems to: something happens, and to the plant that was meant."""

import numpy as np
import pytest
from pytest import approx

from loopwright.base.errors import UserError
from support import run

MODEL = """
from do_mpc.model import Model

def build(idle=False, dt=1):
    model = Model("discrete")
    x, u, v = (model.set_variable(*each) for each in (("_x", "x"), ("_u", "u"), ("_u", "v")))
    model.set_rhs("x", x + dt * (u + 2 * v - x) / 4)
    if idle:
        model.set_expression("miss", x - model.set_variable("_tvp", "goal"))
    return model
"""
PLANT = "{model: 'model.py:build', sample_time: 1, states: {x: {initial: 0}}, inputs: {_all: {nominal: 1}}}"
IDLE = ("plant.arguments.idle=true", "plant.disturbances.goal.nominal=3")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    for name, text in {"plant/model.py": MODEL, "plant/own.yaml": PLANT, "scenario/empty.yaml": "# to do\n"}.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return lambda *keys: run("plant=own", "controller=open_loop", "scenario=sim3", *keys, config_dir=folder)


def test_variable_that_enters_no_equation_leaves_the_loads_as_they_are(own):
    plain, idle = own().trajectory, own(*IDLE).trajectory
    assert np.ptp(plain.x) > 0.01
    assert idle[["x", "u_load", "v_load"]].to_numpy() == approx(plain[["x", "u_load", "v_load"]].to_numpy())


def test_variable_that_enters_an_output_is_a_disturbance(own):
    rows = own(*IDLE, "plant.outputs.miss.step=1").trajectory
    assert "u_load" not in rows and np.ptp(rows.miss) > 0.01


def test_empty_scenario_is_refused(own):
    with pytest.raises(UserError, match=r"empty\.yaml is empty"):
        own("scenario=empty")


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        (["plant.sample_time=2"], True),
        (["scenario.plant.sample_time=2"], True),
        (["plant.sample_time=1.0"], False),
        (["plant.sample_time=2", "plant.written_sample_time=2"], False),
        (["plant.sample_time=2", "plant.arguments.dt=${plant.sample_time}"], False),
    ],
)
def test_another_sample_time_for_a_discrete_model_gets_a_warning(own, keys, warns):
    assert ("discrete_sample_time" in [warning.code for warning in own(*keys).warnings]) == warns
