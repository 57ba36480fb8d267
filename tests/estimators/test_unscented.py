"""The unscented filter where the model is not linear. On linear plants, see test_kalman_properties.py."""

import casadi as ca
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import sqrtm

from loopwright.base.errors import SolveFailure, UserError
from loopwright.checks.linear_loop import broken_loop
from loopwright.estimators.sigma_points import SigmaPoints, root_of
from loopwright.job.parts import built_parts
from loopwright.model.from_dompc import import_do_mpc
from support import config_of, run

NO_OFFSETS = "estimator.offset_free=false estimator.disturbances=[]"


def build(kind):
    model = import_do_mpc().model.Model("discrete" if kind == "map" else "continuous")
    x, u = model.set_variable("_x", "x"), model.set_variable("_u", "u")
    if kind == "map":
        w = model.set_variable("_x", "w")
        model.set_rhs("x", 0.8 * x + 0.3 * ca.sin(w) + u)
        model.set_rhs("w", 0.5 * w + 0.2 * x * w)
        model.set_expression("y", x + 0.3 * w**2 + 0.1 * x**3)
    elif kind == "ripple":  # an encoder whose error repeats with every tooth
        model.set_rhs("x", (u - x) / 10)
        model.set_expression("y", x + 0.02 * ca.sin(150 * x))
    elif kind == "root":  # a tank whose outflow is read, with no guard against a negative level
        model.set_rhs("x", (u - ca.sqrt(x)) / 20)
        model.set_expression("y", ca.sqrt(x))
    else:  # a tank with a strongly curved gauge
        model.set_rhs("x", (u - x * x) / 10)
        model.set_expression("y", ca.exp(2 * x))
    model.setup()
    return model


def plant(kind, at=0.0, **more):
    states = {"_all": {"initial": at}}
    block = {"model": f"{__file__}:build", "arguments": {"kind": kind}, "sample_time": 1, "period": 30}
    signals = {"inputs": {"u": {"nominal": at, "step": 0.5}}, "outputs": {"y": {"step": 1, "noise": 0.05}}}
    return block | signals | {"states": states} | more


@pytest.fixture
def run_on(tmp_path):
    def running(block, *keys):
        (tmp_path / "plant").mkdir(exist_ok=True)
        (tmp_path / "plant" / "mine.yaml").write_text(yaml.safe_dump(block, sort_keys=False))
        words = ("plant=mine", "scenario=steady", "controller=open_loop", "estimator=ukf", *" ".join(keys).split())
        result = run(*{word.split("=")[0]: word for word in words}.values(), config_dir=tmp_path)
        assert result.complete, result.message
        return result

    return running


@pytest.mark.parametrize(("alpha", "beta", "kappa"), [(1, 2, None), (0.5, 2, 0), (1, 0, 1)])
def test_it_is_the_textbook_unscented_filter(run_on, alpha, beta, kappa):
    keys = f"estimator.alpha={alpha} estimator.beta={beta} estimator.kappa={'null' if kappa is None else kappa}"
    keys += " estimator.initial_error=1 estimator.process_noise=2 scenario.duration=20 scenario.noise=true"
    block = plant("map", operating_point="none")
    wiggle = "scenario.inputs.u=[{sine:{amplitude:0.2,period:7}}] scenario.corruption.y=[{at:5,until:8,missing:true}]"
    result = run_on(block, keys, wiggle, "scenario.initial_state.w=1 estimator.initial_state.w=0.5")
    rows, steps = result.trajectory, np.array([result.record["variables"]["states"][name]["step"] for name in "xw"])

    scale = alpha**2 * (2 + (1 if kappa is None else kappa))
    of_mean = np.r_[1 - 2 / scale, np.full(4, 0.5 / scale)]
    of_covariance = of_mean + np.r_[1 - alpha**2 + beta, np.zeros(4)]

    def points(mean, P):
        deviations = np.sqrt(np.diag(P))[:, None]
        root = np.sqrt(scale) * deviations * sqrtm(P / deviations / deviations.T)
        return mean[:, None] + np.hstack([np.zeros((2, 1)), root, -root])

    mean, P, expected = np.array([0, 0.5]), np.diag(steps**2), []
    for u, reading in zip(rows.u, rows.y_meas, strict=True):
        if not np.isnan(reading):
            x, w = X = points(mean, P)
            y = x + 0.3 * w**2 + 0.1 * x**3
            errors = y - y @ of_mean
            variance = errors**2 @ of_covariance + 0.05**2
            gain = (X - mean[:, None]) * errors @ of_covariance / variance
            mean, P = mean + gain * (reading - y @ of_mean), P - variance * np.outer(gain, gain)
        expected.append(mean)
        x, w = points(mean, P)
        X = np.array([0.8 * x + 0.3 * np.sin(w) + u, 0.5 * w + 0.2 * x * w])
        mean = X @ of_mean
        P = (X - mean[:, None]) * of_covariance @ (X - mean[:, None]).T + np.diag((2 * steps) ** 2 / 30)
    assert rows[["x_est", "w_est"]].to_numpy() == approx(np.array(expected), abs=1e-9)


def test_it_follows_a_load_through_a_rippled_sensor_whose_slopes_trap_the_extended_filter(run_on):
    """The reading is never more than 0.02 from x, besides its noise of 0.05, but its slope swings between -2 and 4."""
    keys = "scenario.noise=true scenario.duration=120 scenario.disturbances.u_load=[{at:10,to:1},{at:60,to:-0.5}]"
    for seed in range(3):
        errors = {}
        for name in ("ekf", "ukf"):
            rows = run_on(plant("ripple"), keys, f"estimator={name} seed={seed}").trajectory
            errors[name] = np.sqrt(np.mean((rows.x_est - rows.x) ** 2))
        assert errors["ukf"] < 0.07 and errors["ekf"] > 2 * errors["ukf"]


@pytest.mark.parametrize("limit", ["plant.states.x.min=0", ""], ids=["declared", "undeclared"])
def test_sigma_points_at_a_negative_level_do_no_harm(run_on, limit):
    keys = "scenario.inputs.u=[{at:0,to:0.1}] scenario.duration=150 estimator.process_noise=1 plant.outputs.y.noise=0.2"
    result = run_on(plant("root", 1.0), keys, NO_OFFSETS, limit)
    last = result.trajectory.iloc[-1]
    assert result.metrics["failures"] == 0
    assert last.x == approx(0.01, rel=1e-3)
    assert 0 < last.x_est < 0.1


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6))
def test_a_linear_function_is_transformed_exactly_and_only_within_its_limits(seed):
    random = np.random.default_rng(seed)
    matrix, root = random.normal(size=(3, 4)), random.normal(size=(4, 3)) * random.choice([0, 1e-3, 1, 10], (4, 1))
    low, high = np.array([0, 0, -1, -np.inf]), np.array([np.inf, 0.1, 0, np.inf])
    mean, covariance = np.clip(random.normal(size=4), low, high), root @ root.T

    def function(at):
        assert (low < at).all() and (at < high).all()
        if at[3] < mean[3] - 5 and (at[:3] == np.clip(at[:3], low[:3] + 1e-3, high[:3] - 1e-3)).all():
            raise SolveFailure("an undeclared limit")
        return matrix @ at

    found = SigmaPoints(1, 2, -1, low, high).transform(function, mean, root_of(covariance))
    assert found.central + found.shift == approx(matrix @ mean, abs=1e-7)
    assert found.slopes @ found.slopes.T + found.remainder == approx(matrix @ covariance @ matrix.T, abs=1e-6)


STEPS = "scenario.duration=200 scenario.setpoints.y=9 scenario.disturbances.u_load=[{at:20,to:0.2}]"


@pytest.mark.parametrize(
    ("keys", "mean"),
    [
        ("controller=lmpc", "weighted"),
        ("controller=rti controller.horizon=10", "weighted"),
        ("controller=lmpc estimator.mean=central", "central"),
        ("controller=rti controller.horizon=10 plant.inputs.u.dead_time=2.5", "weighted"),
        ("controller=lmpc plant.outputs.y.dead_time=2.5 plant.outputs.y.interval=2", "central"),
    ],
)
def test_no_offset_is_left_although_the_gauge_is_curved(run_on, keys, mean):
    result = run_on(plant("curved", 1.0), keys, STEPS, "plant.outputs.y.noise=0.5")
    assert result.record["tuning"]["estimator"]["mean"] == mean
    assert result.trajectory.y.iloc[-1] == approx(9, abs=1e-4)
    assert result.metrics["failures"] == 0


def test_with_dead_times_and_missing_samples_it_equals_the_kalman_filter(run_on, monkeypatch):
    monkeypatch.setattr("loopwright.estimators.unscented._is_linear", lambda *_: False)  # or no sigma point is drawn
    block = {
        "sample_time": 1,
        "inputs": {"u": {"nominal": 3e4}},
        "disturbances": {"d": {"nominal": 0, "step": 1e-5}},
        "outputs": {"y": {"step": 1, "dead_time": 1.4, "interval": 2}, "w": {"step": 1e-6}},
        "transfer": {
            "y": {"u": "2e-4 * exp(-2.4*s) / (5*s + 1)", "d": "1e5 * exp(-3*s) / (3*s + 1)"},
            "w": {"u": "1e-10 * (2*s + 1) / (4*s + 1)", "d": "-0.1 / (6*s + 1)"},
        },
    }
    keys = "controller=lmpc scenario=sim4 scenario.duration=30 scenario.corruption.w=[{at:8,until:12,missing:true}]"
    kalman, unscented = (run_on(block, keys, f"estimator={name}").trajectory for name in ("kf", "ukf"))
    for name in ("u", "y_est", "w_est", "d_est"):
        assert np.abs(unscented[name] - kalman[name]).max() < 1e-6 * np.ptp(kalman[name])


def test_its_linear_form_is_the_extended_filters():
    responses = []
    for name in ("ekf", "ukf"):
        with built_parts(config_of("controller=lmpc", f"estimator={name}")) as parts:
            loop = broken_loop(parts.plant, parts.estimator, parts.controller)
        responses.append(loop.C @ np.linalg.solve(np.exp(0.1j) * np.eye(len(loop.A)) - loop.A, loop.B))
    assert responses[1] == approx(responses[0])


@pytest.mark.parametrize(
    ("key", "message"),
    [("kappa=-6", "with 6 unknowns it must be above -6"), ("beta=0", "could turn negative below 0.5")],
)
def test_weights_that_give_no_covariance_are_refused(key, message):
    with pytest.raises(UserError, match=message):
        run("estimator=ukf", f"estimator.{key}")
