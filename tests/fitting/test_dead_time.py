"""Fits with dead time, against sums of step responses in closed form."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx
from scipy.optimize import least_squares

from loopwright.fitting.task import run_fit
from support import config_of, plant_of, run

SMALL = str(Path(__file__).parent / "plants" / "small.py") + ":build"
TIME = np.cumsum(np.r_[0, np.resize([1, 0.7, 1.6, 0.9], 119)])
LEVELS = np.repeat(np.r_[0, np.random.default_rng(0).uniform(-1, 1, 14)], 8)
TRUE = {"gain": 2.5, "tau": 6.0, "theta": 3.4}


def response(gain=2.5, tau=6.0, theta=3.4, time=TIME, u=LEVELS):
    """From rest at u = 0."""
    since = np.maximum(time[:, None] - time - theta, 0)
    return gain * (1 - np.exp(-since / tau)) @ np.diff(u, prepend=0)


def lag(where="inputs", form="ode", theta=0.0):
    """The dead time is on the input, the disturbance or the sensor, or in a transfer function."""
    plant = {"sample_time": 1, "parameters": {"gain": 1, "tau": 4, "theta": theta}, "inputs": {"u": {"nominal": 0}}}
    if where == "transfer":
        return plant | {"transfer": {"y": {"u": "gain * exp(-theta*s) / (tau*s + 1)"}}}
    plant |= {"model": SMALL, "arguments": {"form": form}, "states": {"_all": {"initial": 0}}}
    plant |= {"disturbances": {"load": {"nominal": 0, "step": 1}}, "outputs": {"y": {"step": 1}}}
    plant["parameters"]["idle"], plant["fit"] = 0, {"parameters": list(TRUE)}
    next(iter(plant[where].values()))["dead_time"] = "theta"
    return plant


@pytest.fixture
def fit(tmp_path):
    def fit(plant, *overrides, folder=None, **columns):
        (tmp_path / "plant").mkdir(exist_ok=True)
        (tmp_path / "plant" / "late.yaml").write_text(yaml.safe_dump(plant, sort_keys=False))
        pd.DataFrame({"time": TIME, "u": LEVELS} | columns).to_csv(path := tmp_path / "record.csv", index=False)
        keys = ["task=fit", "plant=late", f"data.file='{path}'", "fit.norm=l2", "figures=false", *overrides]
        return run_fit(config_of(*keys, config_dir=tmp_path), folder)

    return fit


@pytest.mark.parametrize(
    ("where", "form", "keys"),
    [
        ("inputs", "ode", ["fit.norm=l1"]),
        ("inputs", "ode", ["fit.segment=40"]),
        ("inputs", "dae", ["fit.initial_state=steady", "fit.parameters={gain:1,tau:4,theta:{max:6}}"]),
        ("inputs", "stiff", ["fit.initial_state=steady", "fit.parameters={gain:1,tau:4,theta:{max:6}}"]),
        ("disturbances", "ode", []),
        ("outputs", "ode", []),
        ("outputs", "ode", ["fit.initial_state=fixed", "fit.validation=0.3"]),
        ("transfer", "", []),
    ],
)
def test_a_fraction_of_a_sample_is_found_from_zero_on_uneven_rows(fit, where, form, keys):
    columns = {"u": 0, "load": LEVELS} if where == "disturbances" else {}
    result = fit(lag(where, form), *keys, y=response(), **columns)
    assert result.values == approx(TRUE, rel=1e-4)
    assert not result.warnings


@pytest.mark.parametrize("where", ["inputs", "outputs"])
def test_a_known_dead_time_is_used_as_it_is(fit, where):
    result = fit(lag(where, theta=3.4), "fit.parameters=[gain,tau]", y=response())
    assert result.values == approx({"gain": 2.5, "tau": 6}, rel=1e-5)


@pytest.mark.parametrize("where", ["inputs", "outputs"])
def test_values_and_standard_errors_agree_with_scipy(fit, where):
    y = response() + np.random.default_rng(1).normal(0, 0.03, len(TIME))
    reference = least_squares(lambda values: response(*values) - y, list(TRUE.values()), xtol=1e-14, ftol=1e-14)
    variances = np.diag(np.linalg.inv(reference.jac.T @ reference.jac)) * 2 * reference.cost / (len(y) - 3)
    table = fit(lag(where), "fit.initial_state=steady", y=y).parameters
    assert table["value"].tolist() == approx(reference.x, rel=1e-4)
    assert table["std_error"].tolist() == approx(np.sqrt(variances), rel=1e-3)


@pytest.mark.parametrize(("start", "theta"), [(0, 37.3), (60, 1.2), (5, 0)])
def test_a_poor_start_is_left_behind_under_a_fast_input(fit, start, theta):
    u = np.r_[0, np.random.default_rng(2).choice([-1.0, 1.0], len(TIME) - 1)]
    result = fit(lag("transfer", theta=start), u=u, y=response(tau=1.5, theta=theta, u=u))
    assert result.values == approx({"gain": 2.5, "tau": 1.5, "theta": theta}, abs=1e-3)
    assert not result.warnings


@pytest.mark.parametrize("where", ["inputs", "outputs"])
def test_a_step_at_the_first_row_comes_after_a_level_that_is_fitted(fit, where):
    assert fit(lag(where), u=1, y=response(u=np.ones(len(TIME)))).values == approx(TRUE, rel=1e-4)


def test_rows_that_answer_inputs_from_before_the_record_are_left_out(fit):
    result = fit(lag(), time=TIME[30:], u=LEVELS[30:], y=response(theta=14.5)[30:])
    assert result.values == approx(TRUE | {"theta": 14.5}, rel=1e-4)
    assert "rows are left out" in result.notes[-1]


@pytest.mark.parametrize("where", ["inputs", "outputs"])
def test_a_discrete_plants_dead_time_is_a_whole_number_of_samples(fit, where):
    time = np.arange(120.0)
    kept = np.flatnonzero(time % 8 != 5)
    result = fit(lag(where, "discrete"), time=time[kept], u=LEVELS[kept], y=response(theta=7, time=time)[kept])
    assert result.values == approx(TRUE | {"theta": 7}, rel=1e-5)
    assert not result.warnings


@pytest.mark.parametrize(("reading", "rows"), [("after", 2), ("before", 3)])
def test_an_output_that_answers_a_tap_at_once_is_read_before_or_after_it(fit, reading, rows):
    plant = lag("transfer") | {"parameters": {"gain": 1}, "transfer": {"y": {"u": "gain * exp(-0.2*s)"}}}
    result = fit(plant, f"fit.reading={reading}", time=0.1 * np.arange(120), y=3 * np.r_[[0] * rows, LEVELS[:-rows]])
    assert (result.values["gain"], result.objective) == approx((3, 0), abs=1e-8)


def test_each_path_has_its_own_dead_time_and_one_may_be_a_quotient(fit):
    other = np.roll(np.r_[LEVELS[:8], LEVELS[:7:-1]], 3) * (TIME > 5)
    plant = {"sample_time": 1, "parameters": {"a": 1, "b": 1, "theta": 0, "speed": 20}}
    plant["transfer"] = {"y": {"u": "a * exp(-theta*s) / (6*s + 1)", "v": "b * exp(-10/speed*s) / (3*s + 1)"}}
    result = fit(plant, v=other, y=response(theta=11.3) + response(-1, 3, 20, u=other))
    assert result.values == approx({"a": 2.5, "b": -1, "theta": 11.3, "speed": 0.5}, rel=1e-4)


def test_an_integrating_path_at_rest_starts_at_its_first_reading(fit):
    plant = lag("transfer") | {"parameters": {"gain": 1, "theta": 0}}
    plant["transfer"]["y"]["u"] = "gain * exp(-theta*s) / s"
    y = 40 + 0.3 * np.maximum(TIME[:, None] - TIME - 3.4, 0) @ np.diff(LEVELS, prepend=0)
    assert fit(plant, "fit.initial_state=steady", y=y).values == approx({"gain": 0.3, "theta": 3.4}, rel=1e-5)


def test_the_fitted_transfer_plant_runs_with_the_fitted_dead_time(fit, tmp_path):
    fit(lag("transfer"), y=response(), folder=(folder := tmp_path / "fit"))
    keys = ["controller=open_loop", "scenario=steady", "scenario.duration=20", "scenario.inputs.u=1"]
    rows = run("plant=late_fitted", *keys, config_dir=folder).trajectory
    assert rows.y.tolist() == approx(response(time=rows.time.to_numpy(), u=np.ones(len(rows))), abs=1e-4)


def test_a_constant_disturbance_of_a_transfer_plant_moves_the_fitted_operating_point(fit, tmp_path):
    plant = lag("transfer", theta=3.4) | {"disturbances": {"d": {"nominal": 0}}, "outputs": {"y": {"nominal": 50}}}
    plant["transfer"]["y"]["d"] = "2 * exp(-1.5*s) / (s + 1)"
    keys = ["fit.parameters=[gain,tau,d]", "fit.initial_state=steady"]
    assert fit(plant, *keys, y=57 + response(), folder=tmp_path / "fit").values["d"] == approx(3.5, rel=1e-5)
    assert plant_of("plant=late_fitted", config_dir=tmp_path / "fit").outputs.nominal == approx([57])
