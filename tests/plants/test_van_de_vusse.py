"""The van de Vusse reactor against ACADO's and do-mpc's published values, and against an independent scipy model."""

import numpy as np
import pytest
from loop_support import built_in, job
from pytest import approx
from scipy.optimize import minimize_scalar

from loopwright.model.linear import linearise

STATES = ["cA", "cB", "T", "TK"]
CLASSIC = ("plant=van_de_vusse", "scenario=steady")
HOT = ("plant=van_de_vusse_robust", "scenario=van_de_vusse_robust/setpoint")


def state_after(time, *words, **inputs):
    held = (f"scenario.inputs.{name}={value}" for name, value in inputs.items())
    result = job(*words, "controller=open_loop", "plant.sample_time=0.005", f"scenario.duration={time}", *held)
    return [result.record["final"][name] for name in STATES]


def steady_product(F):
    return built_in(*CLASSIC, f"plant.inputs.F.nominal={F}").nominal.x[1]


def test_nominal_point_is_the_published_one():
    assert built_in(*CLASSIC).nominal.x == approx([2.14021053, 1.09030436, 114.191084, 112.906593], rel=5e-9)


def test_eigenvalues_at_the_nominal_point():
    plant = built_in(*CLASSIC)
    poles = linearise(plant.dynamics, plant.nominal, ["cB"]).poles
    assert np.sort(poles) == approx([-117.81, -37.440, -20.516, -13.659], rel=5e-5)


@pytest.mark.parametrize(("F", "cB"), [(5, 0.931484), (10, 1.059814), (20, 1.066536), (35, 0.891433)])
def test_steady_product_concentration(F, cB):
    assert steady_product(F) == approx(cB, abs=5e-7)


def test_gain_changes_sign_at_the_greatest_yield():
    best = minimize_scalar(lambda F: -steady_product(F), bounds=(14, 16), options={"xatol": 1e-4})
    assert (best.x, -best.fun) == (approx(14.743, abs=5e-4), approx(1.09065, abs=5e-6))


def test_more_feed_dilutes_the_product_before_it_recovers():
    assert state_after(0.02, *CLASSIC, F=20)[1] == approx(1.024054, abs=1e-6)
    assert state_after(0.1, *CLASSIC, F=20) == approx([2.558487, 1.051235, 113.63206, 112.30313], rel=6e-7)


def test_published_first_move_leads_to_the_published_state():
    after = state_after(0.005, *HOT, F=10.207752, Q=-108.913805)
    assert after == approx([0.797452, 0.542705, 133.960449, 131.369898], abs=2e-6)


@pytest.mark.parametrize(
    ("mismatch", "expected"),
    [
        ("{}", [1.312476, 0.895891, 133.67682, 128.87929]),
        ("{alpha:0.95,beta:0.9}", [0.986296, 0.697859, 139.55611, 133.73449]),
    ],
)
def test_step_response_with_the_hot_feed(mismatch, expected):
    assert state_after(0.05, *HOT, f"scenario.mismatch={mismatch}", F=20, Q=-4000) == approx(expected, rel=1e-6)


def test_startup_reaches_the_nominal_point_in_time():
    result = job("plant=van_de_vusse", "scenario=van_de_vusse/startup", "controller=nmpc")
    assert (result.metrics["failures"], result.warnings) == (0, [])
    assert len(result.trajectory) * result.record["sample_time"] * 3600 == approx(1500)
    assert [result.record["final"][name] for name in STATES] == approx([2.1402, 1.0903, 114.191, 112.907], abs=2e-3)
    errors = np.array([result.trajectory[name] - result.trajectory[f"{name}_sp"] for name in STATES])
    assert result.metrics["NISE"] == approx(np.mean([0.2, 1, 0.5, 0.2] @ errors**2))
