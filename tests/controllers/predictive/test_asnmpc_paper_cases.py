"""The cases of Lozano Santamaría and Gómez (2016), against the values of an independent implementation."""

from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
from pytest import approx

from loopwright.base.errors import UserError
from loopwright.job.parts import built_parts
from loopwright.scenario.sample import Outlook, Sample
from support import config_of, plant_of, run

BATCH = ("plant=penicillin", "scenario=penicillin/batch")
PERFECT = ("scenario.mismatch={k1:13.1,k2:0.94,k3:1.71}",)
UNCORRECTED = ("controller=asnmpc", "controller.correction=none")
TRIP = ("plant=car", "scenario=car/round_trip")
SINE = ("plant=extractive", "scenario=extractive/feed_sine")


@cache
def batch(*overrides):
    result = run(*BATCH, *overrides)
    assert (result.outcome, result.metrics["failures"]) == ("complete", 0)
    return result


@contextmanager
def reactor_controller(*overrides):
    """A function of (solved at, measured at), each a pair X, P, that gives the temperature and the plan."""
    with built_parts(config_of(*BATCH, *overrides)) as parts:
        plant, controller = parts.plant, parts.controller
        outlook = Outlook(np.zeros((1, 2)), *np.full((2, 1, 2), np.nan), np.zeros((1, 0)), False, np.zeros(0, bool))

        def sample(x):
            point = plant.nominal._replace(x=np.array(x))
            return Sample(0, 0.0, 50, point.x, point, point.u, np.zeros(1, bool), outlook)

        def answer(expected, measured=None):
            controller.begin(sample(expected))
            return controller.decide(sample(expected if measured is None else measured))[0], controller.plan()

        yield answer


@pytest.mark.parametrize(
    ("keys", "X", "P", "theta"),
    [
        (("controller=empc", *PERFECT), 0.9400, 1.1731, [29.73, 27.34, 25.22, 25.00]),
        (("controller=asnmpc", *PERFECT), 0.9400, 1.1731, [29.73, 27.34, 25.22, 25.00]),
        (("controller=empc",), 0.7578, 1.0963, [29.73, 26.96, 25.51, 25.44]),
        (("controller=asnmpc",), 0.7577, 1.0963, [29.73, 26.96, 25.51, 25.44]),
        (("controller=asnmpc", "controller.solver=sqp"), 0.7577, 1.0963, [29.73, 26.96, 25.51, 25.44]),
        (UNCORRECTED, 0.7541, 1.0978, [29.73, 26.96, 25.42, 25.35]),
        (("controller=empc", "controller.shrinking=true", *PERFECT), 0.8254, 1.1791, [29.73, 27.34, 25.22, 21.20]),
        (("controller=asnmpc", "controller.shrinking=true", *PERFECT), 0.8254, 1.1791, [29.73, 27.34, 25.22, 21.20]),
    ],
)
def test_the_batch_ends_as_in_the_reference(keys, X, P, theta):
    result = batch(*keys)
    assert (result.record["final"]["X"], result.metrics["yield_final"]) == approx((X, P), abs=5e-4)
    assert result.trajectory.theta[[0, 10, 20, 49]].tolist() == approx(theta, abs=0.02)


def test_the_first_plan_is_that_of_the_reference():
    with reactor_controller("controller=empc") as answer:
        _, plan = answer((0.02, 0.0))
    assert plan.states[-1] == approx([0.9228, 1.1741], abs=5e-4)
    assert plan.inputs[[0, 10, 49], 0] == approx([29.73, 27.34, 24.69], abs=0.02)


@pytest.mark.parametrize("keys", [(), ("controller.correction=path",), ("controller.solver=sqp",)])
def test_the_error_of_the_step_falls_with_the_square_of_the_surprise(keys):
    with reactor_controller("controller=asnmpc", *keys) as answer:
        at_rest = answer((0.3, 0.05))[0]
        slope = (answer((0.3, 0.05), (0.301, 0.05))[0] - at_rest) / 0.001
        errors = [answer((0.3, 0.05), (X, 0.05))[0] - answer((X, 0.05))[0] for X in (0.34, 0.32, 0.31)]
        plan = answer((0.3, 0.05), (0.34, 0.05))[1]
    assert (at_rest, slope) == approx((27.272, -5.953), abs=0.005)
    assert np.abs(errors) == approx([0.0100, 0.0026, 0.00065], rel=0.03)
    assert plan.states[0] == approx([0.34, 0.05])


@pytest.mark.parametrize(("keys", "gap"), [(("controller=asnmpc",), 0.003), (UNCORRECTED, 0.105)])
def test_the_correction_stands_in_for_solving_again(keys, gap):
    rows = batch(*keys).trajectory
    with reactor_controller("controller=empc") as answer:
        solved = [answer(x)[0] for x in rows[["X", "P"]].to_numpy()]
    assert np.abs(rows.theta - solved).max() == approx(gap, abs=0.001)


def test_a_wrong_model_mispredicts_the_biomass_but_hardly_the_penicillin():
    rows = batch("controller=asnmpc").trajectory
    X, P, theta = (rows[name].to_numpy()[:-1] for name in ("X", "P", "theta"))
    warm, cold = ((1 - 0.005 * (theta - best) ** 2) / 0.875 for best in (30, 20))
    rate, capacity = 13.1 * warm, 0.94 * warm
    growth = 1 + X / capacity * np.expm1(rate * 0.02)  # the logistic equation in closed form
    next_X, next_P = X * np.exp(rate * 0.02) / growth, P + 1.71 * cold * capacity / rate * np.log(growth)
    assert np.abs(rows.X[1:] - next_X).max() == approx(0.040, abs=5e-4)
    assert np.abs(rows.P[1:] - next_P).max() == approx(0.0023, abs=5e-5)


@pytest.mark.parametrize("controller", ["nmpc", "asnmpc"])
def test_the_car_goes_round_on_the_rail_and_within_the_speed_limit(controller):
    result = run(*TRIP, f"controller={controller}")
    rows = result.trajectory
    assert result.metrics["failures"] == 0
    expected = [[0.5893, 0.0960], [0.9998, 0.4890], [0.6099, 0.8962]]
    assert rows.loc[[30, 60, 90], ["x", "y"]].to_numpy() == approx(np.array(expected), abs=0.002)
    assert rows.time[np.hypot(rows.x, rows.y - 1) < 0.01].min() == approx(121, abs=1)
    assert rows.time[(np.hypot(rows.x, rows.y) < 0.01) & (rows.time > 150)].min() == approx(272, abs=2)
    assert np.hypot(rows.v_x, rows.v_y).max() == approx(0.02, abs=1e-6)
    assert (rows.x**2 + 4 * (rows.y - 0.5) ** 2).to_numpy() == approx(1, abs=1e-6)


def test_the_sign_of_the_guess_picks_the_side_of_the_rail():
    assert run(*TRIP, "controller.input_guess.v_x=-0.02", "scenario.duration=31").trajectory.x[30] == approx(
        -0.5893, abs=0.002
    )


@pytest.mark.parametrize(("plant", "fitting"), [("car", "car/round_trip"), ("penicillin", "penicillin/batch")])
def test_a_standard_scenario_is_refused_where_there_is_no_steady_state(plant, fitting):
    with pytest.raises(UserError, match=fitting):
        config_of(f"plant={plant}", "scenario=sim1")


def test_the_extractive_column_starts_at_its_economic_optimum():
    plant = plant_of("plant=extractive")
    values = plant.dynamics.values(plant.nominal, ["L_R", "Q", "D", "B", "Q_C", "profit", "purity"])
    assert values == approx([0.7792, 93.864, 1.3399, 0.9434, 82.54, 40.10, 99.5], rel=2e-4)


def test_with_its_inputs_held_the_extractive_column_loses_its_purity_under_the_sine():
    rows = run(*SINE, "controller=open_loop", "~scenario.state_noise", "scenario.duration=95").trajectory
    assert rows.x_D[[6, 12, 18]].tolist() == approx([0.9427, 0.9733, 0.9962], abs=5e-4)
    assert (rows.time[rows.x_D.idxmin()], rows.x_D.min()) == approx((35, 0.9387), abs=5e-4)


@pytest.mark.slow
def test_asnmpc_holds_the_purity_under_the_sine_and_the_noise():
    # With the inputs held, the purity is under 99 mol% by the last of these samples.
    result = run(*SINE, "controller=asnmpc", "scenario.duration=25")
    rows = result.trajectory
    assert (result.outcome, result.metrics["failures"]) == ("complete", 0)
    assert rows.purity.between(99.4, 99.8).all()
    assert rows.Q.to_numpy() == approx(93.864, abs=0.5)
    assert result.metrics["profit_mean"] == approx((30 * rows.D - 0.001 * rows.Q).mean())


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["pid", "lmpc", "asnmpc"])
def test_the_extractive_columns_tuning_rejects_a_step_in_the_feed(controller):
    step = ("plant=extractive", "scenario=sim3", "scenario.disturbances={z_E:[{at:5,offset:-1 step}]}")
    keys = (*step, "~scenario.disturbances._odd", "~scenario.disturbances._even", "scenario.duration=60")
    held, controlled = (run(*keys, f"controller={name}").metrics for name in ("open_loop", controller))
    assert controlled["failures"] == 0
    assert controlled["NISE_x_D"] < held["NISE_x_D"] / 2
