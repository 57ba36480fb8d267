"""The warnings of a loop that is stable at the nominal point and still does not settle, and of unfit derived steps."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopwright.checks.cycles import turning_points
from support import plant_of, run

MODELS = '''
from do_mpc.model import Model


def build(bend=0.0):
    """A lag whose steady value, 2 u - bend u², peaks at u = 1 / bend."""
    model = Model("continuous")
    y, u, d = (model.set_variable(*each) for each in (("_x", "y"), ("_u", "u"), ("_tvp", "d")))
    model.set_rhs("y", (2 * u - bend * u**2 + d - y) / 10)
    model.setup()
    return model
'''
PLANT = """
model: hill.py:build
sample_time: 1
period: 40
states: {y: {initial: 0}}
inputs: {u: {nominal: 0, min: -30, max: 30}}
disturbances: {d: {nominal: 0, step: 1}}
outputs: {y: {step: 1}}
"""
STEP = "scenario.setpoints.y=1"
# Under a gain kc, y⁺ = a y - b kc y, which oscillates for ever from kc = (1 + a) / b on.
A = math.exp(-0.1)
ULTIMATE = (1 + A) / (2 * (1 - A))
P = ("controller=pid", f"controller.kc={ULTIMATE / 2}", "controller.ti=0", "controller.td=0")


@pytest.fixture(scope="module")
def warnings_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hill")
    (folder / "plant").mkdir()
    (folder / "plant/hill.py").write_text(MODELS)
    (folder / "plant/hill.yaml").write_text(PLANT)

    def warnings_of(*words):
        result = run("plant=hill", "scenario=steady", "scenario.duration=120", *words, config_dir=folder)
        assert result.complete
        return {warning.code: warning.message for warning in result.warnings}

    return warnings_of


@pytest.mark.parametrize("noise", ["false", "true"])
def test_a_true_gain_beyond_the_ultimate_one_is_a_limit_cycle(warnings_of, noise):
    words = (*P, STEP, f"scenario.noise={noise}")
    assert "every 2 s" in warnings_of(*words, "scenario.input_gain=2.1")["limit_cycle"]
    assert not warnings_of(*words, "scenario.input_gain=1.9")


def test_a_cycle_is_found_although_a_later_setpoint_ends_it(warnings_of):
    # At u = -5 the gain is twice the nominal one, and beyond that it is more.
    words = ("plant.arguments.bend=0.2", "scenario.setpoints.y={until:60,to:-20}")
    assert "up to t = 60 s" in warnings_of(*P, *words)["limit_cycle"]


def test_an_unstable_design_is_told_once(warnings_of):
    assert list(warnings_of(*P, STEP, f"controller.kc={1.1 * ULTIMATE}")) == ["unstable_loop"]


@pytest.mark.parametrize(
    "cause",
    [
        "scenario.disturbances.d.sine={amplitude:30,period:8}",
        "scenario.setpoints.y.sine={amplitude:3,period:8}",
        "scenario.disturbances.d.ou={std:40,time_constant:1}",
        f"scenario.stiction=5 {STEP}",
    ],
)
def test_a_loop_that_is_driven_to_swing_gets_no_warning(warnings_of, cause):
    for seed in range(5):
        assert not warnings_of("controller=pid", *cause.split(), f"seed={seed}")


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.floats(-3, 3), min_size=1, max_size=40))
def test_turning_points_alternate_and_are_the_extremes_between_their_neighbours(numbers):
    values = np.array(numbers)
    turns = turning_points(values, 1.0)
    swings = np.diff(values[turns])
    assert (np.abs(swings) > 1).all() and (swings[1:] * swings[:-1] < 0).all()
    for before, turn, after in zip(turns, turns[1:], turns[2:], strict=False):
        assert values[turn] in (values[before : after + 1].min(), values[before : after + 1].max())


@pytest.mark.parametrize("controller", ["pid", "lmpc"])
def test_a_linear_controller_that_goes_over_the_peak_is_told(warnings_of, controller):
    # The peak is y = 2 at u = 2.
    words = (f"controller={controller}", "plant.arguments.bend=0.5", "plant.inputs.u.max=5")
    assert "steady gain from u to y" in warnings_of(*words, "scenario.setpoints.y=2.5")["gain_changes_sign"]
    assert not warnings_of(*words, "scenario.setpoints.y=2.5", "plant.inputs.u.max=1.9")


def test_nonlinear_mpc_stays_on_the_peak(warnings_of):
    assert not warnings_of(
        "controller=nmpc", "plant.arguments.bend=0.5", "scenario.setpoints.y=2.5", "scenario.duration=30"
    )


@pytest.mark.parametrize(
    ("plant", "output", "words"), [("boiler_turbine", "L", "near zero"), ("column_a", "yD", "x_41 is only 0.01 from")]
)
def test_a_derived_step_that_does_not_suit_the_output_is_told(plant, output, words):
    (warning,) = plant_of(f"plant={plant}", f"plant.outputs.{output}.step=null").warnings
    assert warning.code == "derived_step" and words in warning.message


def test_ordinary_derived_steps_get_no_warning():
    assert not plant_of("plant=boiler_turbine", "plant.outputs.p.step=null", "plant.outputs.P.step=null").warnings
