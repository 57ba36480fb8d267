"""Maximum likelihood on a first-order lag with noise, whose readings have a joint Gaussian density in closed form."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from loopwright.base.errors import UserError
from loopwright.estimators.base import Reading
from loopwright.fitting.task import run_fit
from loopwright.job.parts import built_parts
from support import config_of, shared_data

PLANTS = Path(__file__).parent / "plants"
TRUE = {"gain": 2.5, "tau": 6.0, "sensor": 0.05, "process": 0.08, "drift": 0.02}
UNDRIFTED = TRUE | {"drift": 0.0}
FIXED = ("fit.initial_state=fixed", "fit.initial.y=2.5")


def moments(u, gain, tau, sensor, process, drift, theta=0.0, steady=False):
    """The mean and covariance of y at each second. Noise jumps into y and into the load at the end of each."""
    time, pole = np.arange(len(u)), np.exp(-1 / tau)
    since = time[:, None] - time
    mean = (2.5 - gain * u[0]) * pole**time * (not steady) + gain * u[0]
    mean += gain * (1 - pole ** np.maximum(since - theta, 0)) @ np.diff(u, prepend=u[0])
    decay = np.where(since >= 0, pole ** np.abs(since), 0)
    of_state, of_load = process * decay[:, 1:], drift * gain * ((since >= 0) - decay)[:, 1:]
    covariance = of_state @ of_state.T + of_load @ of_load.T + sensor**2 * np.eye(len(u))
    return mean, covariance + steady * process**2 / (1 - pole**2) * np.outer(pole**time, pole**time)


def record(count, seed=0, **values):
    random = np.random.default_rng(seed)
    u = np.r_[1, np.repeat(random.choice([0.5, 1, 1.5], count), 8)][:count]
    mean, covariance = moments(u, **(values or TRUE))
    y = mean + np.linalg.cholesky(covariance + 1e-14 * np.eye(count)) @ random.normal(size=count)
    return pd.DataFrame({"time": np.arange(count), "u": u, "y": y})


def negative_log_likelihood(frame, values, first=1, **more):
    mean, covariance = moments(frame.u.to_numpy(), **values, **more)
    read = (frame.y.notna() & (frame.time >= first)).to_numpy()
    return -multivariate_normal(mean[read], covariance[np.ix_(read, read)]).logpdf(frame.y[read])


def estimates(result):
    return {"drift": 0.0} | result.values | dict(zip(result.noise["noise"], result.noise["value"], strict=True))


def codes(result):
    return {warning.code for warning in result.coded_warnings}


@pytest.fixture
def fit(tmp_path):
    def fit(records, *overrides, plant=None, folder=None):
        paths = []
        for frame in records if isinstance(records, list) else [records]:
            frame.to_csv(path := tmp_path / f"test{len(paths) + 1}.csv", index=False)
            paths.append(f"'{path}'")
        if plant:
            (tmp_path / "plant").mkdir(exist_ok=True)
            (tmp_path / "plant" / "lag.yaml").write_text(yaml.safe_dump(plant, sort_keys=False))
        keys = ["task=fit", "plant=lag", f"data.file=[{','.join(paths)}]", "fit.norm=likelihood", "figures=false"]
        return run_fit(config_of(*keys, *overrides, config_dir=tmp_path if plant else PLANTS), folder)

    return fit


@pytest.mark.parametrize("start", ["fixed", "steady"])
@pytest.mark.parametrize("form", ["ode", pytest.param("dae", marks=pytest.mark.slow), "discrete"])
def test_the_likelihood_is_the_joint_density_of_the_readings(fit, form, start):
    frame = record(120, **(TRUE | {"drift": 0.1}))
    frame.loc[[5, 6, 7, 43, 44, 90], "y"] = np.nan
    keys = FIXED if start == "fixed" else ["fit.initial_state=steady"]
    result = fit(frame.drop([43, 44]), f"plant.arguments.form={form}", *keys)
    assert result.converged and estimates(result)["drift"] > 0
    expected = negative_log_likelihood(frame, estimates(result), start == "fixed", steady=start == "steady")
    assert result.objective == approx(expected, abs=1e-8 if form == "discrete" else 2e-3)


def test_estimates_and_errors_are_those_of_the_closed_form(fit):
    frame = record(250, **UNDRIFTED)
    result = fit(frame, *FIXED, "fit.drifting=[]", "fit.noisy_states=y")
    names = ["gain", "tau", "sensor", "process"]

    def named(values):
        return dict(zip(names, values, strict=True)) | {"drift": 0}

    start = np.array([TRUE[name] for name in names])
    best = start * minimize(lambda share: negative_log_likelihood(frame, named(share * start)), np.ones(4)).x
    assert [estimates(result)[name] for name in names] == approx(best, rel=2e-3)

    mean, covariance = moments(frame.u.to_numpy(), **named(best))
    nudged = [moments(frame.u.to_numpy(), **named(best + 1e-6 * unit)) for unit in np.eye(4)]
    inverse, means = np.linalg.inv(covariance[1:, 1:]), np.array([(m - mean)[1:] / 1e-6 for m, _ in nudged])
    spreads = np.array([inverse @ (c - covariance)[1:, 1:] / 1e-6 for _, c in nudged])
    information = means @ inverse @ means.T + np.einsum("aij,bji->ab", spreads, spreads) / 2
    errors = [*result.parameters["std_error"], *result.noise["std_error"]]
    assert errors == approx(np.sqrt(np.diag(np.linalg.inv(information))), rel=0.15)


def test_records_add_up_and_held_out_rows_do_not_count(fit):
    frames = [record(100, seed) for seed in range(3)]
    frames[2]["y"] += np.random.default_rng(5).normal(0, 0.5, 100)
    result = fit(frames, *FIXED, "fit.validation=0.2", "fit.validation_records=3")
    expected = sum(negative_log_likelihood(frame[:80], estimates(result)) for frame in frames[:2])
    assert result.objective == approx(expected, abs=2e-3)
    assert any("held-out innovations are not of the size" in text for text in result.warnings)


def delayed(sensor=0, **parameters):
    return {
        "sample_time": 1,
        "parameters": {"gain": 1, "tau": 4} | parameters,
        "inputs": {"u": {"nominal": 0, "step": 0.5, "dead_time": "theta"}},
        "outputs": {"y1": {"step": 1, "dead_time": sensor}},
        "state_space": {"A": [["-1/tau"]], "B": [["gain/tau"]]},
    }


@pytest.mark.parametrize("sensor", [0, 2])
def test_a_dead_time_is_fitted_and_the_likelihood_is_exact(fit, sensor):
    frame = record(150, theta=3.4 + sensor, steady=True, **TRUE)
    keys = ("fit.initial_state=steady", "fit.parameters={gain: 1, tau: 4, theta: {max: 10}}", "fit.drifting=[]")
    result = fit(frame.rename(columns={"y": "y1"}), *keys, plant=delayed(sensor, theta=0))
    values = estimates(result)
    assert abs(values["theta"] - 3.4) < 2.5 * result.parameters["std_error"][2] < 0.6
    values["theta"] += sensor
    assert result.objective == approx(negative_log_likelihood(frame, values, 0, steady=True), abs=2e-3)


def test_a_move_cost_is_a_laplace_prior(fit):
    frame = record(100, **UNDRIFTED)
    free, drawn = (fit(frame, *FIXED, "fit.drifting=[]", f"fit.move_cost.tau={cost}") for cost in (0, 2))
    cost = 2 * (drawn.values["tau"] - 4)
    assert drawn.objective == approx(negative_log_likelihood(frame, estimates(drawn)) + cost, abs=2e-3)
    assert 4 < drawn.values["tau"] < free.values["tau"] - 0.05


def test_noise_alone_is_fitted_and_a_level_that_is_zero_gets_a_warning(fit, tmp_path):
    frame = record(200, **(UNDRIFTED | {"process": 0}))
    keys = ("fit.parameters=[]", "plant.parameters={gain: 2.5, tau: 6}", "fit.drifting=load")
    result = fit(frame, *keys, folder=tmp_path / "out")
    sensor, *others = result.noise.itertuples()
    assert sensor.low < 0.05 < sensor.high < 0.06
    assert all(level.warning and level.low == 0 and np.isnan(level.std_error) and level.high < 0.02 for level in others)
    assert codes(result) == {"fit_noise_not_determined", "fit_slow_estimator"}
    with built_parts(config_of("plant=lag_fitted", "estimator=ekf", config_dir=tmp_path / "out")) as parts:
        assert parts.estimator.unknowns.noise[-1] > 0  # still offset-free
        assert "follows a new load slowly" in parts.estimator.notes[0]


def test_outliers_and_a_wrong_noise_model_are_told(fit):
    frame = record(200, **UNDRIFTED)
    assert "are correlated" in " ".join(fit(frame, "fit.noisy_states=[]", "fit.drifting=[]").warnings)
    frame.loc[100, "y"] += 2
    assert "far off the rest" in " ".join(fit(frame).warnings)


def innovations(config, frame):
    """Of the job's own estimator, over the standard deviation that it expects of them."""
    with built_parts(config) as parts:
        estimator, nominal = parts.estimator, parts.plant.nominal
        inner = getattr(estimator, "_filter", estimator)
        correct, found = inner._correct, []

        def watched(measured, during, now):
            expected, slopes = inner.model.measure(inner.mean, now)
            found.append(
                (measured - expected) / np.sqrt(np.diag(slopes @ inner.covariance @ slopes.T) + inner.variance)
            )
            correct(measured, during, now)

        inner._correct = watched
        estimator.begin(nominal)
        for k, (u, y) in enumerate(zip(frame.u.shift(fill_value=1).to_numpy(), frame.y.to_numpy(), strict=True)):
            estimator.update(Reading(k, np.array([y]), np.array([u]), np.array([u]), nominal.d * np.nan, nominal))
        del inner._correct
    return np.concatenate(found)[30:]


@pytest.mark.parametrize(
    "theta", [pytest.param(None, marks=pytest.mark.slow), 2.5], ids=["lag", "dead time and a hidden offset"]
)
def test_the_fitted_plants_estimators_have_white_innovations_of_the_size_they_expect(fit, tmp_path, theta):
    old, new = (record(count, count, theta=theta or 0, **TRUE) for count in (600, 800))
    if theta:  # its steps and its period are derived, and so change with the fit
        keys = ("fit.parameters=[gain,tau]", "plant.tuning.kf.process_noise=5")
        result = fit(old.rename(columns={"y": "y1"}), *keys, plant=delayed(theta=theta), folder=tmp_path / "out")
    else:
        result = fit(old, folder=tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "noise.csv")["noise"].tolist() == ["sensor", "process", "drift"]
    for name in ("kf", "ekf", "ukf"):
        series = innovations(config_of("plant=lag_fitted", f"estimator={name}", config_dir=tmp_path / "out"), new)
        assert series.std() == approx(1, abs=0.1)
        assert abs(np.corrcoef(series[1:], series[:-1])[0, 1]) < 0.12
    # On the fitted record they are the fit's own, once the start is forgotten.
    own = result.trajectory.filter(like="_innovation").to_numpy()
    series = innovations(config_of("plant=lag_fitted", "estimator=ekf", config_dir=tmp_path / "out"), old)
    assert series[100:] == approx((own[:, 0] / own[:, 1])[130:], abs=5e-3)


@pytest.mark.slow
def test_intervals_cover_the_true_levels_and_parameters(fit):
    covered = []
    for seed in range(30):
        result = fit(record(300, seed), "plant.arguments.form=discrete")
        errors = np.abs(result.parameters["value"] - [2.5, 6]) / result.parameters["std_error"]
        true = result.noise["noise"].map(TRUE)
        covered.append([*(errors < 1.96), *((result.noise["low"] <= true) & (true <= result.noise["high"]))])
    assert np.mean(covered, axis=0).min() >= 0.8 and 0.88 < np.mean(covered) < 1


@pytest.mark.slow
def test_on_the_laboratory_record_the_innovations_are_white_where_the_residuals_are_not():
    result = run_fit(config_of("task=fit", f"data.file='{shared_data('prbs360.csv')}'", "fit.norm=likelihood"))
    for name in ("h1", "h2"):
        assert result.trajectory[f"{name}_residual"].autocorr() > 0.85
        assert abs(result.trajectory[f"{name}_innovation"][2:].autocorr()) < 2 / np.sqrt(361)
    assert result.converged and "fit_innovations" not in codes(result)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["fit.deadband=0.1"], "only the l1 norm has one"),
        (["fit.weights=2"], "weighs each output by the noise"),
        (["fit.prior_weight=0.1"], "fit.move_cost keeps parameters near"),
        (["fit.steady=true"], "filters over time"),
        (["fit.noisy_states=z"], "z is not a state"),
        (["fit.drifting=u"], "u is not an unmeasured disturbance"),
        (["plant.outputs.y.dead_time=idle", "fit.parameters={idle: {max: 9}}"], "idle sets a dead time of a sensor"),
        (["fit.validation=0.7"], "12 readings for 2 parameters and 3 noise levels"),
    ],
)
def test_what_the_likelihood_cannot_do_is_refused_with_the_reason(fit, keys, message):
    with pytest.raises(UserError, match=message):
        fit(record(40), *keys)


def test_the_other_norms_refuse_its_keys():
    with pytest.raises(UserError, match="only the likelihood has process noise"):
        config_of("task=fit", "fit.drifting=[]")
