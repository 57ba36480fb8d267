"""True plants that slide along a switch, and those with a rootfinder inside."""

import casadi as ca
import numpy as np
import pytest
from loop_support import loop, toy
from pytest import approx

from loopwright.controllers.open_loop import OpenLoop
from loopwright.estimators.direct import Unfiltered
from loopwright.model.from_dompc import import_do_mpc


def build(kind):
    model = import_do_mpc().model.Model("discrete" if kind == "discrete root" else "continuous")
    x, u, d, tau = (model.set_variable(*each) for each in (("_x", "x"), ("_u", "u"), ("_tvp", "d"), ("_p", "tau")))
    if "root" in kind:
        unknown, square = ca.SX.sym("unknown"), ca.SX.sym("square")
        residual = ca.Function("residual", [unknown, square], [unknown**2 - square])
        force = ca.rootfinder("inner", "newton", residual, {"max_iter": 30})(1, x)
    elif kind == "dae":
        force = model.set_variable("_z", "friction")
        model.set_alg("law", force - ca.sign(x))
    elif kind == "thermostat":
        force = ca.if_else(ca.logic_and(x < 300, x > 0), -4, 0)
    else:
        force = {"sign": ca.sign(x), "if_else": ca.if_else(x > 0, 1, -1)}[kind]
    model.set_expression("force", force)
    model.set_rhs(
        "x", (u + d - (1 if kind == "logged root" else force)) / tau + (x if model.model_type == "discrete" else 0)
    )
    return model


def plant(kind, start, **keys):
    return toy(kind, start=start, model=f"{__file__}:build", expressions={"force": {}}, **keys)


@pytest.mark.parametrize(("kind", "push"), [("sign", 0), ("sign", 0.4), ("if_else", 0.4), ("dae", 0.4)])
def test_dry_friction_sticks_at_zero_and_breaks_away(kind, push):
    result = loop(plant(kind, 1.37), duration=9, inputs={"u": [{"to": push}, {"at": 6, "to": -3}]})
    rows, t = result.trajectory, np.arange(9)
    assert rows.x.to_numpy() == approx(np.maximum(1.37 - (1 - push) * t, 0) - 2 * np.maximum(t - 6, 0), abs=1e-7)
    assert rows.force[3:6].to_numpy() == approx(push, abs=0.02)
    assert "switch in x" in result.notes[0]


def test_ideal_thermostat_holds_its_level_with_the_mean_power():
    rows = loop(plant("thermostat", 295), duration=6, inputs={"u": -1}).trajectory
    assert rows.x.to_numpy() == approx([295, 298, 300, 300, 300, 300], rel=1e-7)
    assert rows.force[2:].to_numpy() == approx(-1, abs=0.02)


@pytest.mark.parametrize("push", [-2, -2.3, -3])
def test_switch_is_crossed_at_the_right_time_and_needs_no_ramp(push):
    result = loop(plant("sign", 1), duration=2, inputs={"u": push})
    assert (result.final["x"], result.notes) == (approx((push + 1) * (2 - 1 / (1 - push)), abs=1e-7), ())


def test_collocation_names_the_switch_on_which_it_fails():
    result = loop(plant("sign", 1.37, collocation={"elements": 2}), duration=4, inputs={"u": 0.4})
    assert result.outcome == "plant_fault" and "switch in x, smooth that" in result.message


@pytest.mark.parametrize("kind", ["root", "discrete root", "logged root"])
def test_rootfinder_that_fails_ends_the_run_with_its_name_and_the_rows(kind):
    result = loop(plant(kind, 4), duration=20, inputs={"u": -0.3})
    assert result.outcome == "plant_fault" and "the function inner stopped" in result.message
    assert 3 <= len(result.trajectory) <= 4


def test_rootfinder_that_fails_only_at_a_trial_step_does_no_harm():
    result = loop(plant("root", 4, parameters={"tau": 0.02}), duration=2, inputs={"u": 0.5})
    assert result.final["x"] == approx(0.25)


def test_rootfinder_that_fails_in_a_prediction_is_a_failed_solve():

    def predict(owner, x):
        owner.plant.dynamics.values(owner.plant.nominal._replace(x=np.array([x])), ["force"])

    class Predicting(OpenLoop):
        def decide(self, sample):
            predict(self, -0.7 if sample.index == 1 else 1.0)
            return super().decide(sample)

    class Filtering(Unfiltered):
        def update(self, reading):
            predict(self, -0.7 if reading.index == 2 else 1.0)
            return super().update(reading)

    status = loop(plant("root", 4), Predicting, Filtering, duration=4, inputs={"u": 2}).trajectory.status
    assert [text.partition(" inner")[0] for text in status] == ["ok", "the function", "estimator: the function", "ok"]
