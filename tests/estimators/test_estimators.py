import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import LinearConstraint, minimize

from loopwright.base.errors import SolveFailure, UserError
from loopwright.estimators.base import Reading
from loopwright.estimators.correction import AbsoluteCost, most_likely_change
from loopwright.estimators.model import EstimationModel
from loopwright.model.plant import load_plant
from loopwright.schema.kinds import ESTIMATORS, load
from support import ROOT, config_of, run

OWN = ROOT / "tests/configs/feedback"
EVERY = ["kf", "ekf", "ukf", "mhe", "mhe_l1"]


def built(name, *overrides):
    config = config_of(f"estimator={name}", *overrides, config_dir=OWN)
    return load(ESTIMATORS[name].factory)(load_plant(config.plant), config.estimator, name == "kf")


def estimates(estimator, measured, inputs):
    """The states and the first disturbance for each sample; `inputs[k]` acts up to sample k."""
    nominal = estimator.plant.nominal
    estimator.begin(nominal)
    unread = np.full(len(nominal.d), np.nan)
    points = [
        estimator.update(Reading(k, y, u, u, unread, nominal))
        for k, (y, u) in enumerate(zip(measured, inputs, strict=True))
    ]
    return np.array([np.r_[point.x, point.d[:1]] for point in points])


def open_loop(*overrides):
    result = run("controller=open_loop", "scenario=steady", *overrides, config_dir=OWN)
    assert result.complete, result.message
    return result


@pytest.mark.parametrize("choice", [["kf"], ["ekf"], *(["mhe", f"estimator.horizon={n}"] for n in (0, 1, 6))])
def test_on_a_linear_plant_the_estimate_is_the_textbook_kalman_filters(choice):
    random = np.random.default_rng(1)
    measured, inputs = random.normal(0, 0.2, (30, 1)), random.normal(size=(30, 1))
    measured[[0, 7, 8, 9, 20]] = np.nan
    estimator = built(*choice, "plant=chain")

    # a, b, c, load and the held input.
    flow = expm(
        np.array([[-1 / 2, 0, 0, 0, 1 / 2], [0.2, -0.2, 0, 0.2, 0], [0, 1 / 3, -1 / 3, 0, 0], [0] * 5, [0] * 5])
    )
    A, B, C = flow[:4, :4], flow[:4, 4], np.array([0, 0, 1.0, 0])
    steps = np.r_[estimator.plant.states.step, 0.5]
    x, P, expected = np.zeros(4), np.diag(0.05 * steps) ** 2, []
    for k, (y, u) in enumerate(zip(measured[:, 0], inputs[:, 0], strict=True)):
        if k:
            x, P = A @ x + B * u, A @ P @ A.T + np.diag([0.01, 0.01, 0.01, 1.5] * steps) ** 2 / 40
        if not np.isnan(y):
            gain = P @ C / (C @ P @ C + 0.02**2)
            x, P = x + gain * (y - C @ x), P - np.outer(gain, C @ P)
        expected.append(x)
    assert estimates(estimator, measured, inputs) == pytest.approx(np.array(expected), abs=1e-8)


@pytest.mark.parametrize(("plant", "push"), [("qtank", 3.0), ("reactor", 2.0), ("vacuum", 5.0)])
def test_a_prediction_far_from_rest_agrees_with_another_integrator(plant, push):
    estimator = built("ekf", f"plant={plant}")
    plant, unknowns = estimator.plant, estimator.unknowns
    x, z, u, d, p = plant.nominal
    u, step = u + push * plant.inputs.step, unknowns.step[: len(x)]

    def rate(_, scaled):
        return plant.dynamics.equations(x + scaled * step, z, u, d, p)[0].full().ravel() / step

    exact = solve_ivp(rate, (0, plant.sample_time), np.ones(len(x)), "LSODA", rtol=1e-9, atol=1e-9).y[:, -1]
    start = np.pad(np.ones(len(x)), (0, len(unknowns.names) - len(x)))
    assert estimator.model.advance(start, np.r_[u, d, p])[0][: len(x)] == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize(
    ("overrides", "chosen"),
    [
        (["plant=qtank"], ["d1", "d2"]),
        (["estimator.disturbances=d3"], ["d3", "v1_offset|v2_offset"]),
        (["estimator.disturbances=d3", "estimator.offset_free=false"], ["d3"]),
        (["estimator.parameters=c13"], ["d2"]),
        (["plant.disturbances.d1.min=0"], ["d2", "d3"]),
        (["plant=evaporator"], ["X1", "T1", "T200"]),
        (["plant=chain", "plant.measurements={a: {}, b: {}}"], ["load", "u_offset", "a_bias|b_bias"]),
        (["plant=cart", "estimator.disturbances=[]"], ["force_offset"]),
    ],
)
def test_as_many_constants_are_estimated_as_the_measurements_can_tell_apart(overrides, chosen):
    tuning = built("ekf", *overrides).tuning
    found = tuning["disturbances"] + tuning["offsets"]
    assert all(name in options.split("|") for name, options in zip(found, chosen, strict=True))


def test_the_covariance_settles():
    estimator, sizes = built("ekf"), []
    for count in (300, 600):
        estimates(estimator, np.tile(estimator.plant.measurements.nominal, (count, 1)), np.full((count, 2), 3.0))
        sizes.append(np.trace(estimator.covariance))
    assert sizes[0] == pytest.approx(sizes[1])


@pytest.mark.parametrize("name", EVERY)
def test_estimates_stay_within_the_limits_whatever_the_sensors_say(name):
    measured = np.repeat([[-3.0, 26.0], [25.0, -1.0]], 12, axis=0)
    levels = estimates(built(name), measured, np.full((24, 2), 3.0))[:, :4]
    assert levels.min() >= -1e-12
    assert levels.max() <= 20 + 1e-12
    assert levels[11, 0] < 12 < 13 < levels[11, 1]


@pytest.mark.parametrize("name", ["ekf", "ukf", "mhe"])
@pytest.mark.parametrize("volts", [0, 6])
def test_tanks_that_run_dry_or_overflow_are_followed(name, volts):
    pumps = f"scenario.inputs._all=[{{at: 0, until: 300, to: {volts}}}]"
    result = open_loop(f"estimator={name}", pumps, "scenario.noise=true", "scenario.duration=400")
    table = result.trajectory
    assert (table.h1 - volts / 6 * 20).abs().min() < 0.01
    assert (table.h1_est - table.h1).abs().max() < 0.5
    assert result.metrics["failures"] == 0


@pytest.mark.parametrize("name", EVERY)
def test_a_second_run_repeats_the_first(name):
    estimator, random = built(name, "plant=valve"), np.random.default_rng(2)
    signals = random.normal(1.2, 0.05, (15, 1)), random.normal(1, 0.1, (15, 1))
    assert np.array_equal(estimates(estimator, *signals), estimates(estimator, *signals))


@pytest.mark.parametrize("name", ["ekf", "ukf", "mhe", "mhe_l1"])
def test_a_parameter_is_found_and_its_bound_is_kept(name):
    test = (f"estimator={name}", "scenario.mismatch.c13=0.07", "scenario.duration=600", "estimator.disturbances=[]")
    test += ("estimator.offset_free=false",)
    assert open_loop(*test, "estimator.parameters=c13").trajectory.c13_est.iloc[-1] == pytest.approx(0.07, rel=2e-3)
    assert open_loop(*test, "estimator.parameters.c13.max=0.066").trajectory.c13_est.max() == pytest.approx(0.066)


def test_a_batch_with_a_wrong_model_is_followed_to_within_the_sensors_noise():
    result = open_loop("plant=penicillin", "scenario=penicillin/batch", "estimator=ekf")
    table = result.trajectory
    assert (table.X - table.X_est).abs().max() < result.record["tuning"]["estimator"]["measurement_noise"]["X"]


def test_a_wrong_start_of_an_unmeasured_tank_is_forgotten():
    table = open_loop("estimator=ekf", "estimator.initial_state.h3=5", "estimator.initial_error=2").trajectory
    assert table.h3_est[0] == pytest.approx(5)
    assert table.h3_est[30] == pytest.approx(table.h3[30], abs=0.1)


def test_mhe_l1_shrugs_off_the_outlier_of_sim5_that_upsets_the_ekf():
    worst = {}
    for name in ("ekf", "mhe_l1"):
        table = run("controller=lmpc", "scenario=sim5", f"estimator={name}").trajectory
        after = table[table.time.between(300, 595)]
        worst[name] = (after.h1_est - after.h1).abs().max(), (after.h1_sp - after.h1).abs().max()
    assert min(worst["ekf"]) > 1
    assert max(worst["mhe_l1"]) < 4 * 0.05  # within the sensor's ordinary noise


def test_errors_inside_the_deadband_move_nothing():
    measured = np.random.default_rng(3).uniform(-0.1, 0.1, (15, 1))
    estimator = built("mhe_l1", "plant=chain", "estimator.deadband=0.2")
    assert np.abs(estimates(estimator, measured, np.zeros((15, 1)))).max() < 1e-6
    assert np.abs(estimates(estimator, measured + 0.05, np.zeros((15, 1)))).max() > 0.01


@pytest.mark.parametrize(("name", "first"), [("ekf", 5), ("mhe", 5), ("ukf", 5 * 13)])  # 13 sigma points
def test_a_failed_prediction_is_counted_and_the_estimator_recovers(name, first, monkeypatch):
    advance, calls = EstimationModel.advance, iter(range(10**6))

    def failing(self, *arguments, **options):
        if next(calls) in range(first, first + 3):
            raise SolveFailure("forced")
        return advance(self, *arguments, **options)

    monkeypatch.setattr(EstimationModel, "advance", failing)
    result = open_loop(f"estimator={name}", "scenario.disturbances.d1=[{at: 0, to: 1}]", "scenario.duration=400")
    assert result.metrics["failures"] == 3
    assert result.trajectory.d1_est.iloc[-1] == pytest.approx(1, abs=0.01)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(["squared", "absolute", "band"]))
def test_the_dual_solution_is_the_optimum_of_the_primal_problem(seed, kind):
    random = np.random.default_rng(seed)
    root, rows, residual = random.normal(size=(5, 4)), random.normal(size=(3, 5)), random.normal(0, 3, 3)
    low, high = np.array([-0.3, -np.inf, -1, -0.1, -np.inf]), np.array([0.3, 0.5, np.inf, 2, np.inf])
    half = 0.5 * (kind == "band")
    cost = np.full(3, 0.25) if kind == "squared" else AbsoluteCost(np.full(3, 2.0), np.full(3, half))
    change = most_likely_change((root @ root.T).dot, rows, residual, cost, low, high)

    # The unknowns are w, with change = root w, and a slack for each error.
    seen, one = rows @ root, np.eye(3)
    limits = [
        LinearConstraint(np.hstack([root, np.zeros((5, 3))])[:4], low[:4], high[:4]),
        LinearConstraint(
            np.block([[seen, one], [-seen, one], [0 * seen, one]]), np.r_[residual - half, -residual - half, 0, 0, 0]
        ),
    ]

    def objective(v):
        return v[:4] @ v[:4] / 2 + 2 * (v[4:] @ v[4:] if kind == "squared" else v[4:].sum())

    best = minimize(objective, np.r_[np.zeros(4), np.abs(residual)], method="SLSQP", constraints=limits, tol=1e-12)
    assert change == pytest.approx(root @ best.x[:4], abs=1e-4)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (["ekf", "estimator.disturbances=[d1,d3]"], "names d3.*cannot tell it apart from d1"),
        (["ekf", "estimator.disturbances=d5"], "d5 is not an unmeasured disturbance"),
        (["ekf", "estimator.disturbance_noise.d3=1"], "d3 is not an estimated disturbance"),
        (["ekf", "estimator.measurements=h3"], "h3 is not a measurement"),
        (["ekf", "estimator.measurements=[]"], "no measurement"),
        (["ekf", "estimator.initial_state.h3=-1"], "limits h3 to 0..20"),
        (["kf", "estimator.parameters=c13"], "has no parameters"),
        (["mhe", "estimator.parameters=c14"], "Did you mean"),
        (["mhe", "estimator.parameters.c13.min=0.1"], "starts from plant.parameters.c13"),
        (["mhe", "estimator.horizon=100000"], "estimator.horizon is 100000"),
        (["mhe", "estimator.deadband=1"], "not a key"),
    ],
)
def test_an_estimator_that_cannot_work_is_refused_with_the_reason(choice, message):
    with pytest.raises(UserError, match=message):
        built(*choice)
